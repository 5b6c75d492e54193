"""Paths, cross-validation and warm starts, against glum and scikit-learn."""

import numpy as np
import pytest
from glum import GeneralizedLinearRegressor
from sklearn.linear_model import LassoCV
from sklearn.model_selection import PredefinedSplit
from threadpoolctl import threadpool_limits

from adadmm.shard.folds import seeded_folds
from adadmm.spec import WarmStart
from adadmm_simulator import Machine
from master_service.plan import metrics
from tests.oracles.problems import Case, plain_case, row_losses

FAMILIES = {"squared": "normal", "logistic": "binomial", "poisson": "poisson"}


def path_coefficients(model):
    dense = np.zeros((len(model["path"]["alphas"]), len(model["features"])))
    for row, vector in zip(dense, model["path"]["coefficients"], strict=True):
        row[vector["indices"]] = vector["values"]
    return dense


@pytest.fixture
def one_thread():
    """glum's OpenMP threads spin while they wait for each other, which is very slow on a busy machine."""
    with threadpool_limits(1):
        yield


@pytest.mark.usefixtures("one_thread")
@pytest.mark.parametrize("loss", FAMILIES)
def test_everything_at_once_agrees_with_glum(loss):
    """Weights, an offset (the log of an exposure), bounds, a path and cross-validation."""
    case, rng = plain_case(loss, l1_ratio=0.7, bounds=(-0.25, 5.0)), np.random.default_rng(1)
    weights, offset = rng.uniform(0.2, 3, 300), np.log(rng.uniform(0.5, 1.5, 300))
    case.extra = {"weights": weights, "offset": offset}
    model = case.fit(path=5, path_ratio=0.01, cv=3, seed=4, tol=1e-12)

    def peer(alpha, rows):
        bounds = {"lower_bounds": np.full(5, -0.25), "upper_bounds": np.full(5, 5.0)}
        glm = GeneralizedLinearRegressor(family=FAMILIES[loss], alpha=alpha, l1_ratio=0.7, gradient_tol=1e-7, **bounds)
        return glm.fit(case.features[rows], case.target[rows], sample_weight=weights[rows], offset=offset[rows])

    def score(alpha, held):
        z = peer(alpha, ~held).linear_predictor(case.features[held], offset[held])
        return np.average(row_losses(loss, case.target[held], z), weights=weights[held])

    alphas, folds = model["path"]["alphas"], seeded_folds(np.arange(300), 3, 4)
    np.testing.assert_allclose(path_coefficients(model), [peer(a, slice(None)).coef_ for a in alphas], atol=1e-5)
    scores = [[score(alpha, folds == fold) for alpha in alphas] for fold in range(3)]
    np.testing.assert_allclose(model["cv"]["scores"], scores, rtol=1e-5)
    assert model["cv"]["mean"] == pytest.approx(
        np.average(scores, axis=0, weights=np.bincount(folds, weights)), rel=1e-5
    )


def test_lasso_cv_agrees_with_scikit_learn_on_folds_from_a_column():
    case = plain_case("squared", rows=120, width=25, l1_ratio=1.0)
    case.extra = {"folds": np.random.default_rng(0).permutation(120) % 4}
    model = case.fit(path=15, path_ratio=1e-3, fold_column="fold", tol=1e-12)
    peer = LassoCV(alphas=15, cv=PredefinedSplit(case.extra["folds"]), tol=1e-12).fit(case.features, case.target)

    np.testing.assert_allclose(model["path"]["alphas"], peer.alphas_, rtol=1e-6)
    np.testing.assert_allclose(2 * np.array(model["cv"]["scores"]).T, peer.mse_path_, rtol=1e-5)
    errors = peer.mse_path_.std(axis=1, ddof=1) / 2
    np.testing.assert_allclose(2 * np.array(model["cv"]["standard_error"]), errors, rtol=1e-4)
    assert model["alpha"] == model["cv"]["alpha_min"] == pytest.approx(peer.alpha_, rel=1e-6)
    np.testing.assert_allclose(model["coefficients"], peer.coef_, atol=1e-5)

    means = peer.mse_path_.mean(axis=1)
    within = peer.alphas_[means <= means.min() + errors[means.argmin()]].max()
    cautious = case.fit(path=15, path_ratio=1e-3, fold_column="fold", cv_rule="1se")
    assert cautious["alpha"] == pytest.approx(within, rel=1e-6)
    assert within > peer.alpha_


@pytest.mark.parametrize(
    "options",
    [{}, {"groups": {"1": "a", "2": "a"}}, {"standardize": True}, {"intercept": False}, {"bounds": (0.0, 9.0)}],
    ids=str,
)
@pytest.mark.parametrize("loss", ["logistic", "multinomial", "gamma"])
def test_a_path_starts_at_the_smallest_alpha_that_zeroes_everything(loss, options):
    model = plain_case(loss, l1_ratio=0.5, **options).fit(path=2, path_ratio=0.99)
    assert model["path"]["nonzero"][0] == 0 < model["path"]["nonzero"][1]


def test_an_exempt_feature_is_in_the_path_from_its_start():
    path = plain_case("squared", l1_ratio=1.0, penalty_factors={"2": 0.0}).fit(path=2, path_ratio=0.99)["path"]
    assert path["coefficients"][0]["indices"] == [1]
    assert path["nonzero"][1] == 2


