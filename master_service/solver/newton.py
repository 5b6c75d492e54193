"""Newton's method on all the shards in step, with a line search. How the rows are sharded makes no difference to it.

A kink is rounded off over a width that all the shards share. It narrows each time that little is left of the gap but
what the rounding accounts for. So does the barrier at the edges of a link's domain. No row keeps any state, so
a takeover changes nothing.
"""

import math
from dataclasses import replace

from adadmm.arrays import Floats
from adadmm.maths.losses.base import KinkedLoss
from adadmm.status import FitStatus
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.line_search import backtracked, searched
from master_service.solver.position import Position
from master_service.solver.stall import StallWatch
from master_service.solver.steering import Steering
from master_service.solver.verdict import Fit, Verdict

CENTRED = 0.1  # of the gap: once a step promises less, the rest is the rounding's
NARROWING = 0.25  # from 0.1 to 0.33, the steps that a fit takes hardly differ
FIRST_BARRIER, BARRIER_NARROWING = 1e-2, 0.1  # of a row's share of the objective, and of the last
PATIENCE = 40  # steps without progress; one width can take a step for each row that comes to rest on its kink


class Newton:
    def __init__(self, checker: Checker, x: Floats) -> None:
        assert checker.net
        self._x, self._checker, self._penalty = x, checker, checker.net
        self._centre: Floats | None = None  # the solution for the last width
        self._narrowing = BARRIER_NARROWING if checker.subspace.plan.loss.traits.has_edges else NARROWING

    def position(self) -> Position:
        return Position(self._x)

    def pursue(self, watch: StallWatch, objective: float) -> Script[Fit]:
        """The first width is that of a row with its share of the objective at the start."""
        checker, (shards, budget, journal) = self._checker, self._checker.runtime
        loss, weight = checker.subspace.plan.loss, checker.subspace.plan.moments.weight
        barrier = FIRST_BARRIER * objective / weight if loss.traits.has_edges else 0.0
        self._round_off(loss.reach(objective / weight) if isinstance(loss, KinkedLoss) else barrier)
        steering = Steering(checker)
        while True:
            began = budget.clock()
            verdict = yield from checker.check(self._x, quick=bool(shards.pooler) and not budget.limit(len(shards)))
            watch.see(verdict, budget.fit_sweeps)
            if status := checker.status_of(verdict) or budget.limit(len(shards)):
                return Fit(status, (yield from self._tidied(verdict)) if status is FitStatus.CONVERGED else verdict)
            if verdict.step is None or watch.has_stalled(budget.fit_sweeps, PATIENCE):
                return Fit(FitStatus.STALLED, verdict)
            if shards.pooler:
                self._x = yield from backtracked(shards.pooler, self._penalty, verdict, verdict.step)
            else:
                yield from self._follow(steering.step(verdict))
            journal.stepped_together(shards.gathered, verdict, self._x, began)
            if verdict.rounding and verdict.excess <= CENTRED * verdict.gap < math.inf:
                yield from self._narrow()

    def _narrow(self) -> Script[None]:
        """The solutions lie nearly on a line, in proportion to their widths, so the last two point to the next."""
        before, self._centre, x, penalty = self._centre, self._x, self._x, self._penalty
        self._round_off(self._narrowing * self._checker.subspace.rounding)
        if before is not None:
            ahead = penalty.nearest(x + self._narrowing * (x - before) * ~penalty.is_pinned(x))
            yield from self._follow(ahead - x)

    def _tidied(self, verdict: Verdict) -> Script[Verdict]:
        """Only a whole step puts a coefficient exactly at zero, or on its bound."""
        assert verdict.step is not None
        after = self._penalty.nearest(verdict.x + verdict.step)
        if not (self._penalty.is_pinned(after) & (after != verdict.x)).any():
            return verdict
        tidy = yield from self._checker.check(after)
        return tidy if self._checker.status_of(tidy) is FitStatus.CONVERGED else verdict

    def _follow(self, step: Floats) -> Script[None]:
        self._x = yield from searched(
            self._checker.runtime.shards, self._checker.subspace, self._penalty, self._x, step
        )

    def _round_off(self, width: float) -> None:
        self._checker.subspace = replace(self._checker.subspace, rounding=width)
        self._checker.runtime.shards.pose(self._checker.subspace.local_problems())
