"""The master's view of one shard."""

from collections import defaultdict, deque
from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from adadmm.data.columns.profile import Profile
from adadmm.data.terms.enquiries import Enquiry
from adadmm.queries.census import CensusTask
from adadmm.queries.predicting import Headway, Predict
from adadmm.queries.review import Review
from adadmm.shard.layers import Iterate, LocalProblem, ShardRows, Source
from adadmm.tasks import AnyTask, Load, Request, RequestName, Result

_LAYERS = ("source", "rows", "problem", "iterate")


@dataclass(eq=False)
class Ticket:
    """A task that has been asked for. It stays open across any number of workers until one answers it."""

    task: AnyTask
    on_answer: Callable[[int], None] | None = None  # is given the shard's number
    result: Result | None = None
    worker: str = ""  # that answered
    seconds: float = 0.0  # that it worked for
    load_seconds: float = 0.0  # and read its source for, before that
    answered_at: float = 0.0
    strikes: int = 0  # workers that died or failed on it
    complaint: str = ""  # of the last worker that failed on it and could say why
    drops: int = 0  # links that broke under it, while their workers lived on


class Costs(NamedTuple):
    pass_seconds: float  # that the slowest worker spent on the last task for all the shards
    latency: float  # of a round trip to the farthest worker, at its best


def costs_of(tickets: Collection[Ticket], asked_at: float, before: Costs) -> Costs:
    work: defaultdict[str, float] = defaultdict(float)
    latency: dict[str, float] = {}
    for each in sorted(tickets, key=lambda ticket: ticket.answered_at):
        work[each.worker] += each.seconds
        latency.setdefault(each.worker, each.answered_at - asked_at - each.seconds - each.load_seconds)
    return Costs(max(work.values()), min(before.latency, max(latency.values())))


def hold_up(tickets: Collection[Ticket], since: float) -> tuple[str, float]:
    """The worker that answered last, and for how long it alone was awaited."""
    last = max(tickets, key=lambda ticket: ticket.answered_at)
    others = max((ticket.answered_at for ticket in tickets if ticket.worker != last.worker), default=last.answered_at)
    return last.worker, max(0.0, last.answered_at - max(since, others))


@dataclass(eq=False)
class Slot:
    """All that a worker needs to take the shard over, and the tasks that it owes. Only the first is ever in flight."""

    number: int
    source: Source
    rows: ShardRows | None = None
    problem: LocalProblem | None = None
    iterate: Iterate | None = None
    owner: str | None = None  # of private data
    worker: str | None = None
    epoch: int = 0
    queue: deque[Ticket] = field(default_factory=deque)
    in_flight: RequestName | None = None
    not_before: float = 0.0  # when it may next be placed
    _held: dict[str, object] = field(default_factory=dict)  # the layers as the worker has them

    @property
    def size(self) -> int:
        """Its rows, or 1 while they are unknown."""
        return 1 if self.rows is None else self.rows.stop - self.rows.start

    @property
    def is_loaded(self) -> bool:
        """Whether its worker has answered for it since it was placed."""
        return self._held.get("source") is self.source

    @property
    def lacks_layers(self) -> bool:
        """Whether its worker does, as far as its answers show."""
        return any(getattr(self, layer) is not self._held.get(layer) for layer in _LAYERS)

    def with_rows(self, **changes: Any) -> "Slot":
        """Another shard in its place, on the same worker."""
        assert self.rows is not None
        rows = replace(self.rows, **changes)
        return Slot(self.number, self.source, rows, owner=self.owner, worker=self.worker, epoch=self.epoch)

    def place(self, worker: str | None) -> None:
        """The new epoch makes a leftover of whatever the last worker still sends."""
        self.worker, self.in_flight, self._held = worker, None, {}
        self.epoch += 1

    def request(self, name: RequestName) -> Request:
        """The first task, with each layer that the worker lacks and all those that rest on it."""
        self.in_flight = name
        layers = [getattr(self, layer) for layer in _LAYERS]
        for k, layer in enumerate(_LAYERS):
            if layers[k] is not self._held.get(layer):
                break
            layers[k] = None
        return Request(name, self.queue[0].task, *layers)

    def accepts(self, result: Result) -> bool:
        """Whether it is a usable answer to the first task."""
        if isinstance(task := self.queue[0].task, Load):
            return isinstance(result, Profile) and result.rows >= 0
        if isinstance(task, Predict):
            return isinstance(result, Headway) and result.rows >= 0
        if isinstance(task, CensusTask | Enquiry | Review):
            return isinstance(result, task.ANSWER) and task.is_sound(result)  # type: ignore[arg-type]
        assert self.rows is not None
        return isinstance(result, task.ANSWER) and task.is_sound(result, self.rows)  # type: ignore[arg-type]

    def settle(self, result: Result) -> Ticket:
        """Close the first task. No layer may change while a task is in flight, so the worker now has them all."""
        if isinstance(result, Iterate):
            assert self.iterate is not None
            result = self.iterate = result if result.metric is not None else replace(result, metric=self.iterate.metric)
        self.in_flight, self._held = None, {layer: getattr(self, layer) for layer in _LAYERS}
        ticket = self.queue.popleft()
        ticket.result = result
        return ticket
