"""The shard's side of Algorithm 1: from x0 to a new (x_i, λ_i)."""

import math
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import Curvature, can_hold_hessian, floored, squared_norm, times
from adadmm.shard.layers import Iterate
from adadmm.shard.objectives.base import Point
from adadmm.shard.shard import Shard
from adadmm.shard.visit import Refresh, Tuning, Visit
from worker_service.local_solve import EXACT_STEPS, ROUNDING, Subproblem

CAREFUL_STEPS = 3  # of Newton's method, where one cannot be trusted
CAREFUL_RELAXATION = 1.8  # 2 is the edge of stability, which only an unchanging convex f_i bears
MULTIPLIER_ROUNDS = 30  # in an exact solve of a smoothed loss, unless x_i settles first
SETTLED = 1e-7  # the relative change of x_i at which it has
HOLDS, FAILS = 1.2, 2.0  # times the model's curvature: the model holds up to one, and is damped more beyond the other
DAMPING_FACTOR = 4  # by which one visit raises or lowers μ_i; it falls twice as fast while the model holds
EXPONENTIAL_TAIL = 0.65  # a Newton step along e^(−z) meets 2/e of the curvature that it starts with
EXTRAPOLATION = 4  # times the share of the curvature that has faded


class Trust(NamedTuple):
    is_sound: bool  # whether the shard's quadratic model still holds at x0
    damping: float
    extrapolation: float = 0.0  # more relaxation


def update(shard: Shard, visit: Visit) -> Iterate:
    objective, iterate, pooled = shard.visit_objective, shard.iterate, shard.problem.pooled_curvature
    assert iterate.metric is not None
    x0, tuning, metric = visit.x0, visit.tuning, iterate.metric
    point = shard.visit_point(iterate.x, curved=can_hold_hessian(metric))
    point = objective.refine(point, metric_follows=tuning.metric is Refresh.HESSIAN)
    value_at_x0 = objective.value(x0)
    trust = Trust(True, iterate.damping)
    if tuning.metric is Refresh.HESSIAN and pooled is not None:
        trust = guard(point, x0, value_at_x0, metric, pooled, iterate.damping)

    relaxation = tuning.relaxation + trust.extrapolation if trust.is_sound else 1.0
    relaxation = relaxation if objective.may_extrapolate else min(relaxation, CAREFUL_RELAXATION)
    centre = x0 if relaxation == 1 else relaxation * x0 + (1 - relaxation) * iterate.x
    subproblem = Subproblem(objective, iterate.dual, metric, centre, shard.meter.is_late)
    if tuning.exact:
        point = _solve_exactly(subproblem, point, tuning)
        dual = iterate.dual + times(metric, point.x - centre)
    else:
        is_easy = trust.is_sound and can_hold_hessian(metric) and not objective.sharpness
        point = subproblem.newton(point, 1 if is_easy else CAREFUL_STEPS)
        dual = -point.gradient

    damping = max(trust.damping, objective.least_damping)
    refreshed = None
    if tuning.metric is not Refresh.NEVER and pooled is not None:
        curvature = point.curvature(tuning.metric.detail, None)
        refreshed = tuning.stiffness * floored(curvature + damping * pooled)
    at_x0 = value_at_x0 if math.isfinite(value_at_x0) else None
    shard.advance(point, answer := Iterate(point.x, dual, point.value, refreshed, damping, at_x0))
    return answer


def guard(point: Point, x0: Floats, value_at_x0: float, metric: Curvature, pooled: Curvature, damping: float) -> Trust:
    """Compare how much f_i really curves on the way to x0 with what the shard told the master."""
    move = x0 - point.x
    real = value_at_x0 - point.value - float(point.gradient @ move) - ROUNDING * abs(point.value)
    model = squared_norm(metric, move) / 2
    if real <= HOLDS * model:
        # Where the curvature fades, Newton's steps fall short, so x_i runs ahead of x0 to model f_i where x0 will be.
        own = squared_norm(point.hessian, move) / 2
        extrapolation = EXTRAPOLATION * (1 - real / own) if EXPONENTIAL_TAIL * own < real < own else 0.0
        # The damping has no lower limit, since one extreme cell can dominate the pooled curvature.
        return Trust(True, damping / DAMPING_FACTOR**2, extrapolation)
    if real <= FAILS * model:
        return Trust(False, damping / DAMPING_FACTOR)
    most = squared_norm(pooled, move) / 2
    needed = real / most if real < most else 1.0
    return Trust(False, max(DAMPING_FACTOR * damping, needed))


def _solve_exactly(subproblem: Subproblem, point: Point, tuning: Tuning) -> Point:
    if tuning.fista_step is not None:
        return subproblem.fista(point, tuning.fista_step, tuning.fista_tol)
    point = subproblem.newton(point, EXACT_STEPS, exact=True)
    for _ in subproblem.in_time(range(MULTIPLIER_ROUNDS if subproblem.objective.sharpness else 0)):
        before = point.x
        point = subproblem.objective.refine(point, metric_follows=False)
        point = subproblem.newton(point, EXACT_STEPS, exact=True)
        if np.allclose(point.x, before, rtol=SETTLED, atol=0):
            break
    return point
