"""Proportional hazards against statsmodels, however the rows are sharded."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from adadmm import AdadmmWarning, InputError, Model, OptionError, Spec
from adadmm.model.file.travel import packed
from adadmm_simulator import Cluster, Machine, files
from master_service.analyses.entries import foundation
from master_service.events import Answered
from master_service.shards import risk_sets
from tests.fits.test_faults import SLOW, add_faults
from tests.oracles.foundations import FoundedCase

FEATURES = ["a", "b", "c"]
close = np.testing.assert_allclose


def lifetimes(rows=400, step=0.0, seed=0):
    """Sorted by time, so that each shard's risk sets are mostly other shards' rows."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.normal(size=(rows, 3)), columns=FEATURES)
    table["site"], table["dose"] = rng.choice(["x", "y", "z"], rows), rng.normal(0, 0.3, rows)
    ends = rng.exponential(np.exp(-(table[FEATURES] @ [0.5, -1, 0.2]) - (table.site == "y")))
    censored = rng.uniform(0, 3, rows)
    table["time"], table["died"] = np.minimum(ends, censored), (ends < censored).astype(int)
    table["time"] = np.ceil(table.time / step) * step if step else table.time
    table["c"] += 100
    return table.sort_values("time", ignore_index=True)


def case_of(table, **options):
    extra = {"keys": {"event": table.died.to_numpy(float)}}
    return FoundedCase(
        table[FEATURES].to_numpy(), table.time.to_numpy(), {"loss": "cox", "event": "e", **options}, extra
    )


@pytest.fixture
def fit(tmp_path):
    def fit(table, shards=3, **options):
        table.to_parquet(path := tmp_path / "rows.parquet")
        options = {"loss": "cox", "target": "time", "event": "died", "select": tuple(FEATURES)} | options
        options = options if "job" not in options else {key: options.get(key) for key in ("job", "model", "by")}
        fit.cluster = Cluster(Spec(data=(str(path),), **options), files(), shards)
        fit.cluster.observers.append(fit.observer)
        if "job" in options:
            return fit.cluster.run()
        Model(fit.cluster.run()).save(tmp_path / "model.json")
        return Model.load(tmp_path / "model.json")

    fit.observer = lambda *_: None
    return fit


def peer_of(table, features=FEATURES, **options):
    return sm.PHReg(table.time, table[features] - table[features].mean(), table.died, **options)


def concordance(table, z, weights=None):
    time, died, z = table.time.to_numpy(), table.died.to_numpy() > 0, np.asarray(z)
    pairs = died[:, None] & ((time[:, None] < time) | ((time[:, None] == time) & ~died))
    pairs = pairs * (1 if weights is None else np.outer(weights, weights))
    return np.array([(pairs * (np.sign(z[:, None] - z) + 1) / 2).sum(), pairs.sum()])


@pytest.mark.parametrize("shards", [1, 7])
@pytest.mark.parametrize(("step", "strata", "offset"), [(0, None, None), (0.25, None, "dose"), (0.05, "site", None)])
def test_coefficients_and_errors_are_those_of_statsmodels(fit, shards, step, strata, offset):
    table = lifetimes(250, step)
    model = fit(table, shards, strata=strata, offset=offset, standard_errors=True)
    peer = peer_of(table, strata=strata and table.site, offset=offset and table.dose.to_numpy())
    found, inference = peer.fit(), model["inference"]
    assert (model.status, model["optimality_kind"], model.warnings) == ("converged", "duality_gap", ())
    close(model.coefficients, found.params, rtol=1e-8)
    close(model["covariance"], found.cov_params(), rtol=1e-8)
    close(inference["aic"], 6 - 2 * found.llf, rtol=1e-10)
    close(inference["null_deviance"] - inference["deviance"], 2 * (found.llf - peer.loglike(np.zeros(3))), rtol=1e-8)
    assert (model.intercept, inference["names"]) == (0, FEATURES)


def influences(table, coefficients):
    """Each row's, from the definition of a score residual, with a row and a column for every pair."""
    a, time, died = table[FEATURES].to_numpy(), table.time.to_numpy(), table.died.to_numpy()
    shares = (time >= time[:, None]) * np.exp((a - a.mean(axis=0)) @ coefficients)
    shares /= shares.sum(axis=1, keepdims=True)
    means = shares @ a
    return died[:, None] * (a - means) - (died @ shares)[:, None] * a + (died[:, None] * shares).T @ means


