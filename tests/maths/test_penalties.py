"""Each penalty's step, against cvxpy on the same quadratic."""

import cvxpy as cp
import numpy as np
import pytest

from adadmm.errors import OptionError
from adadmm.maths.penalties.base import ElasticNet, UnitBall
from adadmm.maths.penalties.group_lasso import GroupLasso
from adadmm.maths.penalties.plugged import PluggedPenalty
from adadmm.plugins import CustomPenalty

SIZE = 8
GROUPS = [np.arange(3), np.arange(3, 5), np.arange(5, 6)]
ZEROS, ONES, UNBOUNDED = np.zeros(SIZE), np.ones(SIZE), np.full(SIZE, np.inf)


def draw_metric(rng, kind):
    if kind == "diagonal":
        return 10 ** rng.uniform(-1, 1, SIZE)
    basis = np.linalg.qr(rng.standard_normal((SIZE, SIZE)))[0]
    root = basis * np.geomspace(1, {"full": 0.3, "nearly singular": 1e-5}[kind], SIZE)
    return root @ root.T


def draw_terms(rng, is_grouped):
    """l1, l2, lower, upper, and the scale of each grouped entry."""
    l1, l2 = rng.choice([0, 0.05, 0.3], SIZE), rng.choice([0, 0, 0.2]) * ONES
    lower, upper = rng.choice([-np.inf, -np.inf, -0.3, 0], SIZE), rng.choice([np.inf, np.inf, 0.5, 0], SIZE)
    lower[-1], upper[-1] = [(-np.inf, np.inf), (0.2, 0.2), (0.1, 2), (-2, -0.1)][rng.integers(4)]
    scale = rng.uniform(0.02, 0.5, 6 * is_grouped)
    l1[: len(scale)] = 0
    return l1, l2, lower, upper, scale


def penalty_of(l1, l2, lower, upper, scale, units=ONES):
    """The penalty on x / units."""
    terms = l1 * units, l2 * units**2, lower / units, upper / units
    if not len(scale):
        return ElasticNet(*terms)
    return GroupLasso(*terms, np.arange(6), np.repeat(range(3), [3, 2, 1]), scale * units[:6])


def stated(x, l1, l2, lower, upper, scale):
    """The same for cvxpy: its value and its constraints."""
    groups = sum(cp.norm(cp.multiply(scale[group], x[group])) for group in GROUPS) if len(scale) else 0
    low, high = np.isfinite(lower), np.isfinite(upper)
    limits = [x[low] >= lower[low]] * bool(low.any()) + [x[high] <= upper[high]] * bool(high.any())
    return l1 @ cp.abs(x) + l2 @ cp.square(x) / 2 + groups, limits


