"""Links, counts, proportions and quantiles on private data give the pooled fit."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize(
    "options",
    [
        {"loss": "negative_binomial", "target": "visits", "standard_errors": True},
        {"loss": "poisson", "link": "identity", "target": "visits", "intercept": False},
        {"loss": "logistic", "target": "missed", "trials": "booked"},
        {"loss": "logistic", "target": "share", "weights": "booked", "link": "probit"},
        {"loss": "quantile", "quantile": 0.8},
    ],
    ids=lambda options: options["loss"],
)
def test_two_sites_give_the_fit_of_one(study, patients, options):
    rng, tables = np.random.default_rng(0), [patients(seed=seed) for seed in range(2)]
    for table in tables:
        table["visits"] = rng.negative_binomial(2, 40 / (40 + table.age))
        table["booked"] = rng.integers(1, 60, len(table))
        table["missed"] = rng.binomial(table.booked, table.age / 200)
        table["share"] = table.missed / table.booked
    apart, pooled = (study(*each, select=("age", "bmi"), **options) for each in (tables, [pd.concat(tables)]))
    assert apart["status"] == "converged"
    np.testing.assert_allclose(apart["coefficients"], pooled["coefficients"], rtol=1e-6)