@pytest.mark.parametrize("step", [0, 0.25])
def test_robust_and_clustered_errors_come_from_score_residuals(fit, step):
    table = lifetimes(250, step).assign(ward=np.arange(250) % 40)
    model, peer = fit(table, 7, standard_errors=True, cluster_by=("ward",)), peer_of(table).fit()
    scores = influences(table, peer.params) @ peer.cov_params()
    assert not model.warnings
    by_ward = pd.DataFrame(scores).groupby(table.ward).sum().to_numpy()
    close(model.standard_errors**2, (by_ward**2).sum(axis=0) * 40 / 39 * 249 / 247, rtol=1e-7)
    robust = fit(table, 7, standard_errors=True, robust=True).standard_errors
    close(robust**2, (scores**2).sum(axis=0), rtol=1e-7)
    if not step:  # statsmodels' residuals are for times with no ties
        close(robust, peer_of(table).fit(groups=np.arange(250)).bse, rtol=1e-7)


def test_weights_count_as_repeated_rows(fit):
    table = lifetimes(150, 0.1).assign(copies=np.arange(150) % 4)
    weighted = fit(table, weights="copies", standard_errors=True, weight_kind="frequency")
    repeated = fit(table.loc[table.index.repeat(table.copies)], standard_errors=True)
    for key in ("estimates", "classical", "robust", "aic"):
        close(weighted["inference"][key], repeated["inference"][key], rtol=1e-8)
    close(weighted["baseline"]["log_cumulative_hazard"], repeated["baseline"]["log_cumulative_hazard"], rtol=1e-8)


def test_bands_of_event_times_keep_the_answer_and_spare_the_wire(fit, monkeypatch):
    table, sent = lifetimes(6_000), []
    exact = fit(table, standard_errors=True)
    monkeypatch.setattr(risk_sets, "FOR_STEPS", risk_sets.FOR_STEPS._replace(exact_cells=0))
    fit.observer = lambda events, _: sent.extend(each.answer.result for each in events if type(each) is Answered)
    banded = fit(table)
    assert banded.converged and banded.sweeps <= exact.sweeps + 1
    close(banded.coefficients, exact.coefficients, rtol=1e-8)
    assert 0 < max(len(each.within) for each in sent if getattr(each, "within", None) is not None) < 300


@pytest.mark.parametrize("strata", [None, "site"])
def test_the_baseline_and_survival_are_those_of_statsmodels(fit, strata):
    table = lifetimes(200, 0.05).assign(c=lambda rows: rows.c - 100)
    model = fit(table, 7, strata=strata)
    peer = sm.PHReg(table.time, table[FEATURES], table.died, strata=strata and table.site).fit()
    listed, found = pd.DataFrame(model.baseline_table().rows), model.predict(table, times=[0.01, 0.52, 99])
    close(found.values, np.exp(table[FEATURES] @ peer.params), rtol=1e-7)
    groups = [*table.groupby("site")] if strata else [(None, table)]
    for (site, rows), (times, before, _) in zip(groups, peer.baseline_cumulative_hazard, strict=True):
        own = (listed[listed[0] == site] if strata else listed).iloc[:, -3:].to_numpy()
        close(own[:, 0], times)
        close(own[:-1, 1], before[1:], rtol=1e-7)  # statsmodels gives the hazard before each time
        at = {"0.01": 0, "0.52": before[np.searchsorted(times, 0.52)], "99": own[-1, 1]}
        for time, hazard in at.items():
            close(found.columns[f"survival_{time}"][rows.index], np.exp(-hazard * found.values[rows.index]), rtol=1e-6)
    pairs = sum(concordance(rows, found.values[rows.index]) for _, rows in groups)
    assert found.scores == {"concordance": pytest.approx(pairs[0] / pairs[1])}


def test_no_features_give_nelson_and_aalens_estimate_and_no_intercept_is_no_change(fit):
    table = lifetimes(100)
    model = fit(table, select=(), formula="1", standard_errors=True)
    hazards = np.cumsum(table.died / np.arange(100, 0, -1))[table.died == 1]
    close(model.baseline_table().to_dict()["cumulative_hazard"], hazards)
    assert "AIC" in model.summary()
    close(*(fit(table, select=(), formula=each).coefficients for each in ("0 + site + a", "site + a")))


