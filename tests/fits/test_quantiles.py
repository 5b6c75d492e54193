"""Quantile regression, against a linear program."""

import numpy as np
import pytest
from sklearn.linear_model import QuantileRegressor
from sklearn.metrics import mean_pinball_loss

from adadmm import Model
from tests.oracles.families import family_case, quantile_program


@pytest.mark.parametrize("shards", [1, 7])
@pytest.mark.parametrize(("quantile", "scale"), [(0.5, 1.0), (0.9, 1e-9), (0.02, 1e12)])
def test_the_coefficients_are_the_linear_programs_at_any_scale(quantile, scale, shards):
    case = family_case("median", rows=421, quantile=quantile)
    expected = quantile_program(case.features, case.target, quantile)
    case.target = scale * case.target
    model = case.fit(shards)
    assert (model["status"], model["optimality_kind"]) == ("converged", "duality_gap") and model["sweeps"] < 50
    np.testing.assert_allclose([*model["coefficients"], model["intercept"]], scale * expected, atol=scale * 2e-7)


def test_a_weighted_lasso_is_scikit_learns():
    case = family_case("quantile 0.95", alpha=0.005, l1_ratio=1.0)
    case.extra = {"weights": np.random.default_rng(0).uniform(0.2, 3, len(case.target))}
    peer = QuantileRegressor(quantile=0.95, alpha=0.005).fit(case.features, case.target, case.extra["weights"])
    model = Model(case.fit())
    np.testing.assert_allclose(model.coefficients, peer.coef_, atol=1e-6)
    predicted = model.predict(case.features, y=case.target)
    assert predicted.scores["mean_loss"] == pytest.approx(mean_pinball_loss(case.target, predicted.values, alpha=0.95))


@pytest.mark.parametrize("kind", ["constant", "exact", "tied", "far from zero"])
def test_degenerate_targets_converge(kind):
    case = family_case("median")
    targets = {"constant": 7 + 0 * case.target, "exact": case.features @ [1, 2, 3] + 4, "tied": case.target.round()}
    case.target = targets.get(kind, case.target + 1e6)
    best = quantile_program(case.features, case.target, 0.5)
    model = case.fit()
    assert model["status"] == "converged"
    assert case.objective_of(model) <= case.objective(best[:-1], best[-1]) * (1 + 1e-8) + 1e-12
