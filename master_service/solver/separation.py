"""Recognise a problem with no finite optimum, by a direction along which no row's loss rises and some row's falls."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses import Loss
from adadmm.maths.penalties.base import ElasticNet
from adadmm.tasks import Probe, Recession
from master_service.plan.frame import Frame
from master_service.run import Run
from master_service.shards.dispatch import Script
from master_service.solver.verdict import Verdict

LONG_STEP = 0.1  # in z. Newton's steps shrink towards a finite optimum, but move a separated row by 1 each time.
NEGLIGIBLE = 1e-3  # of a step's largest effect; entries below it belong to the part of the fit that is settling


def may_run_away(frame: Frame, penalty: ElasticNet, verdict: Verdict) -> bool:
    loss = frame.problem.loss
    if not isinstance(loss, Loss) or loss.reaches_zero or verdict.step is None:
        return False
    has_underflowed = verdict.loss == 0
    return has_underflowed or bool(_effects(frame, penalty, verdict.step).max(initial=0) > LONG_STEP)


def find_runaway(
    run: Run, frame: Frame, penalty: ElasticNet, direction: Floats, *, is_step: bool
) -> Script[Floats | None]:
    """The part of the direction that the penalty allows, if the objective falls along it for ever."""
    effects = _effects(frame, penalty, direction)
    direction = np.where(effects > (NEGLIGIBLE if is_step else 0) * effects.max(initial=0), direction, 0)
    if not direction.any():
        return None
    found = yield from run.shards.gather(map(Probe, frame.spread(direction)), Recession)
    return direction if any(each.falling for each in found) and not any(each.rising for each in found) else None


def _effects(frame: Frame, penalty: ElasticNet, direction: Floats) -> Floats:
    return np.abs(direction) * frame.problem.reach[frame.within_problem] * penalty.recedes(direction)