def test_a_new_stratum_has_a_hazard_ratio_but_no_survival(fit):
    model = fit(table := lifetimes(100), strata="site")
    with pytest.warns(AdadmmWarning, match="1 row in a stratum that the fit never saw.*'w'"):
        found = model.predict(table[:2].assign(site=["x", "w"]), times=1)
    assert np.isfinite(found.values).all() and np.isnan(found.columns["survival_1"]).tolist() == [False, True]


def test_a_likelihood_ratio_needs_the_same_risk_sets(fit):
    table = lifetimes(100)
    large, small = fit(table), fit(table, select=("a", "b"))
    expected = 2 * (peer_of(table).fit().llf - peer_of(table, ["a", "b"]).fit().llf)
    assert large.likelihood_ratio_test(small).statistic == pytest.approx(expected)
    with pytest.raises(InputError, match="their strata"):
        small.likelihood_ratio_test(fit(table, strata="site"))


def test_a_long_baseline_is_thinned_within_its_stated_error(fit, monkeypatch):
    table, times = lifetimes(2_000), np.linspace(0.001, 3, 50)
    whole = fit(table, strata="site")
    monkeypatch.setattr(foundation, "MOST_TIMES", 100)
    monkeypatch.setattr(foundation, "RESOLUTION", 0.05)
    thin = fit(table, strata="site")
    assert len(thin["baseline"]["times"]) < len(whole["baseline"]["times"]) / 3 and "keeps" in thin.summary()
    hazards = [np.log([*each.predict(table[:20], times=times).columns.values()][1:]) for each in (thin, whole)]
    close(*hazards, rtol=0.05)


def test_evaluate_and_a_holdout_give_the_concordance(fit):
    table = lifetimes(300, 0.1).assign(w=np.arange(300) % 3 + 1.0, a=lambda rows: rows.a.round())
    model = fit(table, select=("a",), weights="w", holdout=0.3)
    assert 0.5 < model.holdout.scores["concordance"] < 0.8 and "concordance" in model.summary()
    found = fit(table, 7, job="evaluate", model=packed(model._content), by="site")
    for scores, rows in [(found, table), *((each, table[table.site == each["group"]]) for each in found["groups"])]:
        assert scores["concordance"] == pytest.approx(np.divide(*concordance(rows, rows.a, rows.w)))


@pytest.mark.parametrize(
    "options",
    [
        {"alpha": 0.05, "l1_ratio": 0.5, "standardize": True},
        {"alpha": 0.1, "l1_ratio": 1.0, "groups": {"1": "g", "3": "g"}},
        {"bounds": (-0.3, 0.3)},
    ],
)
def test_penalties_and_bounds_reach_the_optimum(options):
    case = case_of(lifetimes(120, 0.1), **options)
    model = case.fit(7)
    assert model["status"] == "converged"
    assert case.objective_of(model) == pytest.approx(model["objective"]) == pytest.approx(case.optimum(), rel=1e-8)


def test_a_fold_scores_what_it_adds_to_the_partial_likelihood(fit):
    table = lifetimes(150, 0.1).assign(fold=np.arange(150) % 3)
    model = fit(table, fold_column="fold", alphas=(0.2, 0.01), l1_ratio=1.0, trace_objective=True)
    rest = table[table.fold != 1]
    x = fit(rest, alpha=0.01, l1_ratio=1.0).coefficients
    added = 150 * case_of(table).objective(x, None) - 100 * case_of(rest).objective(x, None)
    assert model["cv"]["scores"][1][1] == pytest.approx(added / 50, rel=1e-4)
    close(
        *(each.predict(table, times=1).columns["survival_1"] for each in (model, fit(table, alpha=0.01, l1_ratio=1.0))),
        1e-3,
    )
    with pytest.raises(OptionError, match="only for the alpha"):
        model.at_alpha(0.2).predict(table, times=[1])


