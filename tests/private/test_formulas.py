"""Formulas and filters at private sites."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from adadmm.data.terms.enquiries import Replies
from adadmm.errors import InputError
from adadmm.model.model import Model


def test_a_formula_and_a_filter_give_the_pooled_fit(study, patients):
    sites, formula = [patients(400, seed) for seed in range(2)], "cost ~ sex * smokes + np.log(bmi) + I(age ** 2)"
    model, pooled = Model(study(*sites, formula=f"{formula} + poly(age, 1)", where="age >= 30")), pd.concat(sites)
    expected = smf.ols(f"{formula} + age", pooled := pooled.query("age >= 30")).fit()
    np.testing.assert_allclose(model.predict(pooled), expected.fittedvalues, rtol=1e-6)


@pytest.mark.parametrize("term", ["bs(bmi, df=5)", "cr(bmi, df=3, constraints='center')", "qcut(bmi, 4)"])
def test_knots_tell_only_the_counts_of_a_coarse_grid(study, patients, term):
    told = []
    for nudge in (0, 1e-3):
        frame = patients(600)
        frame["bmi"] += np.random.default_rng(1).uniform(0.01, 0.02, 600) + nudge
        study(frame, formula=f"cost ~ {term}")
        first = next(each for each in study.sent if isinstance(each, Replies)).replies[0]
        told.append(first.ranks.values if first.ranks else first.numbers)
        assert not np.isin(told[-1], frame.bmi).any()
    np.testing.assert_array_equal(*told)


@pytest.mark.parametrize(
    "options",
    [
        {"where": "age != 103"},
        {"where": "age > 100"},
        {"where": "age < 100 and not is_missing(bmi)"},
        {"formula": "cost ~ cut(age, [100])"},
        {"formula": "cost ~ I(age == 103)"},
        {"formula": "cost ~ log(103 - age)"},
        {"formula": "cost ~ cut(scale(age), [2.2])"},
        {"formula": "cost ~ scale(exp(scale(age) * 40))"},
        {"formula": "cost ~ bs(age, knots=[100])"},
        {"formula": "cost ~ sex * ward"},
        {"formula": "cost ~ cut(age, [40]) + cut(age, [40.7])"},
        {"formula": "I(cost * (age > 100)) ~ sex", "target": None},
        {"formula": "cost ~ sex + offset(age > 100)"},
    ],
    ids=str,
)
def test_nothing_sets_one_row_apart(study, patients, options):
    frame = patients().astype({"age": float})
    frame["ward"] = np.where((frame.sex == "M") & (frame.smokes == 1), "b", "a")
    frame.loc[0, ["age", "sex", "ward"]], frame.loc[1, "age"], frame.loc[50:80, "bmi"] = [103, "F", "b"], 40.5, np.nan
    with pytest.raises(InputError, match="fewer than 10"):
        study(frame, **options)
