"""Every function and kind of term, in each engine."""

import re

import pytest

from adadmm.errors import InputError
from adadmm.language.functions import FUNCTIONS
from tests.model.export.engines import SQL, assert_predicts_alike, fitted

FORMULAS = [
    "log(size) + log1p(rate) + log2(age) + sqrt(size) + floor(log10(size)) + floor(log2(size))",
    "exp(rate) + abs(rate) + sin(age) + cos(size) + minimum(age, bonus) + maximum(rate, size)",
    "I(age / rate) + I(age // 7) + I(rate // 0.1) + I(rate % -0.3) + I(size ** rate) + I(-rate * size - 1)",
    "clip(size, 0.5, 2) + clip(rate, None, 1) + where(age > 40, size, rate) + is_new",
    "I(age > 40 and rate < 1) + I(age <= 30 or not size >= 1) + I(doors in [2, 10]) + I(age != bonus)",
    "I(area == 'B') + I(area not in ['A', 'Z']) + I(area == home) + I(lump(area, keep=['A']) == home)",
    "is_missing(age) + is_missing(area) + is_missing(log(rate)) + is_missing(cut(size, [1])) + age",
    "year(sold) + month(sold) + weekday(sold) + hour(sold) + days(sold) + I(sold >= '2020-01-01')",
    "scale(age) + center(size) + I(scale(rate) ** 2) + poly(bonus, 3) + poly(years, 2, raw=True)",
    "bs(size, df=5) + bs(bonus, df=5) + bs(age, knots=[30, 50], degree=0) + bs(scale(rate), df=3, degree=1)",
    "bs(log(size), df=4, include_intercept=True, extrapolation='clip') + bs(age, df=4, extrapolation='na')",
    "cr(age, df=4) + cr(bonus, df=3, constraints='center') + cr(size, knots=[1], extrapolation='clip')",
    "C(doors) + C(area, base='B') + C(year(sold)) + C(size > 1) + C(is_new) + doors:age",
    "cut(age, [30, 50]) + cut(bonus, [60, 100], right=False) + qcut(size, 3) + lump(area, 60) + C(log(rate) // 1)",
    "area * fuel * cut(age, [40]) + area:size + fuel / log(size) + rate:size - 1",
    "bs(age, df=4):fuel + cr(size, df=3):poly(rate, 2) + area:home:bs(rate, df=3) + offset(rate / 10)",
]


def test_the_formulas_use_every_function():
    assert FUNCTIONS.keys() <= set(re.findall(r"(\w+)\(", " ".join(FORMULAS)))


@pytest.mark.parametrize(
    ("formula", "missing"),
    [
        *((each, "mean") for each in FORMULAS[::2]),
        *(pytest.param(each, "mean", marks=pytest.mark.slow) for each in FORMULAS[1::2]),
        *(pytest.param(each, "drop", marks=pytest.mark.slow) for each in FORMULAS[::3]),
    ],
)
def test_a_formula(train, new, formula, missing):
    model = fitted(train, formula=f"cost ~ {formula}", loss="squared", l1_ratio=0, alpha=0.01, missing=missing)
    assert_predicts_alike(model, new)


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["drop", "mean"])
@pytest.mark.parametrize("terms", [{"select": ["age", "fuel", "is_new"]}, {"formula": "cost ~ bs(age, df=4) + fuel"}])
def test_absorbed_effects(train, new, terms, missing):
    model = fitted(train, "cost", loss="gamma", absorb=["area", "doors"], missing=missing, **terms)
    assert_predicts_alike(model, new)


@pytest.mark.parametrize("where", ["age > 40 and area in ['A', 'Z']", "not sold < '2020-01-01' or rate", "is_new"])
def test_a_filter_and_kept_columns(train, new, where):
    model = fitted(train, formula="cost ~ size + fuel", loss="squared")
    assert len(assert_predicts_alike(model, new, SQL, where=where, keep=["size", "area"])) < len(new)


def test_the_models_own_words_for_a_missing_value(train, new):
    model = fitted(train, "cost", loss="squared", select=["age", "area"], missing_values=["30", "D"])
    assert assert_predicts_alike(model, new)["prediction"][(new["age"] == 30) | (new["area"] == "D")].isna().all()


def test_onnx_names_a_term_that_only_sql_can_express(train, new):
    model = fitted(train, formula="cost ~ year(sold) + C(sold)", loss="squared", l1_ratio=0, alpha=0.01)
    assert_predicts_alike(model, new, SQL)
    with pytest.raises(InputError, match=r"'C\(sold\)' cannot be exported to ONNX: it needs 'sold' as text"):
        model.to_onnx()


def test_the_fits_renamings_recodings_and_conversions(train, new):
    recode = {"area:A": "B", "area:B": "A", "area:C": "", "doors:2": "4", "age:30": "", "age:40": "41"}
    convert = {"age": "(age - 32) / 1.8", "bonus": "bonus / 10"}
    formula = "cost ~ cut(age, [10]) + age + area + C(doors) + C(bonus) + kind + I(kind == 'petrol'):size"
    model = fitted(train, formula=formula, loss="squared", rename={"fuel": "kind"}, recode=recode, convert=convert)
    assert_predicts_alike(model, new)
    assert_predicts_alike(
        model, new.rename(columns={"size": "m2"}), rename={"m2": "size"}, convert={"size": "size * 2"}
    )
    with pytest.raises(InputError, match="recode: cannot be exported for 'area'"):
        model.to_sql("t", keep=["area"])


def test_words_that_are_recoded_as_numbers(train, new):
    model = fitted(train, formula="cost ~ exp(fuel)", loss="squared", recode={"fuel:petrol": "1", "fuel:diesel": "3"})
    assert_predicts_alike(model, new.replace("coal", "2.5"), SQL)
    with pytest.raises(InputError, match=r"'exp\(fuel\)' cannot be exported to ONNX"):
        model.to_onnx()
