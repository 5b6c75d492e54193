"""Ordinary options that would get a few rows out, and ordinary studies that must go through."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from scipy.sparse import random_array
from sklearn.datasets import dump_svmlight_file

from adadmm.errors import InputError
from adadmm.model.file.travel import packed
from adadmm.queries.evidence import Recession
from adadmm.queries.moments import Moments
from adadmm.queries.resistance import Resistance
from adadmm.queries.review import Findings
from adadmm.tasks import Failure

LEVEL, DIFFERENCE = "--private-min-level-count", "--private-min-difference"
ROWS = np.arange(200)
LONE = (ROWS == 7).astype(float)
CONSTANT = "is constant, or nearly so, on all but fewer than 10 rows"


@pytest.mark.parametrize(
    ("columns", "options", "cause", "flag"),
    [
        ({}, {"cv": 25}, "a fold, or what it leaves, has fewer than 10 rows", LEVEL),
        ({}, {"loss": "quantile", "quantile": 0.99}, "--quantile leaves fewer than 10 rows", LEVEL),
        (
            {"x": ROWS / 25 + LONE * 30},
            {"loss": "gamma", "lower": {"x": -1.5}, "upper": {"x": -1}},
            "outweighs",
            DIFFERENCE,
        ),
        ({"x": LONE}, {}, f"'x' {CONSTANT}", LEVEL),
        ({"x": 5 - LONE * 2.5}, {}, f"'x' {CONSTANT}", LEVEL),
        ({"x": np.where(ROWS < 9, ROWS + 1, 0)}, {}, f"'x' {CONSTANT}", LEVEL),
        ({"x": LONE + 1e-9 * np.sin(ROWS)}, {}, f"'x' {CONSTANT}", LEVEL),
        ({"x": np.where(LONE, 3.0, np.nan)}, {"missing": "mean"}, "'x' has a value in fewer than 10 rows", LEVEL),
        ({"x": 1 + LONE}, {"weights": "x"}, f"'x' {CONSTANT}", LEVEL),
        ({"x": 1 - LONE}, {"weights": "x"}, f"'x' {CONSTANT}", LEVEL),
        ({"x": 0.55**ROWS}, {"weights": "x"}, "nearly all the weight", LEVEL),
        ({"x": LONE}, {"offset": "x"}, f"'x' {CONSTANT}", LEVEL),
        ({"x": 1 + LONE}, {"exposure": "x", "loss": "poisson"}, f"'x' {CONSTANT}", LEVEL),
        ({"cost": 1234.5 * LONE}, {}, f"'cost' {CONSTANT}", LEVEL),
        ({"id": 700_000 + ROWS}, {"missing_values": ("700007",)}, "a --missing-value stands in fewer", LEVEL),
        ({"id": 700_000 + ROWS}, {"missing_values": ("700007",), "missing": "mean"}, "--missing-value", LEVEL),
        ({"x": np.where(ROWS < 20, -9, ROWS)}, {"missing_values": ("-9", "77")}, "--missing-value", LEVEL),
        ({"x": np.where(LONE, "c", np.where(ROWS % 2, "a", "b"))}, {"missing_values": ("c",)}, "--missing-v", LEVEL),
        ({"x": ROWS < 100, "z": ROWS <= 100}, {}, "the columns together set apart fewer than 2 rows", DIFFERENCE),
        ({"x": ROWS < 11}, {"cv": 5}, "without one of the folds, column 'x' sets apart fewer than 10", LEVEL),
        (
            {"x": np.where(ROWS <= 100, "a", "b"), "part": ROWS // 50},
            {"fold_column": "part"},
            "within a fold, column 'x' sets apart fewer than 2 rows",
            DIFFERENCE,
        ),
    ],
)
def test_what_rests_on_few_rows_is_refused_with_the_flag_that_allows_it(study, patients, columns, options, cause, flag):
    table = patients().assign(**columns)
    with pytest.raises(InputError, match=f"{cause}.*who can allow it with .*{flag}"):
        study(table, **options)
    assert study(table, rules={flag.removeprefix("--private-").replace("-", "_"): 1}, **options)["rows"] >= 170


def test_a_model_to_evaluate_cannot_put_all_its_weight_on_the_oldest(study, patients):
    table = patients()
    table.loc[7, "age"] = 103
    model = study(table, loss="gamma", select=("age",))
    options = {"job": "evaluate", "target": None, "loss": ""}
    assert study(table, model=packed(model), **options)["rows"] == 200
    with pytest.raises(InputError, match="the model's predictions are nearly constant"):
        study(table, model=packed({**model, "coefficients": [2.0]}), **options)


def test_ten_rows_can_be_fitted_but_not_cross_validated(study, patients):
    table = patients(10)[["age", "cost"]]
    assert study(table)["rows"] == 10
    with pytest.raises(InputError, match="a fold"):
        study(table, cv=10)


@pytest.mark.parametrize("missing", ["drop", "error"])
def test_a_missing_value_does_not_tell_whether_somebody_has_it(study, patients, missing):
    table, said = patients(), []
    table.loc[7, "age"] = 103
    for value in ("103", "104"):
        with pytest.raises(InputError):
            study(table, missing=missing, missing_values=(value,))
        said.append(study.sent)
    assert said[0] == said[1] and [type(each) for each in said[0]] == [Failure, Findings]


def test_a_refusal_has_all_of_a_sites_causes(study, patients):
    table = patients().assign(x=LONE, ward=np.where(LONE, "a", "b"), w=1 + LONE)
    with pytest.raises(InputError, match=r"--missing-value.*'ward'.*'x'.*'w'"):
        study(table, weights="w", missing_values=("123456",))


def test_an_extreme_leaves_as_a_bound(study, patients):
    table = patients()
    table.loc[7, "age"] = 103
    study(table)
    assert next(each for each in study.sent if isinstance(each, Moments)).peak.tolist() == [128, 64, 1, 1]


def test_counts_of_separated_rows_leave_as_whether_there_are_any(study, patients):
    table = patients().assign(ward=np.array([*"abcd"])[ROWS % 4], died=(ROWS % 3 == 0) & (ROWS % 4 > 0))
    options = {"target": "died", "loss": "logistic", "drop": ("cost",)}
    assert study(table, **options)["status"] == "no_finite_optimum"
    assert max(each.falling for each in study.sent if isinstance(each, Recession)) == 1
    assert study(table, absorb=("ward",), **options)["rows"] == 150
    assert max(each.to_rising.max() for each in study.sent if isinstance(each, Resistance)) == 1


def test_features_for_each_row_are_limited_only_if_the_owner_says_so(study):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(10, 301))).add_prefix("x")
    options = {"target": "x300", "alpha": 0.5, "l1_ratio": 0.0}
    assert study(table, **options)["status"] == "converged"
    with pytest.raises(InputError, match=r"over 0.33 features for each.*--private-max-features-per-row"):
        study(table, rules={"max_features_per_row": 0.33}, **options)
    assert study(table.iloc[:, -4:], rules={"max_features_per_row": 0.33}, **options)["status"] == "converged"


def test_sparse_data_is_allowed_unless_the_owner_forbids_it(study, tmp_path):
    dump_svmlight_file(random_array((50, 30), density=0.1, rng=0).toarray(), ROWS[:50], str(tmp_path / "rows"))
    text, options = (tmp_path / "rows").read_text(), {"target": None, "alpha": 0.1, "l1_ratio": 0.0}
    assert study(text, **options)["status"] == "converged"
    with pytest.raises(InputError, match=r"forbids sparse data.*--private-sparse"):
        study(text, rules={"allows_sparse": False}, **options)


@pytest.mark.parametrize(
    ("differing", "least", "is_refused"), [(1, 2, True), (2, 2, False), (4, 5, True), (5, 5, False)]
)
def test_columns_that_differ_in_a_few_of_many_rows(study, patients, differing, least, is_refused):
    table = patients(6_000)
    table["weight"] = 2 * table.bmi + 30 * (table.sex == "M") + table.index.isin(1 + 7 * np.arange(differing))
    if is_refused:
        with pytest.raises(InputError, match="the columns together"):
            study(table, rules={"min_difference": least})
    else:
        assert study(table, rules={"min_difference": least})["rows"] == 6_000


def test_an_ordinary_study_with_gaps_codes_and_a_long_tail_gives_the_pooled_fit(study, patients):
    sites = [patients(rows, seed) for seed, rows in enumerate((150, 400, 90))]
    for table in sites:
        table["income"] = np.random.default_rng(len(table)).lognormal(10, 2, len(table))
    sites[0].loc[3, "bmi"], sites[1].loc[:14, "age"] = np.nan, -999
    model = study(*sites, missing_values=("-999", "unknown"), cv=3)
    pooled = smf.ols("cost ~ age + bmi + smokes + income + sex", pd.concat(sites).replace(-999, np.nan)).fit()
    assert model["rows"] == pooled.nobs
    assert model["coefficients"] == pytest.approx(pooled.params.iloc[[2, 3, 4, 5, 1]].tolist(), rel=1e-6)
