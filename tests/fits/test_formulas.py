"""Formulas against formulaic and statsmodels, on the pooled rows."""

import random
import re
import warnings
from functools import partial

import formulaic
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.linear_model import Ridge

from adadmm.data.terms.effects import along
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.enquiries import Replies
from adadmm.errors import AdadmmWarning, InputError
from adadmm.model.model import Model
from adadmm.spec import Spec
from adadmm_simulator import Cluster, files
from benchmarks import formula as motor
from master_service.events import Answered


def policies(rows=900, seed=0):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "age": rng.integers(18, 80, rows),
            "size": rng.lognormal(0, 0.6, rows),
            "the rate": rng.uniform(-1, 2, rows),
            "bonus": np.clip(rng.integers(20, 130, rows), 50, 100),
            "area": rng.choice([*"ABCD"], rows, p=[0.5, 0.3, 0.12, 0.08]),
            "fuel": rng.choice(["petrol", "diesel"], rows),
            "doors": rng.choice([2, 4, 10], rows),
            "sold": (pd.Timestamp("2019-01-01") + pd.to_timedelta(rng.integers(0, 2e4, rows), "h")).astype(str),
            "years": rng.uniform(0.3, 2, rows),
        }
    )
    frame["claims"] = rng.poisson(frame.years * np.exp(1.5 + 0.3 * frame["the rate"] - 0.005 * frame.age))
    return frame


def lump(x, least):
    return x.where(x.map(x.value_counts()) >= least, "other")


THEIRS = {
    "cut": lambda x, bins, right=True: pd.cut(x, [-np.inf, *bins, np.inf], right=right),
    "qcut": lambda x, q: pd.qcut(x, q, duplicates="drop"),
    "lump": lump,
    "clip": np.clip,
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    **{name: lambda x, name=name: getattr(pd.to_datetime(x).dt, name) for name in ("year", "month", "weekday", "hour")},
}
NUMBERS = [
    *("age", "size", "`the rate`", "log(size)", "np.sqrt(size)", "log1p(age)", "exp(`the rate`)", "abs(`the rate`)"),
    *("clip(size, 0.5, 2)", "I(size ** 2 / age)", "I(age > 40)", "scale(age)", "center(size)", "I(scale(size) ** 2)"),
    *("hour(sold)", "weekday(sold)", "month(sold)", "poly(size, 3)", "poly(age, 2, raw=True)", "bs(size, df=5)"),
    *("bs(bonus, df=5)", "bs(age, knots=[30, 50], degree=2)", "bs(log(size), df=4, include_intercept=True)"),
    *(
        "bs(scale(age), df=3, degree=1)",
        "cr(age, df=4)",
        "cr(bonus, df=3, constraints='center')",
        "cr(size, knots=[1])",
    ),
]
LEVELS = [
    *("area", "fuel", "C(doors)", "C(area, contr.treatment(base='B'))", "C(year(sold))", "C(size > 1)"),
    *("cut(age, [30, 50])", "cut(bonus, [60, 100], right=False)", "qcut(size, 3)", "qcut(age, 5)", "lump(area, 150)"),
]


def random_formula(seed):
    seeded = random.Random(seed)
    (x, z, u), (a, b, c) = seeded.sample(NUMBERS, 3), seeded.sample(LEVELS, 3)
    shapes = [
        f"{a} * {b}",
        f"{a}:{b}",
        f"{a}:{x}",
        f"{b} / {z}",
        f"{x} * {c}",
        f"{x}:{z}",
        f"({a} + {b} + {u})**2",
        u,
        c,
    ]
    target = seeded.choice(["claims", "clip(claims, 0, 6)"])
    return f"{target} ~ {' + '.join(seeded.sample(shapes, seeded.randint(1, 3)))}{seeded.choice(['', '', ' - 1'])}"


