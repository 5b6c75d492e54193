"""The proximal step under linear constraints, against cvxpy."""

import cvxpy as cp
import numpy as np
import pytest

from adadmm.maths.metric import floored
from adadmm.maths.penalties.base import ElasticNet
from adadmm.maths.penalties.coupled import CoupledNet, Coupling
from adadmm.maths.penalties.group_lasso import GroupLasso


def random_step(seed):
    """A chain, some general rows and a redundant one, which zero meets. The columns may be dependent."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 14))
    design = rng.standard_normal((int(rng.choice([size - 1, 40])), size)) * 10.0 ** rng.uniform(-2, 2, size)
    metric, gradient = floored(design.T @ design), 30 * design.T @ rng.standard_normal(len(design))
    chain, general = np.diff(np.eye(size), axis=0)[: rng.integers(size)], rng.integers(-2, 3, (2, size))
    rows = np.vstack([chain, general, general[0]])
    low = np.r_[np.zeros(len(chain)), -np.inf, rng.choice([0, -1]), -np.inf]
    high = np.r_[np.full(len(chain), np.inf), 0.5, 0, 0.5]
    roughness = rng.choice([0, 3]) * np.diff(np.eye(size), 2, axis=0)
    l1, l2, lower = (np.full(size, float(rng.choice(each))) for each in ([0, 5, 200], [0, 1], [-np.inf, -1, 0]))
    inside = ElasticNet(l1, l2, lower, np.full(size, np.inf))
    if l1.any() and seed % 3 == 0:
        l1[:3] = 0
        inside = GroupLasso(l1, l2, lower, inside.upper, np.arange(3), np.zeros(3, int), np.full(3, l1[-1]))
    kept = rows.any(axis=1)
    coupling = Coupling(np.arange(size), rows[kept], low[kept], high[kept], roughness, np.full(size, 1e-4))
    return CoupledNet.of(inside, coupling), metric.diagonal().copy() if seed % 4 == 0 else metric, gradient


def check_step(seed):
    net, metric, gradient = random_step(seed)
    found = net.step(metric, gradient, np.zeros(len(gradient)))
    x, coupling, matrix = cp.Variable(len(gradient)), net.coupling, np.diag(metric) if metric.ndim == 1 else metric
    total = gradient @ x + cp.quad_form(x, matrix + np.diag(net.l2), assume_PSD=True) / 2 + net.l1 @ cp.abs(x)
    total += cp.sum_squares(coupling.roughness @ x) / 2
    if isinstance(net.inside, GroupLasso):
        total += net.l1[-1] * cp.norm(x[:3])
    limits = [row @ x >= end for row, end in zip(coupling.rows, coupling.low, strict=True) if end > -np.inf]
    limits += [row @ x <= end for row, end in zip(coupling.rows, coupling.high, strict=True) if end < np.inf]
    best = cp.Problem(cp.Minimize(total), limits + ([x >= net.lower] if np.isfinite(net.lower[0]) else [])).solve(
        cp.CLARABEL
    )
    x.value = found.x
    assert found.exact
    assert max(np.max(limit.violation()) for limit in limits) <= 1e-11 * (1 + np.abs(found.x).max())
    assert total.value <= best + 1e-6 * (1 + abs(best))


@pytest.mark.parametrize("seed", range(16))
def test_the_step_is_the_constrained_minimum(seed):
    check_step(seed)


def test_ties_and_zeros_are_exact():
    none, chain = np.zeros(5), np.diff(np.eye(5), axis=0)
    coupling = Coupling(np.arange(5), chain, np.zeros(4), np.full(4, np.inf), chain[:0], none + 1e-4)
    net = CoupledNet.of(ElasticNet(none + 0.3, none, none - np.inf, none + np.inf), coupling)
    x = net.step(np.eye(5), -np.array([0.5, -0.4, 3.1, 2.3, 1.2]), none).x
    assert x[0] == x[1] == 0 and x[2] == x[3] == x[4] == pytest.approx(2.2 - 0.3, rel=1e-14)
    assert net.value(x[::-1]) == np.inf