def test_a_ridge_path_starts_where_a_nearly_ridge_one_would():
    ridge, lasso = (plain_case("squared", l1_ratio=ratio).fit(path=2)["path"]["alphas"] for ratio in (0.0, 1.0))
    assert ridge[0] == pytest.approx(1000 * lasso[0])


def test_listed_alphas_are_fitted_from_the_largest():
    case = plain_case("logistic", l1_ratio=1.0)
    model = case.fit(alphas=(0.001, 0.1, 0.01))
    assert model["path"]["alphas"] == [0.1, 0.01, 0.001]
    assert model["path"]["objective"] == pytest.approx([case.fit(alpha=a)["objective"] for a in (0.1, 0.01, 0.001)])


def test_a_wide_path_and_its_folds_agree_with_narrow_ones(monkeypatch):
    case = plain_case("logistic", rows=150, width=40, l1_ratio=1.0)
    narrow = case.fit(path=5, path_ratio=0.2, cv=2)
    monkeypatch.setattr(metrics, "NARROW", 30)
    monkeypatch.setattr(metrics, "WIDEST", 0)
    wide = case.fit(path=5, path_ratio=0.2, cv=2, tol=1e-8)
    assert wide["metric"] == "diagonal"
    assert wide["path"]["objective"] == pytest.approx(narrow["path"]["objective"], rel=1e-6)
    assert wide["cv"]["mean"] == pytest.approx(narrow["cv"]["mean"], rel=1e-3)


def test_folds_do_not_depend_on_the_sharding():
    case = plain_case("squared", l1_ratio=1.0)
    one, seven, reseeded = (
        case.fit(n, path=3, cv=4, seed=seed)["cv"]["scores"] for n, seed in [(1, 0), (7, 0), (7, 1)]
    )
    np.testing.assert_allclose(one, seven, rtol=1e-4)
    assert not np.allclose(reseeded, seven, rtol=1e-3)


def test_weights_equal_repeated_rows_in_the_scores():
    case, rng = plain_case("poisson", l1_ratio=1.0, fold_column="fold", path=3), np.random.default_rng(0)
    counts, folds = rng.choice([1, 3], 300), rng.integers(3, size=300)
    weighted = Case(case.features, case.target, case.options, {"weights": 1.0 * counts, "folds": folds})
    repeated = Case(
        case.features.repeat(counts, 0), case.target.repeat(counts), case.options, {"folds": folds.repeat(counts)}
    )
    np.testing.assert_allclose(weighted.fit()["cv"]["scores"], repeated.fit()["cv"]["scores"], rtol=1e-4)


def test_a_path_that_runs_out_of_time_keeps_what_it_has():
    model = plain_case("logistic", l1_ratio=1.0).fit([Machine(rate=1e3)] * 3, path=50, cv=3, time_limit=5.0)
    assert model["status"] == "time_limit"
    assert 1 < len(model["path"]["alphas"]) < 50
    assert "cv" not in model


def test_more_folds_than_rows_are_refused():
    with pytest.raises(ValueError, match="cv: 20 folds need"):
        plain_case("squared", rows=10, l1_ratio=1.0).fit(cv=20)


def test_a_fold_column_of_identifiers_is_refused():
    case = plain_case("squared", l1_ratio=1.0, fold_column="id")
    case.extra = {"folds": np.arange(300)}
    with pytest.raises(ValueError, match="fold_column: holds 300 values"):
        case.fit()


@pytest.mark.parametrize("restarts", [False, True])
def test_a_fold_learns_nothing_from_the_rows_that_it_leaves_out(restarts):
    """The one feature is zero outside the last fold, so that fold can only predict the mean of the others."""
    folds = np.arange(30) % 3
    target = np.random.default_rng(0).standard_normal(30) + 10 * (folds == 2)
    case = Case(1.0 * (folds == 2)[:, None], target, {"loss": "squared", "l1_ratio": 1.0}, {"folds": folds})
    cluster, done = case.cluster(alphas=(0.0,), fold_column="fold"), set()

    def restart_after_each_fit(*_):
        if (count := cluster.job.progress().fits_done) not in done:
            done.add(count)
            cluster.at(cluster.now, lambda: (cluster.save(), cluster.restart_master()))

    cluster.observers += [restart_after_each_fit] * restarts
    expected = np.mean((target[folds == 2] - target[folds != 2].mean()) ** 2) / 2
    assert cluster.run()["cv"]["scores"][2] == [pytest.approx(expected, rel=1e-4)]


def test_a_warm_start_is_matched_by_name_and_saves_sweeps():
    case = plain_case("poisson")
    case.features[:, 0] += 1000
    cold = case.fit(tol=1e-12)
    start = WarmStart((*cold["features"][::-1], "other"), (*cold["coefficients"][::-1], 9.0), (cold["intercept"],))
    warm = case.fit(warm_start=start)
    assert warm["sweeps"] < 2 < cold["sweeps"]
    assert warm["objective"] == pytest.approx(cold["objective"], rel=1e-9)


@pytest.mark.parametrize("coefficient", [25.0, 1e4])
def test_a_warm_start_that_is_far_off_or_overflows_is_set_aside(coefficient):
    case = plain_case("poisson")
    model = case.fit(warm_start=WarmStart(("1",), (coefficient,), (0.0,)))
    assert model["objective"] == pytest.approx(case.optimum(), rel=2e-8)
