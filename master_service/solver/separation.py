"""Recognise a problem with no finite optimum, by a direction along which no row's loss rises and some row's falls."""

from collections.abc import Iterator
from functools import reduce
from operator import add

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import Curvature, diagonal, times
from adadmm.maths.penalties.base import ElasticNet
from adadmm.queries.evidence import Probe
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.verdict import Verdict

LONG_STEP = 0.1  # in z. Newton's steps shrink towards a finite optimum, but move a separated row by 1 each time.
NEGLIGIBLE = 1e-3  # of a step's largest effect; entries below it belong to the part of the fit that is settling
FAR = 8.0  # in z; a row has to be at least this far out for its curvature to vanish
FLAT = 1e-7, 1e-11  # of the largest curvature. The second leaves out rows that are only light, and columns only skewed.
PROJECTIONS = 3  # each shrinks a curved direction by its curvature over the flat one


def may_run_away(subspace: Subspace, penalty: ElasticNet, verdict: Verdict) -> bool:
    loss = subspace.plan.loss
    if not isinstance(loss, RowLoss) or loss.reaches_zero or verdict.step is None:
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
    if not isinstance(loss, RowLoss) or loss.reaches_zero or step is None or not subspace.is_narrow:
        return None
    candidates = [step] * may_run_away(subspace, penalty, verdict) + [x] * bool(
        _effects(subspace, penalty, x).sum() > FAR
    )
    if not candidates:
        return None
    curvature = reduce(add, (each.curvature for each in verdict.shares if each.curvature is not None))
    for candidate in candidates:
        for direction in _flat_parts(subspace, penalty, curvature, candidate):
            if (found := (yield from find_runaway(shards, subspace, penalty, direction, is_step=False))) is not None:
                return found
    return None


def _flat_parts(subspace: Subspace, penalty: ElasticNet, curvature: Curvature, start: Floats) -> Iterator[Floats]:
    """By inverse iteration, within the cone of directions that the penalty lets x follow for ever."""
    sensitivity, ones = subspace.plan.sensitivity[subspace.within_plan], np.ones(len(start))
    lower, upper = np.where(penalty.recedes(-ones), -np.inf, 0.0), np.where(penalty.recedes(ones), np.inf, 0.0)
    squares = np.where(sensitivity > 0, sensitivity**2, 1.0)
    outputs = subspace.plan.loss.outputs
    largest = float((diagonal(curvature) / squares).max()) or 1.0
    for flat in FLAT:
        cone, direction = ElasticNet(0 * ones, flat * largest * squares, lower, upper), np.clip(start, lower, upper)
        for _ in range(PROJECTIONS):
            direction = cone.step(curvature, times(curvature, direction) - cone.l2 * direction, direction).x
            if (effects := np.abs(_contrasts(subspace, direction)) * sensitivity).max() < LONG_STEP:
                return
        by_feature = effects.reshape(-1, outputs).max(axis=1).repeat(outputs)
        yield np.where(by_feature > NEGLIGIBLE * effects.max(), direction, 0)
        yield direction  # where most rows stand still only by cancelling, the small entries matter


def _contrasts(subspace: Subspace, direction: Floats) -> Floats:
    """Without what a feature adds to all the classes alike, which changes nothing."""
    by_class = direction.reshape(-1, subspace.plan.loss.outputs)
    return direction if by_class.shape[1] == 1 else (by_class - by_class.mean(axis=1, keepdims=True)).ravel()


def find_runaway(
    shards: Dispatcher, subspace: Subspace, penalty: ElasticNet, direction: Floats, *, is_step: bool
) -> Script[Floats | None]:
    """The part of the direction that the penalty allows, if the objective falls along it for ever."""
    effects = _effects(subspace, penalty, direction)
    direction = np.where(effects > (NEGLIGIBLE if is_step else 0) * effects.max(initial=0), direction, 0)
    if not direction.any():
        return None
    found = yield from shards.ask(Probe(direction), subspace.supports)
    return _contrasts(subspace, direction) if found.falling and not found.rising else None


def _effects(subspace: Subspace, penalty: ElasticNet, direction: Floats) -> Floats:
    return np.abs(direction) * subspace.plan.sensitivity[subspace.within_plan] * penalty.recedes(direction)
