"""Clustered standard errors and Pearson's dispersion, against statsmodels."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import sparse
from statsmodels.tools.numdiff import approx_fprime_cs, approx_hess_cs

from adadmm.queries.clusters import ClusterList
from adadmm.spec import Spec
from adadmm_simulator import Cluster, Machine, files
from master_service.events import Answered
from tests.fits.test_inference import FAMILIES, with_ones
from tests.model.policies import POLICIES, fitted
from tests.oracles.problems import Case, plain_case

pytestmark = pytest.mark.filterwarnings("ignore:cov_type not fully supported")


def clustered(loss, *counts, **shape):
    """The rows are sorted by target, so the clusters span the shards."""
    case, rng = plain_case(loss, **shape), np.random.default_rng(1)
    groups = np.column_stack([rng.integers(0, count, len(case.target)) for count in counts])
    case.extra = {"keys": dict(zip(("cluster_by", "cluster_by.2"), groups.T, strict=False))}
    case.options |= {"cluster_by": ("a", "b")[: len(counts)]}
    return case, groups.squeeze()


def by_cluster(peer, groups, **options):
    return peer.fit(cov_type="cluster", cov_kwds={"groups": groups}, **options)


@pytest.mark.parametrize(("counts", "shards"), [((40,), 1), ((40,), 7), ((40, 35), 7)])
@pytest.mark.parametrize("loss", ["squared", "logistic", "gamma"])
def test_clustered_errors_agree_with_statsmodels(loss, counts, shards):
    case, groups = clustered(loss, *counts)
    case.features[:, 0] += 200
    model = case.fit(shards=shards)
    peer = by_cluster(sm.GLM(case.target, with_ones(case.features), FAMILIES[loss]), groups, tol=1e-14)
    np.testing.assert_allclose([*model["standard_errors"], model["intercept_standard_error"]], peer.bse, rtol=1e-6)
    np.testing.assert_allclose(model["covariance"], peer.cov_params(), rtol=1e-5)
    np.testing.assert_allclose(model["inference"]["p_values"], peer.pvalues, rtol=1e-4)
    assert (model["inference"]["clusters"], model["format_version"]) == (dict(zip("ab", counts, strict=False)), 1)


@pytest.mark.parametrize("weight_kind", ["frequency", "precision"])
def test_weights_count_as_they_are_said_to(weight_kind):
    case, groups = clustered("squared", 40)
    weights = case.extra["weights"] = np.random.default_rng(2).integers(1, 4, 300) * 1.0
    model, is_frequency = case.fit(weight_kind=weight_kind), weight_kind == "frequency"
    rows = np.arange(300).repeat(weights.astype(int) if is_frequency else 1)
    peer = sm.WLS(case.target[rows], with_ones(case.features)[rows], 1.0 if is_frequency else weights)
    np.testing.assert_allclose(model["inference"]["robust"], by_cluster(peer, groups[rows]).bse, rtol=1e-8)


def test_multinomial_contrasts():
    case, groups = clustered("multinomial", 40)
    peer = sm.MNLogit(case.target, with_ones(case.features))
    fitted = peer.fit(disp=False, tol=1e-12)
    sums = pd.DataFrame(peer.score_obs(fitted.params.ravel("F"))).groupby(groups).sum().to_numpy()
    influence = np.linalg.solve(peer.hessian(fitted.params.ravel("F")), sums.T)
    against_first = np.kron([[-1, 1, 0], [-1, 0, 1]], np.eye(6))
    found = against_first @ case.fit()["covariance"] @ against_first.T
    np.testing.assert_allclose(found, influence @ influence.T * 40 / 39 * 299 / 288, rtol=1e-5)


def test_many_clusters_reach_the_master_a_few_at_a_time(monkeypatch):
    case, groups = clustered("poisson", 120)
    monkeypatch.setattr("master_service.analyses.covariance.clusters.PAGE_HASHES", 100)
    monkeypatch.setattr("master_service.analyses.covariance.clusters.BATCH_CELLS", 60)
    monkeypatch.setattr("adadmm.queries.clusters.RUN_CELLS", 42)
    monkeypatch.setattr("master_service.shards.dispatch.ANSWER_BYTES", 2000)
    peer = by_cluster(sm.GLM(case.target, with_ones(case.features), FAMILIES["poisson"]), groups, tol=1e-14)
    np.testing.assert_allclose(case.fit(shards=4)["inference"]["robust"], peer.bse, rtol=1e-6)


@pytest.mark.parametrize("fault", ["worker", "master"])
def test_a_fault_while_the_clusters_are_summed_changes_nothing(fault):
    case = clustered("logistic", 40)[0]
    cluster, struck = case.cluster(), []

    def strike(events, _):
        if not struck and any(type(each) is Answered and type(each.answer.result) is ClusterList for each in events):
            struck.append(fault)
            cluster.at(cluster.now, (lambda: cluster.kill("w1")) if fault == "worker" else cluster.restart_master)

    cluster.observers.append(strike)
    assert cluster.run()["standard_errors"] == pytest.approx(case.fit()["standard_errors"], rel=1e-8)
    assert struck


def test_shards_that_each_have_some_of_the_sparse_features(monkeypatch):
    case, groups = clustered("squared", 40, width=120, rows=600)
    case.features[:300, :50] = case.features[300:, 70:] = 0
    monkeypatch.setattr("master_service.plan.metrics.CURVATURE_BYTES", 1e4)
    model = Case(sparse.csr_array(case.features), case.target, case.options, case.extra).fit(
        metric="diagonal", shards=4
    )
    peer = by_cluster(sm.OLS(case.target, with_ones(case.features)), groups)
    np.testing.assert_allclose(model["inference"]["robust"], peer.bse, rtol=1e-6)


def test_near_twins_are_clustered_in_their_own_basis():
    case, groups = clustered("squared", 40, width=3)
    peer = by_cluster(sm.OLS(case.target, with_ones(case.features)), groups)
    case.features[:, 1] = case.features[:, 0] + 1e-7 * case.features[:, 1]
    assert case.fit()["standard_errors"][1:] == pytest.approx(peer.bse[1:3] * [1e7, 1], rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(("loss", "firms", "by"), [("squared", 150, ("firm",)), ("poisson", 40, ("town", "firm"))])
def test_beside_absorbed_effects_they_are_those_of_the_levels_as_features(loss, firms, by, tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"firm": np.arange(900) % firms, "town": rng.integers(0, 35, 900), "x": rng.normal(size=900)})
    table["y"] = rng.poisson(np.exp(1.5 + 0.3 * table.x + np.sin(table.firm) / 3))
    table.sort_values("y").to_csv(path := tmp_path / "firms.csv", index=False)
    spec = Spec(data=(str(path),), target="y", loss=loss, absorb=("firm",), select=("x",), cluster_by=by, shards=7)
    model = Cluster(spec, files(), [Machine()] * 2).run()
    peer = smf.glm("y ~ x + C(firm)", table, family=FAMILIES[loss])
    with np.errstate(invalid="ignore"):
        errors = by_cluster(peer, table[list(by)].to_numpy().squeeze(), tol=1e-14).bse
    assert model["standard_errors"][0] == pytest.approx(errors["x"], rel=1e-6)


def test_few_clusters_draw_a_warning_and_one_gives_no_errors():
    assert "has only 5 clusters" in clustered("squared", 5)[0].fit()["warnings"][-1]
    lone = clustered("squared", 40, 1)[0].fit()
    assert "inference" not in lone
    assert "'b' has one value only" in lone["warnings"][-1]


def overdispersed():
    case = plain_case("poisson")
    case.target = np.random.default_rng(0).negative_binomial(1, 1 / (1 + 4 * np.exp(case.features[:, 0] / 2))) * 1.0
    return case


@pytest.mark.parametrize("loss", ["poisson", "logistic"])
def test_pearsons_dispersion_scales_the_errors(loss):
    case = overdispersed() if loss == "poisson" else plain_case(loss)
    model = case.fit(dispersion="pearson", shards=7)
    peer = sm.GLM(case.target, with_ones(case.features), FAMILIES[loss]).fit(tol=1e-14, scale="X2", use_t=True)
    np.testing.assert_allclose(model["inference"]["classical"], peer.bse, rtol=1e-6)
    np.testing.assert_allclose(model["inference"]["p_values"], peer.pvalues, rtol=1e-4)
    assert (model["dispersion"], model["inference"]["aic"]) == (pytest.approx(peer.scale, rel=1e-6), None)
    assert not model["warnings"]


def test_only_plain_overdispersion_that_is_not_allowed_for_draws_a_warning():
    case = overdispersed()
    peer = sm.GLM(case.target, with_ones(case.features), FAMILIES["poisson"]).fit()
    assert f"dispersion is {peer.pearson_chi2 / 294:.3g} " in case.fit(standard_errors=True)["warnings"][0]
    assert f"deviance is {peer.deviance / 294:.3g} times" in case.fit()["warnings"][0]
    assert not case.fit(standard_errors=True, robust=True)["warnings"]
    assert not plain_case("poisson").fit(standard_errors=True)["warnings"] + plain_case("poisson").fit()["warnings"]


def test_ordinal_scores_are_clustered():
    def log_likelihoods(at):
        below = 1 / (1 + np.exp((POLICIES[["age", "years"]].to_numpy() @ at[:2])[:, None] - at[2:]))
        return np.log(np.diff(below, prepend=0, append=1)[np.arange(600), POLICIES.grade])

    model = fitted("ordinal", "grade", "age years", cluster_by=("agent",))
    at = np.append(model.coefficients, model["thresholds"])
    sums = pd.DataFrame(approx_fprime_cs(at, log_likelihoods)).groupby(POLICIES.agent).sum().to_numpy()
    influence = np.linalg.solve(approx_hess_cs(at, lambda at: log_likelihoods(at).sum()), sums.T)
    wanted = np.sqrt((influence**2).sum(axis=1) * 40 / 39 * 599 / 596)
    np.testing.assert_allclose(model["inference"]["robust"], wanted, rtol=1e-6)


def test_cox_scores_are_clustered():
    peer = sm.PHReg(POLICIES.cost, POLICIES[["age", "years"]], status=POLICIES.lapsed).fit()
    sums = pd.DataFrame(np.nan_to_num(peer.score_residuals)).groupby(POLICIES.agent).sum().to_numpy()
    wanted = np.sqrt(((peer.cov_params() @ sums.T) ** 2).sum(axis=1) * 40 / 39 * 599 / 598)
    model = fitted("cox", "cost", "age years", event="lapsed", cluster_by=("agent",))
    np.testing.assert_allclose(model.standard_errors, wanted, rtol=1e-6)
