"""Absorbed effects, against statsmodels with a column for each level."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from adadmm import InputError, Model, Spec
from adadmm_simulator import Cluster, files
from master_service.plan import metrics
from tests.oracles.problems import draw_target

FAMILIES = {
    "squared": sm.families.Gaussian(),
    "poisson": sm.families.Poisson(),
    "logistic": sm.families.Binomial(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
}


def panel(loss, rows=500):
    """Firms and years fall into two sets that no row links."""
    rng = np.random.default_rng(1)
    firm = np.sort(rng.integers(60, size=rows))
    year = rng.integers(6, size=rows) + 6 * (firm >= 30)
    table = pd.DataFrame({"x": rng.standard_normal(rows) + firm / 60, "firm": firm, "year": year})
    table["kind"] = rng.choice(["p", "q", "r"], rows)
    table["y"] = draw_target(rng, loss, table.x.to_numpy() / 2 + rng.normal(-1, 0.8, 60)[firm] + year / 20)
    return table


def cluster_of(folder, table, loss, **options):
    table.to_parquet(folder / "rows.parquet")
    options = {"absorb": ("firm", "year"), **options}
    return Cluster(Spec(data=(str(folder / "rows.parquet"),), target="y", loss=loss, **options), files(), 3)


def varying(table, loss):
    while loss in ("poisson", "logistic"):
        means = [table.groupby(name).y.transform("mean") for name in ("firm", "year")]
        stays = np.all([(each > 0) & ((each < 1) | (loss == "poisson")) for each in means], axis=0)
        if stays.all():
            break
        table = table[stays]
    return table


def with_dummies(table, loss):
    terms = pd.get_dummies(table[["x", "kind"]], drop_first=True, dtype=float)
    effects = pd.get_dummies(table[["firm", "year"]].astype(str), dtype=float).drop(columns=["year_0", "year_6"])
    return sm.GLM(table.y, pd.concat([terms, effects], axis=1), FAMILIES[loss])


@pytest.fixture(params=["dense", "bordered", "sparse"])
def form(request, monkeypatch):
    if request.param != "dense":
        monkeypatch.setattr(metrics, "PLAIN", 10)
    if request.param == "sparse":
        monkeypatch.setattr(metrics, "NARROW", 10)
        monkeypatch.setattr(metrics, "SPARSE_ENTRY", 0)


@pytest.mark.usefixtures("form")
@pytest.mark.parametrize("loss", FAMILIES)
def test_the_other_terms_are_those_of_a_fit_with_dummies(tmp_path, loss):
    table = panel(loss)
    model, kept = Model(cluster_of(tmp_path, table, loss, standard_errors=True).run()), varying(table, loss)
    peer, found = with_dummies(kept, loss), model["inference"]
    plain, robust = peer.fit(tol=1e-10, wls_method="qr"), peer.fit(tol=1e-10, wls_method="qr", cov_type="HC0")
    assert (model.status, model["rows"], model["rows_dropped"]) == ("converged", len(kept), len(table) - len(kept))
    assert found["names"] == ["x", "kind=q", "kind=r", "intercept"]
    assert found["degrees_of_freedom"] == plain.df_resid
    np.testing.assert_allclose(found["estimates"][:3], plain.params[:3], rtol=1e-5)
    np.testing.assert_allclose(found["classical"][:3], plain.bse[:3], rtol=1e-5)
    np.testing.assert_allclose(found["robust"][:3], robust.bse[:3], rtol=1e-5)

    predictions = model.predict(table)
    means = pd.Series(predictions.probabilities[:, 1] if loss == "logistic" else predictions.values)
    np.testing.assert_allclose(means[kept.index], plain.fittedvalues, rtol=1e-4, atol=1e-7)
    np.testing.assert_allclose(means.drop(kept.index), table.y.drop(kept.index), atol=1e-9)
    assert (f"left out {len(table) - len(kept)} rows in" in model.summary()) == (loss in ("poisson", "logistic"))


def test_the_effects_are_saved_but_not_listed(tmp_path):
    Model(cluster_of(tmp_path, panel("squared"), "squared", standard_errors=True).run()).save(tmp_path / "model.json")
    model = Model.load(tmp_path / "model.json")
    assert "firm=7" in model.features
    assert "firm=" not in model.summary(whole=True)
    assert "Absorbed   firm (60 levels), year (12 levels)" in model.summary()


@pytest.mark.usefixtures("form")
def test_a_term_that_the_effects_explain_is_aliased(tmp_path):
    table = panel("squared")
    model = cluster_of(tmp_path, table.assign(size=table.firm % 7 / 3), "squared", standard_errors=True).run()
    assert (model["inference"]["aliased"], model["coefficients"][1]) == (["size"], 0)
    assert model["standard_errors"][0] == pytest.approx(with_dummies(table, "squared").fit().bse.x)


@pytest.mark.usefixtures("form")
def test_a_penalty_and_bounds_spare_the_effects(tmp_path):
    table = panel("squared")
    options = {"absorb": ("firm",), "select": ("x",), "alpha": 0.1, "l1_ratio": 1.0, "bounds": (0.0, 9.0)}
    model = cluster_of(tmp_path, table, "squared", **options).run()
    x, y = (table[name] - table.groupby("firm")[name].transform("mean") for name in "xy")
    assert model["coefficients"][0] == pytest.approx((np.mean(x * y) - 0.1) / np.mean(x * x))


def test_a_shard_may_lose_all_its_rows_and_its_worker(tmp_path):
    table = panel("poisson")
    table.loc[table.firm < 25, "y"] = 0
    cluster = cluster_of(tmp_path, table, "poisson")
    cluster.at(0.006, lambda: cluster.kill("w1"))
    model = cluster.run()
    assert (model["status"], model["recoveries"] > 0) == ("converged", True)
    assert model["coefficients"][0] == pytest.approx(
        with_dummies(varying(table, "poisson"), "poisson").fit().params.x, 1e-3
    )


@pytest.mark.parametrize(
    ("loss", "options", "message"),
    [
        ("squared", {"cv": 3, "l1_ratio": 1.0}, "cross-validation"),
        ("huber", {}, "only for these losses"),
        ("squared", {"lower": {"firm": 0.0}}, "'firm' is absorbed"),
        ("squared", {"reference": {"firm": "3"}}, "'firm' is absorbed"),
        ("squared", {"absorb": ("frim",)}, "no column 'frim'"),
    ],
)
def test_what_cannot_be_absorbed_is_refused(tmp_path, loss, options, message):
    with pytest.raises(InputError, match=message):
        cluster_of(tmp_path, panel("squared"), loss, **options).run()


@pytest.mark.usefixtures("form")
def test_levels_that_are_not_absorbed_give_the_same_errors(tmp_path):
    table, options = panel("squared"), {"absorb": (), "categorical": ("firm", "year"), "standard_errors": True}
    model = cluster_of(tmp_path, table, "squared", **options).run()
    assert model["standard_errors"][0] == pytest.approx(with_dummies(table, "squared").fit().bse.x)


def test_a_path_counts_no_effect_and_keeps_the_endless_ones(tmp_path):
    table = panel("poisson")
    table.loc[table.firm == 0, "y"] = 0
    model = Model(cluster_of(tmp_path, table, "poisson", select=("x",), path=3, l1_ratio=1.0).run())
    assert model["path"]["nonzero"] == [0, 1, 1]
    assert model.at_alpha(model["path"]["alphas"][0]).predict(table.head(1)).values[0] < 1e-9
