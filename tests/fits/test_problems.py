"""Each loss and penalty, untuned and under delay, against cvxpy."""

import numpy as np
import pytest

from tests.oracles.problems import CONVEX_LOSSES, plain_case

PENALTIES = {
    "none": {},
    "ridge": {"alpha": 0.05, "l1_ratio": 0.0},
    "lasso in a box": {"alpha": 0.02, "l1_ratio": 1.0, "bounds": (-0.2, 0.3)},
    "groups": {"alpha": 0.1, "l1_ratio": 0.8, "groups": {"1": "a", "2": "a", "3": "b", "4": "b"}},
    "by feature": {
        "alpha": 0.05,
        "l1_ratio": 0.5,
        "standardize": True,
        "penalty_factors": {"1": 0.0, "2": 4.0},
        "lower": {"3": 0.1},
        "upper": {"4": -0.2},
    },
}


def assert_is_honest(case, model):
    """The objective is that of the coefficients, and the gap is not below the true excess."""
    value, optimum = case.objective_of(model), case.optimum()
    lower, upper = case.bounds()
    assert model["objective"] == pytest.approx(value, rel=1e-9)
    assert (lower <= model["coefficients"]).all() and (model["coefficients"] <= upper).all()
    if model["optimality"] is not None:
        assert (value - optimum) / value <= model["optimality"] + 1e-12
    if model["status"] == "converged":
        assert model["optimality"] <= model["spec"]["tol"]
    return (optimum - value) / value


@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_every_loss_with_every_penalty(loss, penalty):
    case = plain_case(loss, rows=150, **PENALTIES[penalty])
    model = case.fit(4, tau=8)
    assert (model["status"], model["optimality_kind"], model["fallbacks"]) == ("converged", "duality_gap", [])
    assert model["max_staleness"] > 0
    assert assert_is_honest(case, model) < 1e-6


@pytest.mark.parametrize("solver", [{"metric": "diagonal"}, {"rho": 10.0}], ids=str)
@pytest.mark.parametrize("loss", CONVEX_LOSSES)
@pytest.mark.slow
def test_every_loss_under_the_other_metrics(loss, solver):
    case = plain_case(loss, rows=150, alpha=0.02, l1_ratio=0.5)
    model = case.fit(3, tau=3, **solver)
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert assert_is_honest(case, model) < 1e-6


def test_a_huber_threshold_scales_with_the_target():
    case = plain_case("huber")
    wide = type(case)(case.features, 7 * case.target, case.options).fit(huber_threshold=7.0, tol=1e-12)
    np.testing.assert_allclose(wide["coefficients"], 7 * np.array(case.fit(tol=1e-12)["coefficients"]), atol=1e-4)


@pytest.mark.parametrize("power", [1.0, 1.2, 1.9, 2.0])
def test_tweedie_powers_match_scikit_learn(power):
    from sklearn.linear_model import TweedieRegressor

    case = plain_case("gamma")
    peer = TweedieRegressor(power=power, alpha=0.01, link="log", solver="newton-cholesky", tol=1e-12)
    model = case.fit(loss="tweedie", power=power, alpha=0.01, l1_ratio=0.0, tol=1e-12)
    np.testing.assert_allclose(model["coefficients"], peer.fit(case.features, case.target).coef_, atol=1e-5)


def test_a_group_is_kept_or_dropped_whole():
    groups = {"1": "a", "2": "a", "3": "b", "4": "b", "5": "b"}
    seen = set()
    for alpha in (0.1, 0.2, 0.3, 0.4, 0.5):
        x = np.array(plain_case("squared", alpha=alpha, l1_ratio=1.0, groups=groups).fit()["coefficients"])
        seen.add((np.count_nonzero(x[:2]), np.count_nonzero(x[2:])))
    assert len(seen) == 3 and seen <= {(0, 0), (2, 0), (0, 3), (2, 3)}