def fit(path, workers=3, /, **options):
    return Model(Cluster(Spec(data=(str(path),), **{"loss": "poisson", **options}), files(), workers).run())


def written(frame, folder):
    frame.to_csv(path := folder / "policies.csv", index=False)
    return path


@pytest.mark.parametrize("seed", [*range(12), *(pytest.param(k, marks=pytest.mark.slow) for k in range(12, 70))])
def test_random_formulas_give_the_fitted_values_of_formulaic_with_statsmodels(seed, tmp_path):
    frame, formula = policies(seed=seed), random_formula(seed)
    frame = frame.sort_values(["area", "age", "size", "sold"][seed % 4], ignore_index=True)
    path = written(frame, tmp_path)
    model = fit(
        path, 1 + seed % 5, formula=f"{formula} + offset(log(years))", loss="squared" if seed % 3 else "poisson"
    )

    y, design = (each.to_numpy(float) for each in formulaic.model_matrix(formula, frame, context=THEIRS))
    left, sizes, _ = np.linalg.svd(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300), full_matrices=False)
    family = sm.families.Gaussian() if seed % 3 else sm.families.Poisson()
    with warnings.catch_warnings(action="ignore"):
        expected = sm.GLM(y[:, 0], left[:, sizes > 1e-11], family, offset=np.log(frame.years)).fit(tol=1e-12)
        np.testing.assert_allclose(model.predict(path), expected.fittedvalues, rtol=1e-4, atol=1e-4, err_msg=formula)


def coefficients(model):
    return pd.Series(model.coefficients, model.features)


@pytest.mark.parametrize("terms", ["area * fuel + area:size", "area:fuel", "area:fuel:C(doors) - 1", "bs(bonus, df=5)"])
def test_a_penalty_acts_on_the_columns_of_formulaic_under_names_that_match(terms, tmp_path):
    frame = policies()
    model = fit(written(frame, tmp_path), formula=f"claims ~ {terms}", loss="squared", alpha=0.1, l1_ratio=0)
    design = formulaic.model_matrix(terms, frame).drop(columns="Intercept", errors="ignore")
    ridge = Ridge(0.1 * len(frame), fit_intercept=not terms.endswith("- 1")).fit(design, frame.claims)
    names = [re.sub(r"(area|fuel|doors\))\[(?:T\.)?(\w+)\]", r"\1=\2", name) for name in design]
    assert sorted(model.features) == sorted(names)
    np.testing.assert_allclose(coefficients(model)[names], ridge.coef_, atol=1e-6)


def test_knots_and_bins_do_not_depend_on_the_sharding(tmp_path):
    frame, formula = (
        policies(6_000),
        "claims ~ bs(size, df=6) + qcut(years, 7) + cr(`the rate`, df=4) + lump(area, n=2)",
    )
    found = [fit(written(frame.sort_values(by), tmp_path), n, formula=formula) for by, n in (("age", 1), ("size", 4))]
    assert found[0]["encoding"]["formula"] == found[1]["encoding"]["formula"]
    assert found[0].features[-2:] == ("lump(area, n=2)=B", "lump(area, n=2)=other")


def test_the_declared_order_decides_the_base_level_unless_another_is_asked_for(tmp_path):
    frame = policies().astype({"area": pd.CategoricalDtype([*"ZCADB"])}).sort_values("area", ascending=False)
    frame.to_parquet(path := tmp_path / "policies.parquet")
    assert list(fit(path, formula="claims ~ area").features) == ["area=A", "area=D", "area=B"]
    assert list(fit(path, formula="claims ~ C(area)", reference={"area": "D"}).features) == [
        f"C(area)={k}" for k in "CAB"
    ]
    assert [name[-1] for name in fit(path, formula="claims ~ C(area, levels=['B', 'D'])").features] == [*"DCA"]


