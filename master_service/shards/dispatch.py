"""Get each task answered: send requests to the shards' workers, and ask again where one fails."""

import itertools
import math
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, TypeVar, cast

from adadmm.arrays import Floats
from adadmm.errors import InputError
from adadmm.language.mistakes import signed
from adadmm.queries.query import Query
from adadmm.shard.layers import Iterate, LocalProblem
from adadmm.shard.support import Support
from adadmm.tasks import Answer, AnyTask, Failure, Release, RequestName
from adadmm.versions.capabilities import DEADLINES
from master_service.events import Instruction, Send
from master_service.history import History
from master_service.shards.placement import Placement
from master_service.shards.slot import Costs, Slot, Ticket, costs_of, hold_up

T = TypeVar("T")

# A step of a job that waits for workers. It yields whenever it can go no further, and is resumed after each event.
Script: TypeAlias = Generator[None, None, T]

ANSWER_BYTES = 2e8  # that the master awaits at once; in transit they take thrice that


class Pooler(Protocol):
    """For a loss whose answers are no sums of the shards', and take rounds of their own."""

    def script_for(self, query: Query[Any]) -> Script[Any] | None:
        """None for a query that is about the rows alone."""

    def value(self, x: Floats) -> Script[float]:
        """Of the loss."""


class Dispatcher:
    def __init__(
        self,
        job: str,
        incarnation: int,
        clock: Callable[[], float],
        emit: Callable[[Instruction], None],
        history: History,
    ) -> None:
        self.placement = Placement(job, clock, history, emit, self._release)
        self.costs = Costs(0.0, math.inf)
        self.gathered: list[Ticket] = []  # by the last `gather`
        self.deadline: float | None = None  # after which a worker cuts a long task short
        self.pooler: Pooler | None = None
        self._job, self._incarnation = job, incarnation
        self._clock, self._emit, self._history = clock, emit, history
        self._numbers = itertools.count(1)
        self._unsent: dict[int, Slot] = {}  # those with a task to send

    @property
    def slots(self) -> list[Slot]:
        return self.placement.slots

    def __len__(self) -> int:
        return len(self.slots)

    # What the job's scripts call

    def lay_out(self, slots: Sequence[Slot]) -> None:
        """Replace the shards, none of which may owe a task. One with no worker is placed when it is needed."""
        self.placement.lay_out(slots)

    def pose(self, problems: Iterable[LocalProblem]) -> None:
        """Set each shard's f_i."""
        for slot, problem in zip(self.slots, problems, strict=True):
            slot.problem, slot.iterate = problem, None

    def start_from(self, iterates: Iterable[Iterate]) -> None:
        for slot, iterate in zip(self.slots, iterates, strict=True):
            slot.iterate = iterate

    def assign(self, shard: int, task: AnyTask, on_answer: Callable[[int], None] | None = None) -> Ticket:
        ticket, slot = Ticket(task, on_answer), self.slots[shard]
        slot.queue.append(ticket)
        self._unsent[shard] = slot
        return ticket

    def gather(self, tasks: Iterable[AnyTask], _: type[T]) -> Script[list[T]]:
        """Give each shard in turn a task, and wait for all. No shard owes anything afterwards."""
        tickets, began = [self.assign(shard, task) for shard, task in enumerate(tasks)], self._clock()
        yield from self.drain()
        self.gathered, self.costs = tickets, costs_of(tickets, began, self.costs)
        if self.slots[0].rows is not None:
            self._history.add_work((ticket.worker, ticket.seconds) for ticket in tickets)
            self._history.add_hold_up(*hold_up(tickets, began))
        return [cast(T, ticket.result) for ticket in tickets]

    def ask(self, query: Query[T], supports: Sequence[Support]) -> Script[T]:
        """The answer of all the shards together."""
        return (yield from self.ask_with_shares(query, supports))[0]

    def ask_with_shares(self, query: Query[T], supports: Sequence[Support]) -> Script[tuple[T, list[T]]]:
        """And the answers that it is the sum of."""
        if self.pooler and (script := self.pooler.script_for(query)):
            return (whole := (yield from script)), [whole]
        tasks = (cast(AnyTask, query.on(each)) for each in supports)
        shares: list[T] = yield from self.gather(tasks, query.ANSWER)
        return query.combine(shares, supports), shares

    def ask_in_turns(self, query: Query[T], supports: Sequence[Support], cells: int) -> Script[T]:
        """The same, for answers of so many numbers: only as many shards as there is room for are asked at once."""
        at_once = max(1, int(ANSWER_BYTES / 8 / max(1, cells)))
        if at_once >= len(self) or (self.pooler and self.pooler.script_for(query)):
            return (yield from self.ask(query, supports))
        totals: list[T] = []
        whole = [replace(supports[0], features=None)]
        for first in range(0, len(self), at_once):
            own = supports[first : first + at_once]
            tickets = [self.assign(first + k, cast(AnyTask, query.on(each))) for k, each in enumerate(own)]
            yield from self.drain()
            self._history.add_work((ticket.worker, ticket.seconds) for ticket in tickets)
            answers = [cast(T, ticket.result) for ticket in tickets]
            totals = [query.combine([*totals, *answers], [*whole[: len(totals)], *own])]
            del tickets, answers
        return totals[0]

    def await_workers(self, count: int) -> Script[None]:
        self.placement.wanted = count
        while len(self.placement.workers) < count:
            yield
        self.placement.wanted = 0

    def require(self, capability: str) -> bool:
        """Whether every worker that the job can use has it. If so, one that joins without it gets no shards."""
        return self.placement.require(capability)

    def drain(self) -> Script[None]:
        for slot in self.slots:
            while slot.queue:
                yield

    # What the job calls

    def answered(self, worker: str, answer: Answer) -> None:
        """The first answer to the request in flight wins. Repeats and leftovers are dropped."""
        slot = self.slots[answer.name.shard] if 0 <= answer.name.shard < len(self.slots) else None
        if slot is None or slot.in_flight != answer.name or slot.worker != worker:
            return
        result, now = answer.result, self._clock()
        if isinstance(result, Failure) and result.is_input:
            is_own_copy = slot.rows or slot.source.data[0].startswith(("shared:", "private:", "s3:", "gs:", "az:"))
            raise InputError(signed(result.message, worker) if is_own_copy else result.message)
        if isinstance(result, Failure) or not slot.accepts(result):
            cause = result.message if isinstance(result, Failure) else "it sent a NaN or an array of the wrong shape"
            self.placement.failed(slot, worker, cause)
            return

        self.placement.succeeded(worker)
        rows_read, balancer = slot.size if answer.rows_read is None else answer.rows_read, self.placement.balancer
        balancer.passes += rows_read / slot.size / len(self.slots)
        balancer.load_seconds = max(balancer.load_seconds, answer.load_seconds)
        self.placement.workers[worker].done(slot, max(0.0, answer.seconds), answer.load_seconds, rows_read, now)
        ticket = slot.settle(result)
        ticket.worker, ticket.seconds, ticket.answered_at = worker, answer.seconds, now
        ticket.load_seconds = answer.load_seconds
        if ticket.on_answer:
            ticket.on_answer(slot.number)
        if slot.queue:
            self._unsent[slot.number] = slot

    def flush(self) -> None:
        """Place the shards that can be placed, and send the requests that can be sent."""
        self._unsent |= {slot.number: slot for slot in self.placement.place()}
        now = self._clock()
        for slot in self._unsent.values():
            if slot.worker is not None and slot.in_flight is None and slot.queue:
                name = RequestName(self._job, self._incarnation, slot.number, slot.epoch, next(self._numbers))
                self.placement.workers[slot.worker].sent(slot, now)
                request = slot.request(name)
                if self.deadline is not None and DEADLINES in self.placement.peers[slot.worker].capabilities:
                    request = replace(request, seconds_left=self.deadline - now)
                self._emit(Send(slot.worker, request))
        self._unsent.clear()

    def _release(self, worker: str, shard: int) -> None:
        self._emit(Send(worker, Release(self._job, self._incarnation, shard)))
