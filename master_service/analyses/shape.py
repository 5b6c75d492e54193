"""Estimate a loss's shape, such as the θ of overdispersed counts, in turns with the coefficients.

The two are nearly orthogonal, so each turn adds several digits to both. The search is in the shape's logarithm.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from adadmm.arrays import Floats
from adadmm.maths.metric import floored, solver
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.shape import Reshape
from adadmm.shard.objectives.base import Detail
from adadmm.status import FitStatus
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.check import FLOOR
from master_service.solver.verdict import Fit

LEAST, MOST = 1e-8, 1e12  # at the most, a mean of 10,000 has Poisson's variance to eight digits
LONGEST_STEP = 5.0
TAIL = 0.9  # Newton's steps stay near 1 where the likelihood levels off towards an end of the range
DIGITS = 1e-8  # the precision of a fit whose coefficients are settled too
FLAT = 1e-16  # of the objective: a gain that no fit could tell from rounding
ROUGH = 1e-4  # the tolerance of a fit at a shape that is only a guess
MOST_TURNS, MOST_STEPS = 40, 60
_ENDS = FitStatus.CONVERGED, FitStatus.NO_FINITE_OPTIMUM


@dataclass(frozen=True)
class Shape:
    value: float
    curvature: float = 0.0  # of the negative log-likelihood in its logarithm; 0 at an end of the range

    @property
    def standard_error(self) -> float:
        return self.value / math.sqrt(self.curvature) if self.curvature > 0 else math.nan


def with_likeliest_shape(
    shards: Dispatcher, subspace: Subspace, solve: Callable[[float, float], Script[Fit]]
) -> Script[tuple[Fit, Shape]]:
    """`solve` fits at a shape to a tolerance, from where it last ended. The problem is not convex in both together."""
    plan, shape, tol = subspace.plan, subspace.shape or 1.0, subspace.plan.limits.tol
    is_settled = plan.wants_digits and not plan.recorded.is_penalised
    precision, own_tol, before = DIGITS if is_settled else math.sqrt(tol) / 10, tol, None
    if not subspace.shape:
        own_tol = max(ROUGH, tol)
    for turn in range(1, MOST_TURNS + 1):
        status, verdict = yield from solve(shape, own_tol)
        found = Shape(shape)
        if status not in _ENDS:
            break
        found = yield from _likeliest(shards, subspace, verdict.x, shape, precision)
        move = math.log(found.value / shape)
        is_flat = found.curvature > 0 and found.curvature * move**2 <= FLAT * verdict.objective
        if own_tol == tol and (abs(move) <= precision or is_flat):
            break
        if turn == MOST_TURNS:
            status = FitStatus.STALLED
            break
        # The moves shrink by a steady factor, so the last two point to where they end.
        shrinking = 1.0 if before is None else (before[1] - move) / math.log(shape / before[0])
        before = (shape, move) if own_tol == tol and found.curvature else None
        shape = _within(shape * math.exp(move / shrinking)) if before and 0.1 < shrinking < 2 else found.value
        own_tol = tol
    return Fit(status, verdict), replace(found, value=shape)


def _within(shape: float) -> float:
    return min(max(shape, LEAST), MOST)


def _likeliest(shards: Dispatcher, subspace: Subspace, x: Floats, shape: float, precision: float) -> Script[Shape]:
    """At these coefficients, by Newton's method within a bracket."""
    low, high = 0.0, math.inf
    for _ in range(MOST_STEPS):
        found = yield from shards.ask(Reshape(x, shape), subspace.supports)
        if not found.first or shape == (MOST if found.first < 0 else LEAST):
            return Shape(shape, 0.0 if found.first else found.second)
        low, high = (shape, high) if found.first < 0 else (low, shape)
        step = -found.first / found.second if found.second > 0 else -math.copysign(math.inf, found.first)
        if abs(step) <= math.sqrt(precision) / 2:  # the next would be about its square
            return Shape(_within(shape * math.exp(step)), found.second)
        shape = _within(shape * math.exp(step if abs(step) < TAIL else math.copysign(LONGEST_STEP, step)))
        shape = shape if low < shape < high else math.sqrt(low * high)
    return Shape(shape)


def profiled(shards: Dispatcher, subspace: Subspace, x: Floats, shape: Shape) -> Script[Shape]:
    """With the curvature that is left when unpenalised coefficients follow the shape."""
    if not (shape.curvature and subspace.is_narrow):
        return shape
    shards.pose(replace(subspace, shape=shape.value).local_problems())
    found = yield from shards.ask(Reshape(x, shape.value), subspace.supports)
    if (hessian := (yield from shards.ask(Evaluate(x, Detail.FULL), subspace.supports)).curvature) is None:
        return shape
    return replace(
        shape, curvature=found.second - float(found.crossed @ solver(floored(hessian, FLOOR))(found.crossed))
    )
