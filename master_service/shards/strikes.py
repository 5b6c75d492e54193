"""When a task has failed too often to be asked again, and what is to blame.

A stream that ends looks the same whether the worker died or its link did. Only its return tells them apart.
"""

import math
import random
from collections.abc import Callable
from typing import NamedTuple

from adadmm.errors import AdadmmError
from master_service.events import Parting, WorkerJoined, WorkerLeft
from master_service.shards.slot import Slot, Ticket

MAX_STRIKES = 5  # workers that a task may fail on; chance alone does not account for so many
MAX_DROPS = 20  # links that may drop under it while their workers live on, which is no fault of the task's
BACK_OFF_SECONDS = 0.25  # it doubles with each strike
RETURN_SECONDS = 5.0  # in which a worker that lives has dialled again, if its link lets it


class LostStream(NamedTuple):
    """A worker's, from its beginning to its end."""

    joined: WorkerJoined
    left: WorkerLeft

    def is_links_fault(self, back: WorkerJoined | None) -> bool:
        has_lived = back is not None and back.instance == self.joined.instance != ""
        return has_lived and not (self.left.parting is Parting.EXHAUSTED or (back and back.was_exhausted))

    def cause(self, back: WorkerJoined | None) -> str:
        """`back` is its next joining, if there has been one."""
        worker, parting = self.left.worker, self.left.parting
        if parting is Parting.EXHAUSTED:
            return f"the master ran out of memory for a message of {worker}; give it more, or try --metric diagonal"
        if back is None:
            return f"{worker} was lost, as {parting}, and has not come back; it may have been killed for lack of memory"
        if back.was_exhausted:
            return f"{worker} ran out of memory for a message; give it more, or try --metric diagonal"
        if not self.is_links_fault(back):
            return f"{worker} died and was started again; it may have been killed for lack of memory"
        remedy = ", or raise --worker-timeout" if parting is Parting.SILENT else ""
        return f"{worker} kept running, but {parting}; check the network and any proxy on its link{remedy}"


class _Unexplained(NamedTuple):
    lost: LostStream
    slot: Slot
    ticket: Ticket
    deadline: float  # for the worker's return, if that was the last strike


class Strikes:
    def __init__(self, job: str, clock: Callable[[], float]) -> None:
        self._clock, self._random = clock, random.Random(job)
        self._joinings: dict[str, WorkerJoined] = {}
        self._unexplained: dict[str, _Unexplained] = {}  # by worker

    def failed(self, slot: Slot, cause: str) -> None:
        slot.queue[0].complaint = cause
        if self._add(slot):
            raise _given_up(slot, f"on the last, {cause}")

    def left(self, left: WorkerLeft, slot: Slot | None) -> None:
        """`slot` is the one that it was working on. A last strike holds that back until the cause is known."""
        lost = LostStream(self._joinings.pop(left.worker), left)
        if slot is None or left.orderly:
            return
        deadline = math.inf
        if self._add(slot):
            slot.not_before, deadline = math.inf, self._clock() + RETURN_SECONDS
        self._unexplained[left.worker] = _Unexplained(lost, slot, slot.queue[0], deadline)

    def joined(self, back: WorkerJoined) -> None:
        self._joinings[back.worker] = back
        if back.worker in self._unexplained:
            self._explain(back.worker, back)

    def tick(self) -> None:
        for worker, each in list(self._unexplained.items()):
            if each.ticket.result is not None or self._clock() > each.deadline:
                self._explain(worker, None)

    def _explain(self, worker: str, back: WorkerJoined | None) -> None:
        lost, slot, ticket, deadline = self._unexplained.pop(worker)
        if ticket.result is not None:
            return
        if lost.is_links_fault(back):
            ticket.strikes, ticket.drops = ticket.strikes - 1, ticket.drops + 1
            if ticket.drops >= MAX_DROPS:
                problem = f"a link dropped {ticket.drops} times in a row under shard {slot.number}"
                raise AdadmmError(f"{problem}; the last time, {lost.cause(back)}")
        if ticket.strikes < MAX_STRIKES and slot.not_before == math.inf:
            slot.not_before = 0.0
        elif ticket.strikes >= MAX_STRIKES and deadline < math.inf:
            earlier = ticket.complaint and f"on an earlier worker, {ticket.complaint}; "
            raise _given_up(slot, f"{earlier}the last time, {lost.cause(back)}")

    def _add(self, slot: Slot) -> bool:
        """Whether it is the last. The random wait parts an innocent shard from another job's that keeps killing the
        workers of both."""
        ticket = slot.queue[0]
        ticket.strikes += 1
        slot.not_before = self._clock() + BACK_OFF_SECONDS * (2**ticket.strikes - 2) * self._random.random()
        return ticket.strikes >= MAX_STRIKES


def _given_up(slot: Slot, cause: str) -> AdadmmError:
    return AdadmmError(f"shard {slot.number} failed {MAX_STRIKES} times in a row; {cause}")
