"""Where each step of the trace led. The objectives there are taken after the last fit, so as not to slow any step."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.penalties.base import Penalty
from adadmm.shard.layers import Holdout
from master_service.events import Stepped
from master_service.history import TraceRow
from master_service.plan.subspace import Subspace

MOST_CELLS = 10_000_000  # in all the points, which the master holds and saves
FEWEST_ROWS, MOST_ROWS = 20, 200_000


@dataclass(frozen=True, eq=False)
class Waypoint:
    iteration: int
    x: Floats
    penalty: float
    holdout: Holdout | None
    shape: float
    arrived: str  # the workers, in the order that they came
    missed: str  # the steps that each of them had missed


class Trail:
    _penalty: Penalty
    _subspace: Subspace

    def __init__(self, unknowns: int, saved: Iterable[Waypoint]) -> None:
        self.most_rows = int(np.clip(MOST_CELLS // unknowns, FEWEST_ROWS, MOST_ROWS))
        self.waypoints = list(saved)

    def begin_fit(self, penalty: Penalty, subspace: Subspace) -> None:
        self._penalty, self._subspace = penalty, subspace

    def follow(self, trace: Sequence[TraceRow], iteration: int, step: Stepped, within: Subspace | None) -> None:
        """Keep a waypoint for each row of the trace, which may have skipped this step, or been thinned at it."""
        if trace[-1].iteration == iteration:
            assert step.x0 is not None
            x = _spread(step.x0, within) if within else step.x0
            who = " ".join(step.workers), " ".join(map(str, step.staleness))
            problem = self._penalty.value(x), self._subspace.holdout, self._subspace.shape
            self.waypoints.append(Waypoint(iteration, x, *problem, *who))
        if len(self.waypoints) > len(trace):
            kept = {row.iteration for row in trace}
            self.waypoints = [each for each in self.waypoints if each.iteration in kept]


def _spread(x: Floats, within: Subspace) -> Floats:
    whole = np.zeros(within.plan.unknowns.size)
    whole[within.within_plan] = within.to_plan(x)
    return whole
