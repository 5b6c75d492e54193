"""The negative binomial with θ estimated, against statsmodels and the likelihood itself."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import optimize, stats

from adadmm import Model
from tests.oracles.families import family_case, statsmodels_glm


def log_likelihoods(y, z, theta):
    return stats.nbinom.logpmf(y, theta, theta / (theta + np.exp(z)))


def likeliest_theta(y, z):
    found = optimize.minimize_scalar(
        lambda t: -log_likelihoods(y, z, np.exp(t)).sum(), bounds=(-5, 5), options={"xatol": 1e-8}
    )
    return np.exp(found.x)


@pytest.fixture
def case():
    return family_case("theta estimated")


@pytest.mark.parametrize("shards", [1, 7])
def test_theta_and_its_error_are_those_of_statsmodels(case, shards):
    case.extra = {"offset": np.random.default_rng(0).normal(0, 0.3, len(case.target))}
    model = case.fit(shards, standard_errors=True)
    design = np.column_stack([case.features, np.ones(len(case.target))])
    counts = sm.NegativeBinomial(case.target, design, **case.extra)
    peer = counts.fit(counts.fit(disp=False).params, method="newton", tol=1e-13, disp=False)
    theta, table = 1 / peer.params[-1], model["inference"]

    assert (model["status"], model["optimality_kind"], model["spec"]["theta"]) == (
        "converged",
        "stationarity",
        model["theta"],
    )
    np.testing.assert_allclose([*table["estimates"], model["theta"]], [*peer.params[:-1], theta], rtol=1e-7)
    assert (model["theta_standard_error"], table["aic"]) == pytest.approx((peer.bse[-1] * theta**2, peer.aic), rel=1e-6)
    case.options = case.options | {"theta": theta}
    at_theta = statsmodels_glm(case, **case.extra).fit(tol=1e-13)
    np.testing.assert_allclose(table["classical"], at_theta.bse, rtol=1e-6)
    assert table["null_deviance"] == pytest.approx(at_theta.null_deviance, rel=1e-6)
    assert f"Theta      {theta:.6g}, estimated with a standard error" in Model(model).summary()


def test_weights_count_as_copies_of_their_rows(case):
    copies = np.random.default_rng(0).integers(1, 4, len(case.target))
    case.extra = {"weights": 1.0 * copies}
    weighted = case.fit()
    case.features, case.target, case.extra = case.features.repeat(copies, 0), case.target.repeat(copies), {}
    repeated = case.fit()
    for key in ("theta", "theta_standard_error", "coefficients"):
        np.testing.assert_allclose(weighted[key], repeated[key], rtol=1e-6)


def test_each_fit_of_a_path_has_its_own_theta(case):
    model = Model(case.fit(path=4, path_ratio=0.01, l1_ratio=1.0))
    assert model["path"]["nonzero"][0] == 0 and "theta" in model.path_table().columns
    for alpha in model.alphas:
        fit = model.at_alpha(alpha)
        z = case.features @ fit.coefficients + fit.intercept
        assert fit["theta"] == fit.spec.theta == pytest.approx(likeliest_theta(case.target, z), rel=1e-4)
        given = case.fit(alpha=alpha, l1_ratio=1.0, theta=fit["theta"])
        assert given["objective"] == pytest.approx(fit.objective, rel=1e-7)


def test_folds_are_scored_by_their_likelihood_against_poissons_best(case):
    folds, penalty = np.arange(len(case.target)) % 2, {"l1_ratio": 0.0, "tol": 1e-12}
    case.extra = {"folds": folds}
    model = case.fit(alphas=(0.1,), fold_column="fold", **penalty)
    features, y = case.features[folds == 0], case.target[folds == 0]
    case.features, case.target, case.extra = case.features[folds == 1], case.target[folds == 1], {}
    fit = case.fit(alpha=0.1, **penalty)
    scores = stats.poisson.logpmf(y, y) - log_likelihoods(
        y, features @ fit["coefficients"] + fit["intercept"], fit["theta"]
    )
    assert model["cv"]["scores"][0][0] == pytest.approx(scores.mean(), rel=1e-6)


def test_counts_that_are_not_overdispersed_get_poissons_fit_and_a_warning(case):
    case.target = 1.0 * np.random.default_rng(0).binomial(6, 0.4 + case.features[:, 0] / 5)
    model, poisson = case.fit(standard_errors=True), case.fit(loss="poisson", standard_errors=True)
    assert (model["status"], model["theta"], model["theta_standard_error"]) == ("converged", 1e12, None)
    assert "not overdispersed" in model["warnings"][0]
    for key in ("coefficients", "standard_errors"):
        np.testing.assert_allclose(model[key], poisson[key], rtol=1e-7)


def test_counts_that_are_all_zero_have_no_finite_optimum(case):
    case.target = 0 * case.target
    assert case.fit()["status"] == "no_finite_optimum"


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"standard_errors": True}, {"path": 3, "cv": 2, "l1_ratio": 1.0}], ids=str)
@pytest.mark.parametrize("share", [0.2, 0.6, 0.97])
def test_a_restarted_master_ends_at_the_same_theta(case, options, share):
    whole = case.cluster(**options)
    expected, cluster = whole.run(), case.cluster(**options)
    cluster.at(share * whole.now, lambda: (cluster.save(), cluster.restart_master()))
    model = cluster.run()
    assert model["theta"] == pytest.approx(expected["theta"], rel=1e-4)
    assert model["objective"] == pytest.approx(expected["objective"], rel=1e-4)
    if "inference" in expected:
        np.testing.assert_allclose(model["inference"]["classical"], expected["inference"]["classical"], rtol=1e-6)
