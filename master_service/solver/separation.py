"""Recognise a problem with no finite optimum, by a direction along which no row's loss rises and some row's falls."""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import Curvature, diagonal, times
from adadmm.maths.penalties.base import ElasticNet
from adadmm.queries.evidence import Probe
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.verdict import Verdict

LONG_STEP = 0.1  # in z. Newton's steps shrink towards a finite optimum, but move a separated row by 1 each time.
NEGLIGIBLE = 1e-3  # of a step's largest effect; entries below it belong to the part of the fit that is settling
FAR = 8.0  # in z; a row has to be at least this far out for its curvature to vanish
FLAT = 1e-8  # of the mean curvature of the rows; separated rows have less by the time that a fit seems to converge
PROJECTIONS = 3  # each shrinks a curved direction by its curvature over the flat one


def may_run_away(subspace: Subspace, penalty: ElasticNet, verdict: Verdict) -> bool:
    loss = subspace.plan.loss
    if loss.reaches_zero or verdict.step is None:
        return False
    has_underflowed = verdict.loss == 0
    return has_underflowed or bool(_effects(subspace, penalty, verdict.step).max(initial=0) > LONG_STEP)


def find_flat_runaway(
    shards: Dispatcher, subspace: Subspace, penalty: ElasticNet, verdict: Verdict
) -> Script[Floats | None]:
    """Rows that have been left far behind no longer pull on the step, but x shows where they went: where it is flat.

    Among several classes a step may also break a bound that it would keep with the same added to every class.
    """
    loss, x, step = subspace.plan.loss, verdict.x, verdict.step
    if loss.reaches_zero or step is None or not subspace.is_narrow:
        return None
    starts = [step] if loss.outputs > 1 and may_run_away(subspace, penalty, verdict) else []
    for start in [*starts, x] if _effects(subspace, penalty, x).sum() > FAR else starts:
        curvature = reduce(add, (each.curvature for each in verdict.shares if each.curvature is not None))
        for direction in _flat_parts(subspace, penalty, curvature, start):
            if (found := (yield from find_runaway(shards, subspace, penalty, direction, is_step=False))) is not None:
                return found
    return None


def _flat_parts(subspace: Subspace, penalty: ElasticNet, curvature: Curvature, start: Floats) -> Iterator[Floats]:
    """By inverse iteration, within the cone of directions that the penalty lets x follow for ever."""
    plan, ones = subspace.plan, np.ones(len(start))
    lower, upper = np.where(penalty.recedes(-ones), -np.inf, 0.0), np.where(penalty.recedes(ones), np.inf, 0.0)
    squares = plan.moments.deviation**2 + (plan.moments.mean - plan.unknowns.shift) ** 2
    squares = plan.unknowns.each(np.where(squares > 0, squares, 1.0), 1)[subspace.within_plan]
    largest = float((diagonal(curvature) / squares).max()) or 1.0
    cone, direction = ElasticNet(0 * ones, FLAT * largest * squares, lower, upper), np.clip(start, lower, upper)
    for _ in range(PROJECTIONS):
        direction = cone.step(curvature, times(curvature, direction) - cone.l2 * direction, direction).x
        effects = np.abs(contrasts(subspace, direction)) * _reach(subspace)
        if effects.max() < LONG_STEP:
            return
    matters = effects.reshape(-1, plan.loss.outputs).max(axis=1) > NEGLIGIBLE * effects.max()
    yield direction * matters.repeat(plan.loss.outputs)
    if 1 < matters.sum() < len(matters):  # rows that stand still only by cancelling need the small entries too
        yield direction


def contrasts(subspace: Subspace, direction: Floats) -> Floats:
    """Without what a feature adds to all the classes alike, which changes nothing."""
    by_class = direction.reshape(-1, subspace.plan.loss.outputs)
    return direction if by_class.shape[1] == 1 else (by_class - by_class.mean(axis=1, keepdims=True)).ravel()


def find_runaway(
    shards: Dispatcher, subspace: Subspace, penalty: ElasticNet, direction: Floats, *, is_step: bool
) -> Script[Floats | None]:
    """The part of the direction that the penalty allows, if the objective falls along it for ever."""
    effects = _effects(subspace, penalty, direction)
    direction = np.where(effects > (NEGLIGIBLE if is_step else 0) * effects.max(initial=0), direction, 0)
    if not (direction := penalty.receding(direction)).any():
        return None
    found = yield from shards.ask(Probe(direction), subspace.supports)
    return contrasts(subspace, direction) if found.falling and not found.rising else None


def _effects(subspace: Subspace, penalty: ElasticNet, direction: Floats) -> Floats:
    return np.abs(direction) * _reach(subspace) * penalty.recedes(direction)


def _reach(subspace: Subspace) -> Floats:
    """How far each unknown moves z, in units over which the loss's tail falls by a factor of e."""
    return subspace.plan.sensitivity[subspace.within_plan] * subspace.plan.loss.steepness
