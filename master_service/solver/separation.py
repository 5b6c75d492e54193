"""Recognise a problem with no finite optimum, by a direction along which no row's loss rises and some row's falls."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.penalties.base import ElasticNet
from adadmm.queries.evidence import Probe
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.verdict import Verdict

LONG_STEP = 0.1  # in z. Newton's steps shrink towards a finite optimum, but move a separated row by 1 each time.
NEGLIGIBLE = 1e-3  # of a step's largest effect; entries below it belong to the part of the fit that is settling


def may_run_away(subspace: Subspace, penalty: ElasticNet, verdict: Verdict) -> bool:
    loss = subspace.plan.loss
    if not isinstance(loss, RowLoss) or loss.reaches_zero or verdict.step is None:
        return False
    has_underflowed = verdict.loss == 0
    return has_underflowed or bool(_effects(subspace, penalty, verdict.step).max(initial=0) > LONG_STEP)


def find_runaway(
    shards: Dispatcher, subspace: Subspace, penalty: ElasticNet, direction: Floats, *, is_step: bool
) -> Script[Floats | None]:
    """The part of the direction that the penalty allows, if the objective falls along it for ever."""
    effects = _effects(subspace, penalty, direction)
    direction = np.where(effects > (NEGLIGIBLE if is_step else 0) * effects.max(initial=0), direction, 0)
    if not direction.any():
        return None
    found = yield from shards.ask(Probe(direction), subspace.supports)
    return direction if found.falling and not found.rising else None


def _effects(subspace: Subspace, penalty: ElasticNet, direction: Floats) -> Floats:
    return np.abs(direction) * subspace.plan.sensitivity[subspace.within_plan] * penalty.recedes(direction)
