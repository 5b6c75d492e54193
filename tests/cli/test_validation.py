"""Holdouts, folds and constraints from the command line and the estimators, on real processes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from adadmm import Model
from adadmm.estimators import GLMClassifier
from tests.cli.test_manual import run_page

FIT = "fit train.csv --target y --loss logistic --out model.json --l1-ratio 0.2 --l1-ratio 1 --l1-ratio 0.5 "


def test_repeated_ratios_are_searched_with_folds_and_otherwise_warned_of(adadmm, remote):
    outcome = adadmm(FIT + "--alpha 0.01")
    assert "--l1-ratio is given 3 times, and only the last counts; --cv would" in outcome.err
    assert Model.load("model.json").spec.l1_ratio == 0.5

    outcome = adadmm(FIT + "--alpha 0.01 --cv 2 --holdout 0.3")
    assert "Warning" not in outcome.err and "L1 ratios" in outcome.out and "Holdout" in outcome.out
    assert [each["l1_ratio"] for each in Model.load("model.json")["cv"]["l1_ratios"]] == [1, 0.5, 0.2]


@pytest.mark.filterwarnings("ignore:the smallest alpha")
@pytest.mark.slow
def test_an_estimator_takes_ratios_groups_and_constraints(cluster):
    rows = pd.read_csv("train.csv")
    options = {"cv": 2, "path": 2, "cv_group": np.arange(400) % 7, "holdout": 0.3, "constraints": "age <= 0.01"}
    found = GLMClassifier(l1_ratio=[0.1, 1], options=options, client=cluster).fit(rows[["age", "income"]], rows["y"])
    best = min(found.model_["cv"]["l1_ratios"], key=lambda each: each["mean"])
    assert (found.l1_ratio_, found.alpha_, found.coef_[0, 0]) == (best["l1_ratio"], best["alpha"], 0.01)
    assert found.model_.rows + found.model_.holdout.rows == 400


@pytest.mark.slow
def test_the_pages_run_and_the_report_has_the_scores(adadmm, remote):
    assert "Subject to" in run_page("constraints.md")
    assert "cv_auc" in run_page("validation.md")
    assert adadmm("report model.json --out report.html").status == 0
    assert all(words in Path("report.html").read_text() for words in ("held-out AUC", "L1 ratios", "never saw"))
