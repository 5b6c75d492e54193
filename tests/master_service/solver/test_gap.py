"""The gap's algebra, on least squares, whose dual points have a closed form."""

import numpy as np
import pytest
from sklearn.linear_model import ElasticNet as Peer

from adadmm.maths.penalties.base import ElasticNet
from master_service.solver.gap import QuadraticModel, duality_gap

RNG = np.random.default_rng(0)
A, Y = RNG.standard_normal((30, 6)), RNG.standard_normal(30)


@pytest.mark.parametrize("distance", [0.0, 1e-3, 1.0])
@pytest.mark.parametrize("block", [slice(None), np.array([0, 2, 3])], ids=["narrow", "wide"])
@pytest.mark.parametrize("ratio", [0.5, 1.0])
def test_it_bounds_the_excess_and_vanishes_at_the_optimum(ratio, block, distance):
    penalty = ElasticNet(*(np.full(6, each) for each in (3 * ratio, 3 * (1 - ratio), -np.inf, np.inf)))
    best = Peer(0.1, l1_ratio=ratio, fit_intercept=False, tol=1e-14).fit(A, Y).coef_
    x = best + distance * np.sin(np.arange(6))
    loss, at_best = (((A @ each - Y) ** 2).sum() / 2 for each in (x, best))
    model = QuadraticModel(x, loss, A.T @ (A @ x - Y), A[:, block].T @ A[:, block], block)
    after = penalty.on(block).step(model.curvature, model.gradient[block], x[block]).x
    change = A[:, block] @ (after - x[block])

    gap = duality_gap(model, penalty, after, -A.T @ (A @ x - Y + change), change @ change / 2)

    excess = loss + penalty.value(x) - at_best - penalty.value(best)
    assert gap >= excess - 1e-12
    if isinstance(block, slice) or not distance:
        assert gap == pytest.approx(excess, abs=1e-10)