def test_rows_that_a_function_cannot_take_are_counted_or_named(tmp_path):
    frame, formula = policies(), "claims ~ log(size) + age"
    frame.loc[[3, 700], "size"], frame.loc[5, "size"] = 0, np.nan
    path = written(frame, tmp_path)
    model, filled = (fit(path, formula=formula, missing=missing) for missing in ("drop", "mean"))
    assert "dropped 2 of 900 rows for no finite value of 'log(size)' (2)" in model["warnings"]
    assert "dropped 1 of 900 rows for missing values in 'log(size)' (1)" in model["warnings"]
    assert (model["rows"], filled["rows"]) == (897, 898)
    with pytest.warns(AdadmmWarning, match="2 rows with no finite value of 'log"):
        assert np.flatnonzero(np.isnan(filled.predict(frame))).tolist() == [3, 700]
    with pytest.raises(InputError, match=r"line 5: 'log\(size\)' has no finite value"):
        fit(path, 1, formula=formula, missing="error")


def test_a_term_is_named_wherever_a_feature_is(tmp_path):
    named = {"lower": {"np.log( size )": 0.5}, "upper": {"area[T.B]": -0.2}, "penalty_factors": {"fuel:area": 1e6}}
    formula = "claims ~ log(size) + area * fuel + bs(age, df=4)"
    found = coefficients(fit(written(policies(), tmp_path), formula=formula, alpha=1e-4, l1_ratio=1, **named))
    assert (found["log(size)"], found["area=B"]) == pytest.approx((0.5, -0.2))
    assert not found.filter(like=":").any() and found.filter(like="bs(").any()


def test_slopes_for_many_levels_are_sparse_and_work_beside_absorbed_effects_and_weights(tmp_path):
    frame = policies(3_000).assign(firm=lambda f: f.index % 70, town=lambda f: f.index % 11)
    model = fit(
        path := written(frame, tmp_path),
        formula="claims ~ C(firm):size + fuel + scale(age)",
        absorb=("town",),
        weights="years",
        loss="squared",
        standard_errors=True,
        weight_kind="precision",
    )
    assert Encoding.from_json(model["encoding"]).has_sparse_rows
    expected = smf.wls("claims ~ C(firm):size + fuel + scale(age) + C(town)", frame, weights=frame.years).fit()
    np.testing.assert_allclose(model.predict(path), expected.fittedvalues, atol=1e-6)
    assert model.standard_errors[model.features.index("C(firm)=7:size")] == pytest.approx(
        expected.bse["C(firm)[7]:size"]
    )


def test_a_dot_stands_for_the_other_columns_and_cross_validation_sees_the_same_features(tmp_path):
    frame, options = policies().drop(columns="sold"), {"path": 4, "l1_ratio": 1.0, "cv": 3}
    model = fit(
        written(frame, tmp_path), formula="clip(claims, 0, 6) ~ . - area - fuel + offset(log(years))", **options
    )
    frame["claims"] = frame.claims.clip(0, 6)
    plain = fit(written(frame, tmp_path), target="claims", drop=("area", "fuel"), exposure="years", **options)
    pd.testing.assert_series_equal(coefficients(model), coefficients(plain), atol=1e-6)
    np.testing.assert_allclose(model.predict(frame, type="rate"), plain.predict(frame, type="rate"), rtol=1e-5)


def test_new_rows_get_the_fits_knots_and_levels(tmp_path):
    frame = policies().query("not (area == 'D' and fuel == 'petrol')")
    model = fit(written(frame, tmp_path), formula="claims ~ bs(size, df=4) + area * fuel + lump(doors, n=1)")
    assert "area=D:fuel=petrol" not in model.features
    np.testing.assert_allclose(model.predict(frame.iloc[[7]].drop(columns="claims")), model.predict(frame).values[7])
    with pytest.warns(AdadmmWarning) as said:
        model.predict(frame.iloc[[7]].assign(area="D", fuel="petrol", doors=3, size=99.0))
    assert [re.search("'(.*?)'", str(each.message))[1] for each in said] == ["bs(size, df=4)", "area:fuel"]


