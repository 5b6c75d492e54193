"""Every loss, link and type of prediction, in each engine."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from adadmm import Model
from adadmm.errors import OptionError
from tests.model.export.engines import SQL, assert_predicts_alike, fitted, in_sqlite

TESTS = Path(__file__).parents[2]
FEATURES = ["age", "rate", "area"]
CASES = [
    *(("cost", {"loss": loss}) for loss in ("squared", "huber", "quantile", "gamma")),
    *(("cost", {"loss": "gamma", "link": link}) for link in ("identity", "inverse")),
    ("cost", {"loss": "tweedie", "power": 1.5, "offset": "size"}),
    ("claims", {"loss": "negative_binomial", "exposure": "years"}),
    *(("lapsed", {"loss": "logistic", "link": link}) for link in ("logit", "probit", "cloglog", "log", "identity")),
    ("lapsed", {"loss": "logistic", "link": "cloglog", "exposure": "years", "positive": "no"}),
    *(("is_new", {"loss": loss, "l1_ratio": 0, "alpha": 0.01}) for loss in ("hinge", "squared_hinge")),
    ("grade", {"loss": "logistic", "trials": "bonus"}),
    ("home", {"loss": "multinomial"}),
    ("grade", {"loss": "ordinal"}),
]


@pytest.fixture(scope="module")
def far(new):
    """Also far into both tails, and outside the domain of a link."""
    return pd.concat([new, new[:6].assign(rate=[-1e4, -90, -15, 15, 90, 1e4])], ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize(("target", "options"), CASES, ids=str)
def test_a_loss(train, far, target, options):
    model = fitted(train, target, select=FEATURES, **options)
    assert_predicts_alike(model, far, near=1e-300)
    assert_predicts_alike(model, far, [in_sqlite], type="link")


def test_a_threshold(train, new):
    model = fitted(train, "lapsed", loss="logistic", select=FEATURES)
    assert {"yes", "no"} <= set(assert_predicts_alike(model, new, threshold=0.3)["prediction"])


@pytest.mark.parametrize("strata", [None, "fuel"])
def test_survival(train, new, strata):
    model = fitted(train, "cost", loss="cox", event="is_new", strata=strata, select=FEATURES)
    assert_predicts_alike(model, new, times=[0, 0.9, 50])


@pytest.mark.parametrize("components", [1, 2])
def test_principal_components(train, new, components):
    model = fitted(train, loss="pca", components=components, select=["size", "rate", "years"])
    assert_predicts_alike(model, new)


@pytest.mark.parametrize(
    "options",
    [
        {"formula": "claims ~ age + offset(log(years))"},
        {"formula": "claims ~ age + offset(log(clip(years, None, 1)))"},
        {"formula": "claims ~ age + offset(log(years / 12) - rate / 10)"},
        {"formula": "claims ~ age", "exposure": "years"},
    ],
)
def test_a_rate_needs_no_exposure(train, new, options):
    model = fitted(train, loss="poisson", **options)
    rates = assert_predicts_alike(model, new.drop(columns="years"), type="rate")["prediction"]
    means = assert_predicts_alike(model, new.assign(years=12 if "12" in options["formula"] else 1))["prediction"]
    assert rates.to_numpy() == pytest.approx(means.to_numpy(), nan_ok=True)


def test_sparse_features_are_numbered_columns():
    x = sparse.random_array((80, 6), density=0.4, format="csr", random_state=0)
    model = fitted(x, x @ np.arange(6.0), loss="squared", l1_ratio=1, alpha=0.01)
    rows = pd.DataFrame(x.toarray(), columns=model["features"]).replace(0, np.nan)
    for engine in SQL:
        assert engine(model, rows)["prediction"].tolist() == pytest.approx(model.predict(x).values)


@pytest.mark.parametrize(
    ("file", "data"),
    [
        *((f"model/format_1/{name}", "model/format_1/rows.csv") for name in ("logistic", "poisson", "multinomial")),
        *((f"versions/release_2/{name}", "versions/release_2/data/shops.csv") for name in ("absorbed", "classes")),
    ],
)
def test_models_of_earlier_releases(file, data):
    assert_predicts_alike(Model.load(TESTS / f"{file}.json"), pd.read_csv(TESTS / data))


@pytest.mark.parametrize("options", [{"interval": True}, {"type": "rate"}, {"times": [1]}, {"keep": ["prediction"]}])
def test_what_cannot_be_asked(logistic, options):
    with pytest.raises(OptionError, match=next(iter(options))):
        logistic.to_sql("t", **options)
