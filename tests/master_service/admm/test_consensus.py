"""The master's step and its running sums, against the formula summed afresh over all the shards."""

from dataclasses import replace

import numpy as np
import pytest

from adadmm.maths.penalties.base import ElasticNet
from adadmm.shard.layers import Iterate
from master_service.admm.consensus import Arrival, Consensus

SIZE, SHARDS, L2 = 4, 5, 0.3
RIDGE = ElasticNet(np.zeros(SIZE), np.full(SIZE, L2), np.full(SIZE, -np.inf), np.full(SIZE, np.inf))
WHOLE = [slice(None)] * SHARDS
PARTIAL = [np.array(own) for own in ([0, 3], [1, 2, 3], [3], [0, 1, 2, 3], [2, 3])]


def draw_iterate(rng, support, ndim):
    size = len(np.arange(SIZE)[support])
    root = rng.standard_normal((size + 2, size))
    metric = root.T @ root if ndim == 2 else (root**2).sum(axis=0)
    return Iterate(rng.standard_normal(size), rng.standard_normal(size), rng.random(), metric)


def by_the_formula(iterates, supports, old, gamma, caution):
    """x0, the augmented Lagrangian there, and the two squared residuals."""
    shards = [
        (each, np.eye(SIZE)[support], each.metric if each.metric.ndim == 2 else np.diag(each.metric))
        for each, support in zip(iterates, supports, strict=True)
    ]
    total = sum(pick.T @ metric @ pick for _, pick, metric in shards)
    proximal = gamma * np.eye(SIZE) + caution * total
    pull = sum(pick.T @ (each.dual + metric @ each.x) for each, pick, metric in shards)
    x0 = np.linalg.solve(total + proximal + L2 * np.eye(SIZE), pull + proximal @ old)
    disagreement = sum((each.x - pick @ x0) @ metric @ (each.x - pick @ x0) for each, pick, metric in shards)
    linear = sum(each.value + each.dual @ (each.x - pick @ x0) for each, pick, _ in shards)
    return x0, linear + disagreement / 2 + L2 * x0 @ x0 / 2, disagreement, (x0 - old) @ total @ (x0 - old)


@pytest.mark.parametrize(("gamma", "caution"), [(0.0, 0.0), (7.0, 0.0), (7.0, 1.0)])
@pytest.mark.parametrize(("supports", "ndim"), [(WHOLE, 2), (WHOLE, 1), (PARTIAL, 1)], ids=["full", "diagonal", "wide"])
def test_steps_follow_the_formula_under_any_arrivals(supports, ndim, gamma, caution):
    rng = np.random.default_rng(0)
    iterates = [draw_iterate(rng, support, ndim) for support in supports]
    consensus = Consensus(rng.standard_normal(SIZE), iterates, supports)
    for _ in range(30):
        old, arrived = consensus.x0, rng.permutation(SHARDS)[: rng.integers(1, 4)].tolist()
        for shard in arrived:
            iterates[shard] = draw_iterate(rng, supports[shard], ndim)
        consensus.take({shard: Arrival(iterates[shard], old[supports[shard]]) for shard in arrived})

        standing = consensus.step(RIDGE, gamma, caution)

        x0, *figures = by_the_formula(iterates, supports, old, gamma, caution)
        np.testing.assert_allclose(consensus.x0, x0, atol=1e-12)
        assert [standing.lagrangian, standing.disagreement, standing.movement] == pytest.approx(figures, rel=1e-9)
        assert consensus.iterates == tuple(iterates)


def test_a_metric_that_was_once_huge_leaves_no_trace():
    rng = np.random.default_rng(0)
    iterates = [draw_iterate(rng, support, 2) for support in WHOLE]
    consensus, old = Consensus(np.zeros(SIZE), iterates, WHOLE), np.zeros(SIZE)
    for iterate in (replace(iterates[0], metric=1e20 * iterates[0].metric), iterates[0]):
        consensus.take({0: Arrival(iterate, old)})
    consensus.step(RIDGE, 0.0)
    np.testing.assert_allclose(consensus.x0, by_the_formula(iterates, WHOLE, old, 0.0, 0.0)[0], atol=1e-12)


def test_the_estimated_objective_is_exact_for_linear_losses():
    """Each f_i is 1 − λ_i·x, and each shard has seen a different x0."""
    rng = np.random.default_rng(0)
    iterates = [draw_iterate(rng, support, 2) for support in WHOLE]
    consensus = Consensus(np.zeros(SIZE), iterates, WHOLE)
    for shard, (each, seen) in enumerate(zip(iterates, rng.standard_normal((SHARDS, SIZE)), strict=True)):
        consensus.take({shard: Arrival(replace(each, value_at_x0=1 - each.dual @ seen), seen)})
        standing = consensus.step(RIDGE, 0.0)
    x0 = consensus.x0
    assert standing.objective == pytest.approx(sum(1 - each.dual @ x0 for each in iterates) + L2 * x0 @ x0 / 2)