def test_a_terms_effect_is_what_it_adds_to_the_prediction(tmp_path):
    frame = policies()
    model = fit(written(frame, tmp_path), formula="claims ~ bs(bonus, df=5) + cut(age, [30, 50])")
    encoding, row = Encoding.from_json(model["encoding"]), frame.iloc[0].to_dict()
    for column, kind, values in (("bonus", "spline", np.linspace(50, 100, 101)), ("age", "bins", [20, 40, 60])):
        effect = along(term := encoding.term(column))
        link = model.predict(pd.DataFrame({**row, column: values}), type="link").values
        added = effect.matrix @ model.coefficients[list(term.features)]
        assert effect.kind == kind
        np.testing.assert_allclose(added - added[0], link - link[0], atol=1e-10)


def test_a_formula_survives_the_loss_of_a_worker_and_of_the_master(tmp_path):
    spec = Spec(data=(str(written(policies(), tmp_path)),), loss="poisson", formula="claims ~ poly(size, 3) * area")
    cluster, rounds = Cluster(spec, files(), 3), []

    def strike(events, _):
        if any(isinstance(each, Answered) and isinstance(each.answer.result, Replies) for each in events):
            rounds.append(cluster.now)
            if len(rounds) in (2, 4):
                cluster.at(cluster.now, partial(cluster.kill, "w1") if len(rounds) == 2 else cluster.restart_master)

    cluster.observers.append(strike)
    np.testing.assert_allclose(
        Model(cluster.run()).coefficients, fit(spec.data[0], formula=spec.formula).coefficients, 1e-4
    )
    assert len(rounds) > 4


@pytest.mark.parametrize(
    ("formula", "problem"),
    [
        ("claims ~ Age", "did you mean 'age'"),
        ("claims ~ . - agee", "no column 'agee'"),
        ("claims ~ log(area)", "line 2: column 'area' must hold numbers"),
        ("claims ~ bs(area)", "holds levels"),
        ("claims ~ year(fuel)", "must hold dates"),
        ("claims ~ poly(doors, 3)", "needs over 3 different values"),
        ("claims ~ scale(age * 0 + 0.1)", "needs over 1 different"),
        ("claims ~ bs(age, knots=[5])", "knots between its bounds"),
        ("claims ~ C(area, base='Q')", "no level 'Q'"),
        ("claims ~ log(scale(age))", "no finite value"),
        ("cut(claims, [1]) ~ age", "needs numbers"),
        ("claims ~ bs(age, df=200):bs(size, df=200)", "limit"),
        ("claims ~ C(size):bs(age, df=200)", "limit"),
    ],
)
def test_what_the_rows_do_not_suit_is_refused_by_name(formula, problem, tmp_path):
    with pytest.raises(InputError, match=re.escape(problem)):
        fit(written(policies(), tmp_path), 1, formula=formula)


@pytest.mark.parametrize(
    ("key", "value"), [("expression", "bs(age, df=4)"), ("expression", "open(age)"), ("base", 9), ("levels", ["a"])]
)
def test_a_damaged_formula_in_a_model_is_refused(key, value, tmp_path):
    stored = fit(written(policies(100), tmp_path), 1, formula="claims ~ bs(age, df=4)")["encoding"]
    stored["formula"]["factors"][0][key] = value
    with pytest.raises(InputError, match="damaged"):
        Encoding.from_json(stored)


@pytest.mark.slow
def test_the_motor_workflow_has_the_test_deviance_of_glum(real_data):
    path = real_data / "freMTPL2freq.csv.gz"
    model = fit(path, 2, formula=motor.FORMULA, where=motor.FITTED)
    assert model.predict(path, where=motor.TESTED).scores["mean_deviance"] == pytest.approx(
        motor.glum_fit(path, gradient_tol=1e-9)(), 1e-9
    )
