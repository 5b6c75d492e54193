"""Get each task answered: place shards on workers, send them requests, and recover when a worker fails."""

import itertools
import math
import random
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import replace
from typing import Any, Protocol, TypeAlias, TypeVar, cast

from adadmm.arrays import Floats
from adadmm.errors import AdadmmError, InputError
from adadmm.queries.query import Query
from adadmm.shard.layers import Iterate, LocalProblem
from adadmm.shard.support import Support
from adadmm.tasks import Answer, AnyTask, Failure, Release, RequestName
from adadmm.text.names import listed
from adadmm.versions.capabilities import Peer
from master_service.events import Instruction, Noted, NoteKind, Send
from master_service.history import History
from master_service.shards import balance
from master_service.shards.slot import Costs, Slot, Ticket, costs_of, hold_up

T = TypeVar("T")

# A step of a job that waits for workers. It yields whenever it can go no further, and is resumed after each event.
Script: TypeAlias = Generator[None, None, T]

MAX_STRIKES = 5  # workers that a task may fail on; chance alone does not account for so many
ANSWER_BYTES = 2e8  # that the master awaits at once; in transit they take thrice that
BACK_OFF_SECONDS = 0.25  # it doubles with each strike
PASSES_AHEAD = 10  # what a job is assumed to have left, until it has run for longer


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
        self.slots: list[Slot] = []
        self.workers: dict[str, balance.Pace] = {}
        self.expected = 0  # workers that the job had before its master restarted
        self.lagging = 0  # shards on stragglers, as of the last tick
        self.costs = Costs(0.0, math.inf)
        self.gathered: list[Ticket] = []  # by the last `gather`
        self.pooler: Pooler | None = None
        self._job, self._incarnation = job, incarnation
        self._clock, self._emit, self._history = clock, emit, history
        self._numbers = itertools.count(1)
        self._unsent: dict[int, Slot] = {}  # those with a task to send
        self._unplaced: dict[int, Slot] = {}
        self._unsuited: dict[int, set[str]] = {}  # by shard, the workers that have been turned away
        self._wanted_instead = ""
        self._distrusted: set[str] = set()  # workers whose last answer was unusable
        self._load_seconds = 0.0  # the longest that reading a part has taken
        self._passes = 0.0  # over all the rows, so far
        self._peers: dict[str, Peer] = {}
        self._needs: set[str] = set()
        self._wanted = 0  # workers that are awaited
        self._random = random.Random(job)

    def __len__(self) -> int:
        return len(self.slots)

    # What the job's scripts call

    def lay_out(self, slots: Sequence[Slot]) -> None:
        """Replace the shards, none of which may owe a task. One with no worker is placed when it is needed."""
        self.slots = list(slots)
        self._unplaced = {slot.number: slot for slot in slots if slot.worker is None}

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
        self._wanted = count
        while len(self.workers) < count:
            yield
        self._wanted = 0

    def require(self, capability: str) -> bool:
        """Whether every worker that the job can use has it. If so, one that joins without it gets no shards."""
        owners = {slot.owner for slot in self.slots if slot.owner}
        if any(
            capability not in self._peers[name].capabilities for name in owners & self.workers.keys() or self.workers
        ):
            return False
        self._needs.add(capability)
        return True

    def turn_away(self, shard: int, worker: str, wanted: str) -> None:
        """This worker cannot serve the shard, unless it joins again. With no other left, the job waits for `wanted`."""
        slot, self._wanted_instead = self.slots[shard], wanted
        if slot.worker == worker:
            self._unsuited.setdefault(shard, set()).add(worker)
            self._withdraw(slot)
            self._unplace(slot)

    def drain(self) -> Script[None]:
        for slot in self.slots:
            while slot.queue:
                yield

    @property
    def waiting_for(self) -> str:
        """Whom the job cannot go on without, if anybody."""
        if self._wanted:
            return "a worker" if self._wanted == 1 else f"{self._wanted} workers ({len(self.workers)} connected)"
        if absent := [slot.owner for slot in self._unplaced.values() if slot.owner and slot.owner not in self.workers]:
            return f"member {listed(absent)}"
        if any(not self._suited(slot) for slot in self._unplaced.values() if slot.number in self._unsuited):
            return self._wanted_instead
        return "a worker" if self._unplaced and not self.workers else ""

    @property
    def placement(self) -> dict[str, int]:
        return dict(Counter(slot.worker for slot in self.slots if slot.worker))

    # Events

    def joined(self, worker: str, peer: Peer) -> None:
        self.left(worker, orderly=True)
        for turned_away in self._unsuited.values():
            turned_away.discard(worker)
        if not (objection := peer.objection(self._needs)):
            self.workers[worker], self._peers[worker] = balance.Pace(), peer
        elif any(slot.owner == worker for slot in self.slots):
            raise AdadmmError(objection)

    def left(self, worker: str, *, orderly: bool) -> None:
        pace = self.workers.pop(worker, None)
        if pace is None:
            return
        self._distrusted.discard(worker)
        if not orderly and pace.current:
            self._strike(pace.current, f"the last, {worker}, died while working on it; it may need more memory")
        for slot in self.slots:
            if slot.worker == worker:
                self._unplace(slot)

    def answered(self, worker: str, answer: Answer) -> None:
        """The first answer to the request in flight wins. Repeats and leftovers are dropped."""
        slot = self.slots[answer.name.shard] if 0 <= answer.name.shard < len(self.slots) else None
        if slot is None or slot.in_flight != answer.name or slot.worker != worker:
            return
        result, now = answer.result, self._clock()
        if isinstance(result, Failure) and result.is_input:
            is_own_copy = slot.rows or slot.source.data[0].startswith(("shared:", "private:", "s3:"))
            raise InputError(result.message + (f" (on worker {worker})" if is_own_copy else ""))
        if isinstance(result, Failure) or not slot.accepts(result):
            cause = result.message if isinstance(result, Failure) else "it sent a NaN or an array of the wrong shape"
            self._strike(slot, f"on the last, {worker}, {cause}")
            self._distrusted.add(worker)
            self._withdraw(slot)
            self._unplace(slot)
            return

        self._distrusted.discard(worker)
        rows_read = slot.size if answer.rows_read is None else answer.rows_read
        self._passes += rows_read / slot.size / len(self.slots)
        self.workers[worker].done(slot, max(0.0, answer.seconds), rows_read, now)
        self._load_seconds = max(self._load_seconds, answer.load_seconds)
        ticket = slot.settle(result)
        ticket.worker, ticket.seconds, ticket.answered_at = worker, answer.seconds, now
        ticket.load_seconds = answer.load_seconds
        if ticket.on_answer:
            ticket.on_answer(slot.number)
        if slot.queue:
            self._unsent[slot.number] = slot

    def tick(self, *, may_move: bool) -> None:
        """Judge the workers' pace, and move shards off slow or crowded ones."""
        now, candidates = self._clock(), self._candidates()
        if not any(pace.measured(now) for pace in candidates.values()):
            return
        pace = balance.paces(candidates, now, self._load_seconds)
        if may_move and not self._unplaced:
            passes_ahead = max(PASSES_AHEAD, self._passes)
            for slot, worker in balance.plan_moves(self.slots, pace, self._load_seconds, passes_ahead).items():
                self._move(slot, worker, now)
        self.lagging = balance.lagging(self.slots, pace)

    def flush(self) -> None:
        """Place the shards that can be placed, and send the requests that can be sent."""
        if self._unplaced and self.workers:
            self._place_unplaced()
        now = self._clock()
        for slot in self._unsent.values():
            if slot.worker is not None and slot.in_flight is None and slot.queue:
                name = RequestName(self._job, self._incarnation, slot.number, slot.epoch, next(self._numbers))
                self.workers[slot.worker].sent(slot, now)
                self._emit(Send(slot.worker, slot.request(name)))
        self._unsent.clear()

    # Placement

    def _candidates(self) -> dict[str, balance.Pace]:
        return {name: pace for name, pace in self.workers.items() if name not in self._distrusted} or self.workers

    def _suited(self, slot: Slot) -> set[str]:
        return {name for name in self.workers if slot.owner in (None, name)} - self._unsuited[slot.number]

    def _place_unplaced(self) -> None:
        now = self._clock()
        pace = balance.paces(dict(sorted(self._candidates().items())), now, self._load_seconds)
        burden = balance.burdens(self.slots, pace)
        for slot in list(self._unplaced.values()):
            worker = slot.owner or balance.quickest(slot, burden, pace)
            if worker in self._unsuited.get(slot.number, ()):
                worker = min(self._suited(slot), default="")
            if worker not in self.workers or now < slot.not_before:
                continue
            if slot.epoch:
                self._history.recoveries += 1
                self._emit(
                    Noted(NoteKind.RECOVERY, f"shard {slot.number} goes on from its last state on {worker}", worker)
                )
            if worker in burden:
                burden[worker] += slot.size * pace[worker]
            del self._unplaced[slot.number]
            self._place(slot, worker)

    def _move(self, slot: Slot, worker: str, now: float) -> None:
        """A task in flight is asked again of the new worker."""
        assert slot.worker is not None
        self._emit(Noted(NoteKind.MOVE, f"moved shard {slot.number} from {slot.worker} to {worker}", worker))
        self._history.moves += 1
        # A worker that loses its task in hand never reports how slow it was.
        if (loser := self.workers[slot.worker]).current is slot and (spent := loser.spent(now, self._load_seconds)):
            loser.done(slot, spent, slot.size, now)
        self._withdraw(slot)
        self._place(slot, worker)

    def _place(self, slot: Slot, worker: str) -> None:
        slot.place(worker)
        self._unsent[slot.number] = slot

    def _unplace(self, slot: Slot) -> None:
        slot.place(None)
        self._unplaced[slot.number] = slot

    def _withdraw(self, slot: Slot) -> None:
        """Take a shard from a worker that lives on."""
        assert slot.worker is not None
        self.workers[slot.worker].in_flight.pop(slot.number, None)
        self._emit(Send(slot.worker, Release(self._job, self._incarnation, slot.number)))

    def _strike(self, slot: Slot, cause: str) -> None:
        """The random wait parts an innocent shard from another job's that keeps killing the workers of both."""
        ticket = slot.queue[0]
        ticket.strikes += 1
        if ticket.strikes >= MAX_STRIKES:
            raise AdadmmError(f"shard {slot.number} failed {ticket.strikes} times in a row; {cause}")
        slot.not_before = self._clock() + BACK_OFF_SECONDS * (2**ticket.strikes - 2) * self._random.random()
