"""The master's loop in Algorithm 1."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import squared_norm
from adadmm.maths.penalties.base import Penalty
from adadmm.tasks import Iterate, Visit
from master_service.admm.consensus import Arrival, Consensus, Standing
from master_service.admm.delay import BoundedDelay
from master_service.events import Stepped
from master_service.history import TraceRow, VisitRow
from master_service.plan.frame import Frame
from master_service.run import Position, Run
from master_service.shards.dispatch import Script
from master_service.shards.slot import Ticket, hold_up
from master_service.solver.ladder import Method

OUT_OF_HAND = 1e100  # an x0 beyond this has diverged, and is never sent


class Sweep(NamedTuple):
    """How things stand after a sweep."""

    standing: Standing  # after its last step
    movement: float  # Σ |x0 − x0_old|²_{M_i} over the whole sweep
    stopped_by: str | None  # diverged, sweep_limit or time_limit


class Admm:
    def __init__(self, run: Run, frame: Frame, method: Method, x0: Floats, iterates: Sequence[Iterate]) -> None:
        self.tuning = method.tuning
        self.consensus = Consensus(x0, iterates, frame.supports)
        self._run, self._frame, self._method = run, frame, method
        self._visits: dict[int, Ticket] = {}  # that have been asked for and not yet taken
        self._arrived: dict[int, Ticket] = {}  # those of them that are back, in the order that they came
        self._owed = list(range(len(iterates)))  # the shards that the last step has yet to send x0 to
        self._delay = BoundedDelay(len(iterates), method.tau, method.min_arrivals or len(iterates))
        self._standing = Standing(math.inf, math.inf, math.inf, math.inf)

    def position(self) -> Position:
        return Position(self.consensus.x0, tuple(replace(each, metric=None) for each in self.consensus.iterates))

    def step_with_all(self, penalty: Penalty) -> float:
        """Begin with a new penalty, while no shard is at work. Returns how far x0 moved."""
        if self._arrived:
            self._step(penalty, wait_seconds=0.0)
        else:
            self._standing = self._minimise(penalty)
        shards = len(self._frame.supports)
        self._owed, self._delay = list(range(shards)), BoundedDelay(shards, self._delay.tau, self._delay.min_arrivals)
        return self._standing.movement

    def sweep(self, penalty: Penalty) -> Script[Sweep]:
        """Step until there have been as many updates as shards.

        The last x0 is sent when the next sweep begins, so that a check in between does not queue behind visits.
        """
        run, shards, before = self._run, len(self._frame.supports), self.consensus.x0
        goal = (run.record.updates // shards + 1) * shards
        while not (stopped_by := self._obstacle()) and run.record.updates < goal:
            self._send()
            waiting_since = run.clock()
            while not (self._may_step() or run.is_out_of_time):
                yield
            if stopped_by := run.limit(len(self._arrived)):
                break
            self._step(penalty, run.clock() - waiting_since)
        return Sweep(self._standing, squared_norm(self.consensus.metric, self.consensus.x0 - before), stopped_by)

    def _may_step(self) -> bool:
        """Among equal workers a step without some shards only makes them stale. The default A omits stragglers."""
        shards = self._run.shards
        self._delay.min_arrivals = self._method.min_arrivals or max(1, len(shards) - shards.lagging)
        return self._delay.may_step(self._arrived)

    def _obstacle(self) -> str | None:
        return self._run.limit() if np.abs(self.consensus.x0).max(initial=0) < OUT_OF_HAND else "diverged"

    def _send(self) -> None:
        for shard in self._owed:
            visit = Visit(self.consensus.x0[self._frame.supports[shard]], self.tuning)
            self._visits[shard] = self._run.shards.ask(shard, visit, on_answer=self._arrive)
        self._owed = []

    def _arrive(self, shard: int) -> None:
        self._arrived[shard] = self._visits.pop(shard)

    def _step(self, penalty: Penalty, wait_seconds: float) -> None:
        run, began = self._run, self._run.clock()
        arrived, self._arrived = self._arrived, {}
        staleness = self._delay.step(arrived)
        self.consensus.take({shard: _arrival(ticket) for shard, ticket in arrived.items()})
        standing = self._standing = self._minimise(penalty)
        self._owed = list(arrived)

        now, seconds = run.clock(), run.seconds
        ends = {shard: seconds - (now - ticket.answered_at) for shard, ticket in arrived.items()}
        visits = [
            VisitRow(each.worker, shard, ends[shard] - each.seconds, ends[shard]) for shard, each in arrived.items()
        ]
        residuals = math.sqrt(standing.disagreement), math.sqrt(max(0.0, standing.movement))
        counts = run.record.iterations + 1, seconds, len(arrived), max(staleness)
        run.record.add_step(TraceRow(*counts, *residuals, standing.lagrangian, wait_seconds, now - began), visits)
        run.record.min_arrivals = min(run.record.min_arrivals or len(self._frame.supports), self._delay.min_arrivals)
        # A wait for just anybody is nobody's fault.
        if staleness[-1] == self._delay.tau - 1 or len(arrived) == len(self._frame.supports):
            run.record.add_hold_up(*hold_up(arrived.values(), began - wait_seconds))
        workers = tuple(visit.worker for visit in visits)
        run.emit(Stepped(tuple(arrived), staleness, workers, wait_seconds, now - began, self.consensus.x0))

    def _minimise(self, penalty: Penalty) -> Standing:
        return self.consensus.step(penalty, self._run.spec.gamma, self._method.caution)


def _arrival(ticket: Ticket) -> Arrival:
    assert isinstance(ticket.task, Visit) and isinstance(ticket.result, Iterate)
    return Arrival(ticket.result, ticket.task.x0)
