"""Drive Algorithm 1: carry x0 to the shards and their answers back, a sweep at a time."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import squared_norm
from adadmm.maths.penalties.base import Penalty
from adadmm.shard.layers import Iterate
from adadmm.shard.visit import Visit
from adadmm.status import FitStatus
from master_service.admm.admm import Admm
from master_service.admm.consensus import Arrival, Consensus, Standing
from master_service.admm.delay import BoundedDelay
from master_service.plan.ladder import Method
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.shards.slot import Ticket
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime

OUT_OF_HAND = 1e100  # an x0 beyond this has diverged, and is never sent


class Sweep(NamedTuple):
    """How things stand after a sweep."""

    standing: Standing  # after its last step
    movement: float  # Σ |x0 − x0_old|²_{M_i} over the whole sweep
    stopped_by: FitStatus | None


class Sweeper:
    def __init__(
        self,
        runtime: Runtime,
        subspace: Subspace,
        method: Method,
        x0: Floats,
        iterates: Sequence[Iterate],
        penalty: Penalty,
    ) -> None:
        self.tuning, self._method, self._subspace = method.tuning, method, subspace
        self._shards, self._budget, self._journal = runtime
        self._supports = [support.unknowns for support in subspace.supports]
        self.consensus = Consensus(x0, iterates, self._supports)
        delay = BoundedDelay(len(iterates), method.tau, method.min_arrivals or len(iterates))
        self._admm = Admm(self.consensus, delay, penalty, method.gamma, method.caution)
        self._visits: dict[int, Ticket] = {}  # that have been asked for and not yet taken
        self._arrived: dict[int, Ticket] = {}  # those of them that are back, in the order that they came
        self._owed = list(range(len(iterates)))  # the shards that the last step has yet to send x0 to
        self._standing = Standing(math.inf, math.inf, math.inf, math.inf)

    def position(self) -> Position:
        return Position(self.consensus.x0, tuple(replace(each, metric=None) for each in self.consensus.iterates))

    def step_with_all(self, penalty: Penalty) -> float:
        """Begin with a new penalty, while no shard is at work. Returns how far x0 moved."""
        admm, shards = self._admm, len(self._supports)
        admm.penalty = penalty
        if self._arrived:
            self._step(waited=0.0)
        else:
            self._standing = admm.minimise()
        self._owed, admm.delay = list(range(shards)), BoundedDelay(shards, admm.delay.tau, admm.delay.min_arrivals)
        return self._standing.movement

    def sweep(self) -> Script[Sweep]:
        """Step until there have been as many updates as shards.

        The last x0 is sent when the next sweep begins, so that a check in between does not queue behind visits.
        """
        budget, history, before = self._budget, self._budget.history, self.consensus.x0
        goal = (history.updates // history.shards + 1) * history.shards
        while not (stopped_by := self._obstacle()) and history.updates < goal:
            self._send()
            waiting_since = budget.clock()
            while not (self._may_step() or budget.is_out_of_time):
                yield
            if stopped_by := budget.limit(len(self._arrived)):
                break
            self._step(budget.clock() - waiting_since)
        return Sweep(self._standing, squared_norm(self.consensus.metric, self.consensus.x0 - before), stopped_by)

    def _may_step(self) -> bool:
        """Among equal workers a step without some shards only makes them stale. The default A omits stragglers."""
        prompt = len(self._shards) - self._shards.placement.lagging
        self._admm.delay.min_arrivals = self._method.min_arrivals or max(1, prompt)
        return self._admm.delay.may_step(self._arrived)

    def _obstacle(self) -> FitStatus | None:
        return self._budget.limit() if np.abs(self.consensus.x0).max(initial=0) < OUT_OF_HAND else FitStatus.DIVERGED

    def _send(self) -> None:
        for shard in self._owed:
            visit = Visit(self.consensus.x0[self._supports[shard]], self.tuning)
            self._visits[shard] = self._shards.assign(shard, visit, on_answer=self._arrive)
        self._owed = []

    def _arrive(self, shard: int) -> None:
        self._arrived[shard] = self._visits.pop(shard)

    def _step(self, waited: float) -> None:
        began, arrived, self._arrived = self._budget.clock(), self._arrived, {}
        step = self._admm.step({shard: _arrival(ticket) for shard, ticket in arrived.items()})
        self._standing, self._owed = step.standing, list(arrived)
        self._journal.stepped(self._admm, step, arrived, began, waited, self._subspace)


def _arrival(ticket: Ticket) -> Arrival:
    assert isinstance(ticket.task, Visit) and isinstance(ticket.result, Iterate)
    return Arrival(ticket.result, ticket.task.x0)