def assert_minimises(found, x, value, limits, metric, gradient, start):
    """Leaves `found` in x."""
    root = np.linalg.cholesky(metric if metric.ndim == 2 else np.diag(metric))
    objective = value + gradient @ (x - start) + cp.sum_squares(root.T @ (x - start)) / 2
    least = cp.Problem(cp.Minimize(objective), limits).solve(cp.CLARABEL)
    x.value = found
    assert all(np.max(limit.violation()) <= 1e-14 for limit in limits)
    assert objective.value == pytest.approx(least, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("seed", [*range(8), 12, 56, 63, 99, 305])  # the later ones bring groups to the origin
@pytest.mark.parametrize("kind", ["diagonal", "full", "nearly singular"])
@pytest.mark.parametrize("is_grouped", [False, True], ids=["elastic net", "group lasso"])
def test_a_step_is_the_minimum_in_any_units(is_grouped, kind, seed):
    rng = np.random.default_rng(seed)
    terms, metric = draw_terms(rng, is_grouped), draw_metric(rng, kind)
    start, units = rng.standard_normal(SIZE) * (seed % 2), 10 ** rng.uniform(-6, 6, SIZE)
    gradient = np.dot(metric if metric.ndim == 2 else 1.0, rng.normal(0, 3, SIZE))
    rescaled = metric * (np.outer(units, units) if metric.ndim == 2 else units**2)

    found, is_exact = penalty_of(*terms, units).step(rescaled, gradient * units, start / units)

    x = cp.Variable(SIZE)
    value, limits = stated(x, *terms)
    assert is_exact
    assert_minimises(found * units, x, value, limits, metric, gradient, start)
    assert penalty_of(*terms, units).value(found) == pytest.approx(value.value)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("is_grouped", [False, True], ids=["elastic net", "group lasso"])
def test_the_dual_scale_is_where_a_pull_first_moves_something(is_grouped, seed):
    rng = np.random.default_rng(seed)
    l1, _, lower, _, scale = draw_terms(rng, is_grouped)
    l1[len(scale) :] += 0.1
    penalty = penalty_of(l1, ZEROS, np.where(lower == 0, 0, -np.inf), UNBOUNDED, scale)
    pull = rng.normal(0, 3, SIZE)
    t = penalty.dual_scale(pull)
    assert not penalty.prox(0.999 * t * pull, ONES).any()
    assert penalty.prox(1.001 * t * pull, ONES).any()


@pytest.mark.parametrize("size", [0.1, 10])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_grouped", [False, True], ids=["elastic net", "group lasso"])
def test_a_step_within_the_unit_ball(is_grouped, seed, size):
    rng = np.random.default_rng(seed)
    l1, _, _, _, scale = draw_terms(rng, is_grouped)
    terms = l1, rng.uniform(0, 1, SIZE), -UNBOUNDED, UNBOUNDED, scale
    gradient, start, x = rng.normal(0, size, SIZE), ONES / 8, cp.Variable(SIZE)
    found, is_exact = UnitBall(penalty_of(*terms)).step(2 * ONES, gradient, start)
    assert is_exact
    assert_minimises(found, x, stated(x, *terms)[0], [cp.norm(x) <= 1], 2 * ONES, gradient, start)


def test_an_overflow_is_not_passed_off_as_a_point_of_the_unit_ball():
    with np.errstate(over="ignore"):
        found, is_exact = UnitBall(ElasticNet(ZEROS, ZEROS, -UNBOUNDED, UNBOUNDED)).step(ONES, 1e200 * ONES, ZEROS)
    assert not is_exact and np.isnan(found).all()


class Absolute(CustomPenalty):
    separable = True

    def value(self, x):
        return np.abs(x).sum()

    def prox(self, v, step):
        return v - np.clip(v, -step, step)


class Length(CustomPenalty):
    def value(self, x):
        return np.linalg.norm(x)

    def prox(self, v, step):
        return v * (1 - step / max(step, np.linalg.norm(v)))


@pytest.mark.parametrize("kind", ["diagonal", "full", "nearly singular"])
@pytest.mark.parametrize(("plugin", "order"), [(Absolute(), 1), (Length(), 2)], ids=["separable", "not separable"])
def test_a_plugins_step_from_its_prox_alone_spares_the_intercept(plugin, order, kind):
    rng, x = np.random.default_rng(0), cp.Variable(SIZE)
    metric, start = draw_metric(rng, kind), rng.standard_normal(SIZE)
    gradient = np.dot(metric if metric.ndim == 2 else 1.0, rng.normal(0, 3, SIZE))
    found, is_exact = PluggedPenalty(plugin, 0.1, SIZE - 1).step(metric, gradient, start)
    assert is_exact
    assert_minimises(found, x, 0.1 * cp.norm(x[:-1], order), [], metric, gradient, start)


@pytest.mark.parametrize("answer", [np.zeros(2), np.full(SIZE, np.nan)], ids=["short", "NaN"])
def test_a_plugins_unusable_prox_is_named(monkeypatch, answer):
    monkeypatch.setattr(Length, "prox", lambda *_: answer)
    with pytest.raises(OptionError, match="prox must give 8 finite numbers"):
        PluggedPenalty(Length(), 1.0, SIZE).step(ONES, ONES, ZEROS)


@pytest.mark.parametrize("is_grouped", [False, True])
@pytest.mark.parametrize("seed", range(5))
def test_the_slope_is_the_one_on_arriving_even_at_a_kink(seed, is_grouped):
    rng = np.random.default_rng(seed)
    penalty = penalty_of(*draw_terms(rng, is_grouped))
    x, direction = rng.standard_normal(SIZE) * [0, 0, 0, 1, 0, 1, 0, 1], rng.standard_normal(SIZE)
    assert penalty.slope(x, direction) == pytest.approx(penalty.change(x - 1e-7 * direction, x) / 1e-7, abs=1e-6)