@pytest.mark.slow
def test_a_wide_lasso_goes_by_a_working_set():
    rng = np.random.default_rng(0)
    features, events = rng.normal(size=(60, 1_600)), (rng.random(60) < 0.8).astype(float)
    options = {"loss": "cox", "event": "e", "alpha": 0.2, "l1_ratio": 1.0}
    case = FoundedCase(features, rng.exponential(np.exp(-3 * features[:, 0])), options, {"keys": {"event": events}})
    model = case.fit(2)
    x = np.array(model["coefficients"])
    slopes = sm.PHReg(case.target, features, events).score(x) / 60
    assert model["status"] == "converged" and x[0] > 0 and np.abs(slopes).max() < 0.2 * (1 + 1e-3)
    close(slopes[x != 0], 0.2 * np.sign(x[x != 0]), rtol=1e-3)


@pytest.mark.parametrize("leak", ["late", "clock"])
def test_a_monotone_likelihood_is_named(fit, leak):
    table = lifetimes(200).assign(late=lambda rows: (rows.died == 0) & (rows.a > 1), clock=lambda rows: rows.time)
    model = fit(table, 7, select=("a", leak))
    assert model.status == "no_finite_optimum" and leak in model["separated"]
    assert fit(table, 7, select=("a", leak), alpha=1e-3, l1_ratio=0.0).converged


def test_what_is_constant_within_strata_is_aliased(fit):
    table = lifetimes(200).assign(size=lambda rows: rows.site.map({"x": 0.1, "y": 7.3, "z": -2}), one=1.0)
    model = fit(table, select=(*FEATURES, "size", "one"), strata="site", standard_errors=True)
    peer = peer_of(table, strata=table.site).fit()
    assert model.converged and model["inference"]["aliased"] == ["size", "one"]
    close(model.coefficients, [*peer.params, 0, 0], rtol=1e-7)
    close(model.standard_errors[:3], peer.bse, rtol=1e-7)


@pytest.mark.parametrize("grid", ["0.1", "0.2,0.5,1"])
def test_a_grid_rounds_times_up_and_censors_beyond_its_end(fit, grid):
    table = lifetimes(200, 0.05).round({"time": 2})
    ends = np.array([0.2, 0.5, 1, np.inf]) if "," in grid else np.arange(1, 40).round() / 10
    rounded = table.assign(time=ends[np.searchsorted(ends, table.time)])
    close(
        fit(table, time_grid=grid).coefficients,
        peer_of(rounded.assign(died=rounded.died * (rounded.time < 9)).replace(np.inf, 9)).fit().params,
        1e-7,
    )


@pytest.mark.slow
def test_faults_change_nothing():
    case = case_of(lifetimes(160), standard_errors=True, robust=True)
    calm = case.cluster([SLOW] * 2, shards=4)
    expected, recoveries = calm.run(), 0
    for seed in range(12):
        add_faults(cluster := case.cluster([SLOW] * 2, seed, shards=4), 2, calm.now)
        model = cluster.run()
        recoveries += model["recoveries"]
        for key in ("coefficients", "standard_errors"):
            close(model[key], expected[key], rtol=1e-7)
        close(model["baseline"]["log_cumulative_hazard"], expected["baseline"]["log_cumulative_hazard"], rtol=1e-6)
    assert recoveries > 5


def test_a_model_and_its_spec_start_another_fit(fit):
    table = lifetimes(200)
    model = fit(table)
    again = Model(
        Cluster(Spec(**vars(model.spec) | {"warm_start": model.warm_start()}), files(), [Machine()] * 3).run()
    )
    assert again.converged and again.sweeps == 0
    close(again.coefficients, model.coefficients, rtol=1e-8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": None}, "event: is required"),
        ({"tau": 3}, "tau: above 1 is not for cox"),
        ({"rho": 1.0}, "rho: is not for cox"),
        ({"min_arrivals": 1}, "min_arrivals: is not for cox"),
        ({"absorb": ("site",)}, "absorb: .*--strata"),
        ({"time_grid": "3,2"}, "time_grid: needs finite times that rise"),
        ({"loss": "squared"}, "event: is only for the cox loss"),
        ({"event": "dose"}, "neither 0 nor 1"),
        ({"target": "dose"}, "cox"),
        ({"time_grid": "1e-9,2e-9"}, "no event"),
    ],
)
def test_what_cannot_be_fitted_is_refused(fit, options, message):
    with pytest.raises(InputError, match=message):
        fit(lifetimes(50), **options)
