"""One set of properties over every loss, against its definition, finite differences and numerical conjugates."""

import numpy as np
import pytest
from scipy import optimize, special

from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.rounded import Rounded
from adadmm.spec.losses import LinkKind
from adadmm.spec.spec import LossOptions
from tests.oracles.problems import CONVEX_LOSSES, draw_target, row_losses

LOSSES = {name: loss_of(LossOptions(loss=name), 3) for name in CONVEX_LOSSES}
ROWS = 40
every_loss = pytest.mark.parametrize("loss", LOSSES.values(), ids=LOSSES)


def sample(loss):
    """Targets, predictions and a direction to change them in."""
    rng = np.random.default_rng(0)
    shape = (ROWS,) if loss.outputs == 1 else (ROWS, loss.outputs)
    return draw_target(rng, loss.name, rng.standard_normal(ROWS)), rng.normal(0, 1.5, shape), rng.normal(size=shape)


def by_row(terms):
    return terms.reshape(len(terms), -1).sum(axis=1)


def central_difference(function, z, way):
    return (function(z + 1e-6 * way) - function(z - 1e-6 * way)) / 2e-6


@every_loss
def test_the_value_is_the_definition(loss):
    y, z, _ = sample(loss)
    for value in (loss.value(y, z), loss.derivatives(y, z).value):
        np.testing.assert_allclose(value, row_losses(loss.name, y, z), rtol=1e-12, atol=1e-14)


@every_loss
def test_derivatives_match_finite_differences(loss):
    y, z, way = sample(loss)
    _, first, second = loss.derivatives(y, z)
    slope = central_difference(lambda z: loss.value(y, z), z, way)
    bend = central_difference(lambda z: loss.derivatives(y, z).first, z, way)
    outputs = range(loss.outputs)
    hessians = np.array([[loss.curvature(second, k, m) for m in outputs] for k in outputs])

    np.testing.assert_allclose(by_row(first * way), slope, atol=1e-7)
    np.testing.assert_allclose(loss.curve(second, way), bend, atol=1e-7)
    np.testing.assert_allclose(np.einsum("kmj,jm->jk", hessians, way.reshape(ROWS, -1)).squeeze(), bend, atol=1e-7)


@every_loss
def test_far_out_everything_is_finite_and_the_loss_is_not_negative(loss):
    y, z, _ = sample(loss)
    value, first, second = loss.derivatives(y, np.sign(z) * (300 if loss.traits.link is LinkKind.LOG else 1e6))
    assert all(np.isfinite(each).all() for each in (value, first, second))
    assert value.min() >= 0 and second.min() >= 0


def test_a_confident_row_keeps_its_tiny_loss_and_gradient():
    binary = LOSSES["logistic"].derivatives(np.ones(1), np.array([200.0]))
    several = loss_of(LossOptions(loss="multinomial"), 2).derivatives(np.ones(1), np.array([[0, 200.0]]))
    found = [binary.value[0], -binary.first[0], binary.second[0], several.value[0], -several.first[0, 1]]
    np.testing.assert_allclose(found, np.exp(-200), rtol=1e-12)


@pytest.mark.parametrize(("power", "name"), [(1 + 1e-12, "poisson"), (2 - 1e-12, "gamma")])
def test_tweedie_keeps_its_digits_near_the_ends_of_its_powers(power, name):
    y, z, _ = sample(LOSSES[name])
    np.testing.assert_allclose(
        loss_of(LossOptions(loss="tweedie", power=power)).value(y, z), row_losses(name, y, z), rtol=1e-9
    )


def fenchel_young(loss, y, z, theta):
    """ℓ(z) + ℓ*(θ) − θ·z for one row. The conjugate is a search for the largest θ·v − ℓ(v), so it is never too high."""
    own = row_losses(loss.name, np.array([y]), np.array([z]))[0] - np.sum(theta * z)
    if loss.outputs > 1:
        return own - special.entr(theta + np.eye(loss.outputs)[int(y)]).sum()
    best = optimize.minimize_scalar(
        lambda v: row_losses(loss.name, y, v) - theta * v, bounds=(-30, 30), options={"xatol": 1e-10}
    )
    return own - best.fun


@every_loss
def test_slack_is_never_below_the_fenchel_young_slack(loss):
    """Each θ is a mean of two derivatives, and so lies in the conjugate's domain."""
    y, z, way = sample(loss)
    first = loss.derivatives(y, z).first
    change = 0.7 * (loss.derivatives(y, z + way).first - first)
    true = np.array([fenchel_young(loss, *row) for row in zip(y, z, first + change, strict=True)])
    slack = loss.slack(y, z, change)

    assert true.max() > 0.01
    if loss.name == "tweedie":  # which only has a bound, and none at all for a long step
        assert np.isfinite(slack).mean() > 0.8 and np.nanmedian(slack / true) < 1.1
        assert not (slack < true - 1e-12).any()
    else:
        assert (slack >= true - 1e-12).all()
        np.testing.assert_allclose(slack, true, atol=1e-6)


