"""Formulas against formulaic and statsmodels, on the pooled rows."""

import random
import warnings

import formulaic
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from adadmm.model.model import Model
from adadmm.spec import Spec
from adadmm_simulator import Cluster, files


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


def fit(path, workers=3, **options):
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
