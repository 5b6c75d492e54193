"""The properties that a gap rests on, over every pair of a link and a distribution."""

import mpmath
import numpy as np
import pytest
from scipy import optimize

from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.edges import Barrier
from adadmm.spec.spec import LossOptions
from tests.oracles.families import CONVEX, FAMILIES, domain_of, draw, half_deviance

ROWS = 30
GIVEN = {name: options for name, options in FAMILIES.items() if name != "theta estimated"}


def sample(options):
    """The loss, targets, and two sets of predictors within its domain."""
    rng, (low, high) = np.random.default_rng(0), domain_of(options)
    y, z = draw(rng, options, rng.standard_normal(ROWS)), rng.uniform(max(low, -3), min(high, 3), (2, ROWS))
    return loss_of(LossOptions(**options), 2), y, *z


@pytest.mark.parametrize("options", GIVEN.values(), ids=GIVEN)
def test_the_value_is_the_definition_and_the_derivatives_are_its_differences(options):
    loss, y, z, _ = sample(options)
    value, first, second = loss.observed(y, z)
    after, before = loss.observed(y, z + 1e-7), loss.observed(y, z - 1e-7)
    assert loss.traits.domain == domain_of(options) and (loss.derivatives(y, z).second >= 0).all()
    np.testing.assert_allclose(value, half_deviance(options, y, z), rtol=1e-9, atol=1e-14)
    np.testing.assert_allclose(first, (after.value - before.value) / 2e-7, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(second, (after.first - before.first) / 2e-7, rtol=1e-5, atol=1e-6)
    assert (second.min() >= -1e-12) == (options in CONVEX.values()) == loss.traits.is_convex


@pytest.mark.parametrize("share", [0.01, 0.5])
@pytest.mark.parametrize("options", CONVEX.values(), ids=CONVEX)
def test_slack_is_never_below_the_fenchel_young_slack(options, share):
    """Each θ is a mean of two derivatives, and so lies in the conjugate's domain."""
    loss, y, z, other = sample(options)
    loss, (low, high) = Barrier(loss, 0.01) if loss.traits.has_edges else loss, loss.traits.domain
    first = loss.derivatives(y, z).first
    change = share * (loss.derivatives(y, other).first - first)

    def least(row):
        def tilted(v):
            return half_deviance(options, y[row : row + 1], np.array([v]))[0] - (first + change)[row] * v

        return optimize.minimize_scalar(tilted, bounds=(max(low, -30), min(high, 30)), options={"xatol": 1e-9}).fun

    true = half_deviance(options, y, z) - (first + change) * z - [least(row) for row in range(ROWS)]
    with np.errstate(all="ignore"):
        slack = loss.slack(y, z, change)
    assert not (slack < true - 1e-10).any()
    assert share > 0.1 or (np.isfinite(slack).mean() > 0.7 and np.median(slack - 1.5 * true) < 0.02)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog", "log"])
def test_no_side_of_a_link_has_a_trough_in_its_curvature(link):
    loss = loss_of(LossOptions(loss="logistic", link=link, proportions=True))
    z = np.linspace(-40, min(40, loss.traits.domain[1] - 1e-3), 4001)
    for y in (0.0, 1.0):
        second = loss.derivatives(np.full(len(z), y), z).second
        peaks = np.minimum(np.maximum.accumulate(second), np.maximum.accumulate(second[::-1])[::-1])
        np.testing.assert_allclose(second, peaks, rtol=1e-9)


@pytest.mark.parametrize("theta", [1e-6, 0.7, 150.0, 1e9])
def test_the_terms_in_theta_keep_their_digits(theta):
    y, z = np.array([0.0, 1, 2.5, 40, 1e6]), np.log([0.3, 3, 1, 44, 1.1e6])
    loss = loss_of(LossOptions(loss="negative_binomial", theta=theta))

    def cost(count, log_mean, t):
        shape, mean = mpmath.exp(t), mpmath.exp(log_mean)
        ways = mpmath.loggamma(count + shape) - mpmath.loggamma(shape)
        own = ways + shape * (t - mpmath.log(shape + mean)) + count * (log_mean - mpmath.log(shape + mean))
        return (count * mpmath.log(count) - count if count else 0) - own

    with mpmath.workdps(60):
        exact = [
            [
                float(mpmath.diff(cost, (*map(mpmath.mpf, row), mpmath.log(theta)), orders))
                for row in zip(y, z, strict=True)
            ]
            for orders in ((0, 0, 0), (0, 0, 1), (0, 0, 2), (0, 1, 1))
        ]
    np.testing.assert_allclose([loss.value(y, z) + loss.shape_cost(y), *loss.shape_terms(y, z)], exact, rtol=1e-5)
