"""The inverses of the links, and the probabilities of classes."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from adadmm.model.export.functions import clip, divide, exp, maximum, polynomial
from adadmm.model.export.graph import Value, choice, total
from adadmm.spec.losses import LinkKind, LossTraits

_TAIL_DEGREE = 24  # which gives the normal tail 13 digits


def _sigmoid(z: Value) -> Value:
    return 1 / (exp(-z) + 1)


def _normal(z: Value) -> Value:
    """No back end has erf for doubles. With t = 2 / (2 + x), erfc(x)·exp(x²) / t is smooth on all of [0, 1]."""
    smooth = Chebyshev.interpolate(lambda u: special.erfcx(4 / (u + 1) - 2) * 2 / (u + 1), _TAIL_DEGREE)
    t = 2 / (abs(z) / math.sqrt(2) + 2)
    tail = (
        polynomial(t * 2 - 1, np.asarray(smooth.convert(kind=Polynomial).coef, float).tolist())
        * t
        * exp(z * z / -2)
        / 2
    )
    return choice((z < 0, tail), otherwise=1 - tail)


def _one_minus_exp(x: Value) -> Value:
    """For x ≤ 0. Near 0 the difference would lose its digits."""
    series = abs(x) * polynomial(x, [1 / math.factorial(k) for k in range(1, 5)])
    return choice((abs(x) < 1e-3, series), otherwise=1 - exp(x))


_MEANS: dict[LinkKind, Callable[[Value], Value]] = {
    LinkKind.IDENTITY: lambda z: z,
    LinkKind.LOG: exp,
    LinkKind.INVERSE: lambda z: divide(1, z),
    LinkKind.LOGIT: _sigmoid,
    LinkKind.PROBIT: _normal,
    LinkKind.CLOGLOG: lambda z: _one_minus_exp(-exp(z)),
}
# 1 − μ is worked out by itself, so that both tails keep their digits.
_COMPLEMENTS: dict[LinkKind, Callable[[Value], Value]] = {
    LinkKind.IDENTITY: lambda z: 1 - z,
    LinkKind.LOG: _one_minus_exp,
    LinkKind.LOGIT: lambda z: _sigmoid(-z),
    LinkKind.PROBIT: lambda z: _normal(-z),
    LinkKind.CLOGLOG: lambda z: exp(-exp(z)),
}


def mean_of(z: Value, traits: LossTraits) -> Value:
    return _MEANS[traits.link](clip(z, *traits.domain))


def of_two_classes(z: Value, traits: LossTraits) -> list[Value]:
    return [_COMPLEMENTS[traits.link](clip(z, *traits.domain)), mean_of(z, traits)]


def of_many_classes(z: Sequence[Value]) -> list[Value]:
    top = _greatest(z)
    odds = [exp(each - top) for each in z]
    whole = total(odds)
    return [each / whole for each in odds]


def of_ordered_classes(z: Value, thresholds: Sequence[float]) -> list[Value]:
    """σ(high − z) − σ(low − z), as a product in which nothing cancels."""
    inner = (_sigmoid(z - low) * _sigmoid(high - z) * -math.expm1(low - high) for low, high in pairwise(thresholds))
    return [_sigmoid(thresholds[0] - z), *inner, _sigmoid(z - thresholds[-1])]


def likeliest(scores: Sequence[Value]) -> Value:
    """The index of the first that is greatest."""
    top = _greatest(scores)
    return choice(*((each >= top, k) for k, each in enumerate(scores)))


def _greatest(values: Sequence[Value]) -> Value:
    half = len(values) // 2
    return maximum(_greatest(values[:half]), _greatest(values[half:])) if half else values[0]