@every_loss
def test_slack_is_zero_at_the_derivative_itself(loss):
    y, z, _ = sample(loss)
    assert not loss.slack(y, z, np.zeros_like(z)).any()


@pytest.mark.parametrize(
    ("name", "y", "edge", "outwards"),
    [
        ("huber", 0, 1.0, 1),
        ("huber", 0, -1.0, -1),
        ("logistic", 1, 0.0, 1),
        ("logistic", 1, -1.0, -1),
        ("hinge", 1, 0.0, 1),
        ("hinge", 0, 1.0, 1),
        ("squared_hinge", 1, 0.0, 1),
        ("multinomial", 0, [-1, 0.5, 0.5], [-1, 1, 0]),
        ("poisson", 3, -3.0, -1),
        ("gamma", 2, 1.0, 1),
        ("tweedie", 0, 0.0, -1),
    ],
)
def test_slack_is_finite_only_inside_the_conjugates_domain(name, y, edge, outwards):
    loss, y, edge = LOSSES[name], np.array([y], float), np.array([edge])
    z = np.zeros_like(edge)
    change, beyond = edge - loss.derivatives(y, z).first, 1e-9 * np.array([outwards])
    assert np.isfinite(loss.slack(y, z, change - beyond)).all()
    assert not np.isfinite(loss.slack(y, z, change + beyond)).any()


@pytest.mark.parametrize("name", [name for name, loss in LOSSES.items() if not loss.reaches_zero])
def test_drift_tells_the_rows_that_cost_without_bound_from_those_that_pay(name):
    loss = LOSSES[name]
    y, z, way = sample(loss)
    way = np.sign(way) if loss.outputs == 1 else way.argsort(axis=1).astype(float)
    costs, pays = loss.drift(y, way)
    far = row_losses(name, y, z + 100 * way)

    assert 0 < (costs > 0).sum() < ROWS
    np.testing.assert_array_equal(costs > 0, far > 50)
    np.testing.assert_array_equal((costs <= 0) & (pays > 0), far < 1e-10)


@pytest.mark.parametrize("name", ["squared", "logistic", "multinomial", "poisson", "gamma", "tweedie"])
def test_the_best_constant_from_pooled_sums_is_stationary(name):
    loss, rng = LOSSES[name], np.random.default_rng(1)
    y, z, _ = sample(loss)
    weights = rng.uniform(0.1, 3, ROWS)
    offset = {"logistic": np.full(ROWS, 0.4), "multinomial": np.zeros_like(z)}.get(name, z)
    sums = sum(loss.target_sums(y[k::2], weights[k::2], offset[k::2]) for k in range(2))
    np.testing.assert_allclose(weights @ loss.derivatives(y, offset + loss.best_constant(sums)).first, 0, atol=1e-12)


@pytest.mark.parametrize("width", [1e-4, 0.3, 5.0])
@pytest.mark.parametrize("name", ["huber", "hinge"])
def test_a_rounded_kink_is_convex_near_the_loss_and_gives_a_dual_point(name, width):
    loss, rounded = LOSSES[name], Rounded(LOSSES[name], width)
    y, z, _ = sample(loss)
    value, first, second = rounded.derivatives(y, z)
    np.testing.assert_array_equal(value, loss.value(y, z))
    np.testing.assert_allclose(second, central_difference(lambda z: rounded.slope(y, z), z, 1), atol=1e-7)
    slack = rounded.slack(y, z, np.zeros(ROWS))
    np.testing.assert_allclose(slack, loss.slack(y, z, first - loss.slope(y, z)))
    assert (second >= 0).all() and (slack >= 0).all() and slack.mean() < width / 2


@pytest.mark.parametrize("name", ["huber", "hinge"])
def test_smoothing_is_differentiable_and_touches_the_loss_at_its_anchor(name):
    loss = LOSSES[name]
    y, z, way = sample(loss)
    plain = loss.derivatives(y, z)

    def smoothed(z):
        return loss.smoothed(y, z, plain.first, 0.7)

    np.testing.assert_allclose(smoothed(z)[:2], plain[:2], atol=1e-14)
    value, first, second = smoothed(z + way)
    assert (value <= loss.value(y, z + way) + 1e-14).all()
    np.testing.assert_allclose(first, central_difference(lambda z: smoothed(z).value, z + way, 1), atol=1e-7)
    np.testing.assert_allclose(second, central_difference(lambda z: smoothed(z).first, z + way, 1), atol=1e-7)


@every_loss
@pytest.mark.parametrize("move", [1e-3, 0.4, 1.0, 3.0])
def test_the_slack_of_a_short_move_is_within_its_bound(loss, move):
    y, z, way = sample(loss)
    way = move * np.sign(way)
    change = loss.curve(loss.derivatives(y, z).second, way)
    if (factor := loss.most_slack(move)) < np.inf:
        assert (loss.slack(y, z, change) <= (1 + 1e-9) * factor * by_row(change * way)).all()
    assert factor < 0.502 or move > 1e-3 or loss.name in ("huber", "hinge", "squared_hinge")
