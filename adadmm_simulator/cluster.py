"""One job on simulated machines: the event loop, the links and the faults."""

import heapq
import itertools
import math
import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple, TypeVar

from google.protobuf.message import Message

from adadmm.data.sources.files import local_files
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import AdadmmError, InputError
from adadmm.spec import Spec
from adadmm.tasks import Answer, Failure, Release, Request
from adadmm.v1 import shard_pb2
from adadmm.wire.codec import decode, encode
from adadmm_simulator.sources import Read
from master_service.events import (
    TICK_SECONDS,
    Answered,
    Event,
    Failed,
    Finished,
    Instruction,
    Remember,
    Send,
    Spool,
    Stepped,
    Tick,
    WorkerJoined,
    WorkerLeft,
)
from master_service.job import checkpoint
from master_service.job.job import RunningJob
from worker_service.holdings import Holdings
from worker_service.predicting.parts import Predicting, Premises

T = TypeVar("T")
Observer = Callable[[list[Event], list[Instruction]], None]


TICK_SHARE = 1e-3  # of the time so far; ticks thin out, so that a run of virtual days costs no more than one of minutes


class Effort(NamedTuple):
    """One task's."""

    passes: float  # over its shard's rows
    shards: int  # of the job


@dataclass(frozen=True)
class Machine:
    """Like a real worker with --throttle and --jitter, but its own computing takes no time."""

    rate: float = 1e5  # rows a second
    jitter: float = 0.0
    load_seconds: float = 0.0  # to read a part
    latency: float = 2e-4  # one way
    read: Read | None = None  # its own data, if not the cluster's
    rules: PrivacyRules | None = None  # for private data, if not the defaults
    premises: Premises = Premises(lambda source: local_files(source.data))  # noqa: RUF009, since it is frozen
    bandwidth: float = math.inf  # bytes a second
    seconds: Callable[[Effort], float] | None = None  # in place of the rate and the jitter


@dataclass
class _Worker:
    """One connection. A worker that connects again is a new one."""

    name: str
    machine: Machine
    holdings: Holdings
    free_at: float = 0.0
    is_alive: bool = True
    is_connected: bool = True
    parts: set[int] = field(default_factory=set)


class Cluster:
    def __init__(
        self,
        spec: Spec,
        read: Read,
        machines: int | Iterable[Machine],
        *,
        seed: int = 0,
        master_seconds: float = 0.0,
        step_seconds: float = 0.0,
    ) -> None:
        """Workers are named w0, w1, ... Each answer costs the master `master_seconds`, and each step `step_seconds`."""
        spec.validate()
        self.spec, self.now, self.random = spec, 0.0, random.Random(seed)
        self.observers: list[Observer] = []  # each is called after every batch of events
        self.deliver: Callable[[Answered], Iterable[tuple[float, Answered]]] = lambda event: [(0.0, event)]
        self.job = RunningJob("job", spec, 1, lambda: self.now)
        self.workers: dict[str, _Worker] = {}
        self._read, self._costs = read, {Answered: master_seconds, Stepped: step_seconds}
        self._sizes: dict[int, int] = {}  # of the shards, in rows
        self._shards = 0
        self._agenda: list[tuple[float, int, Callable[[], None]]] = []
        self._order, self._incarnations = itertools.count(), itertools.count(2)
        self._inbox: list[Event] = []
        self._master_free_at = 0.0
        self._saved: bytes | None = None
        self._memo: bytes | None = None
        self.spooled: dict[int, list[bytes]] = {}  # each part's predictions, as Arrow streams
        for k, machine in enumerate([Machine()] * machines if isinstance(machines, int) else machines):
            self.join(f"w{k}", machine)
        self._tick()

    def at(self, seconds: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._agenda, (seconds, next(self._order), action))

    def run(self) -> dict[str, Any]:
        """The model. A job that fails raises its error, and may then be resumed with `restart_master`."""
        while True:
            while self._agenda[0][0] <= self.now:
                heapq.heappop(self._agenda)[2]()
            if not self._inbox or self.now < self._master_free_at:
                self.now = min(self._agenda[0][0], self._master_free_at) if self._inbox else self._agenda[0][0]
                continue
            events, self._inbox = self._inbox, []
            instructions = self.job.handle(events)
            self._master_free_at = self.now + sum(self._costs.get(type(each), 0) for each in (*events, *instructions))
            for observer in self.observers:
                observer(events, instructions)
            for instruction in instructions:
                match instruction:
                    case Send(worker, message):
                        self._send(self.workers[worker], message)
                    case Remember(memo):
                        self._memo = memo
                    case Spool(part, number, table):
                        self.spooled[part] = [*self.spooled.get(part, ())[:number], table]
                    case Finished(model):
                        return model
                    case Failed(failure):
                        raise (InputError if failure.is_input else AdadmmError)(failure.message)

    # Faults

    def join(self, name: str, machine: Machine | None = None) -> None:
        machine = machine or Machine()
        self.workers[name] = _Worker(name, machine, self._holdings(machine))
        self._inbox.append(WorkerJoined(name))

    def post(self, event: Event) -> None:
        self._inbox.append(event)

    def kill(self, name: str, *, noticed_after: float = 0.0, orderly: bool = False, last_words: bool = False) -> None:
        """With `last_words`, it was only cut off, and the answers that it was working on still turn up."""
        worker = self.workers[name]
        worker.is_alive, worker.is_connected = last_words, False

        def notice() -> None:
            if self.workers[name] is worker:
                self._inbox.append(WorkerLeft(name, orderly))

        self.at(self.now + noticed_after, notice)

    def save(self) -> None:
        if saved := self.job.checkpoint():
            self._saved = checkpoint.dumps(saved)

    def restart_master(self, *, apart: float = 0.0) -> None:
        """It knows only what was last saved. Answers meant for the old one may still reach it.

        The workers rejoin so many seconds `apart`.
        """
        saved = None if self._saved is None else checkpoint.loads(self._saved)
        connected, incarnation = [each for each in self.workers.values() if each.is_connected], next(self._incarnations)
        self.job = RunningJob("job", self.spec, incarnation, lambda: self.now, saved, None, self._memo, len(connected))
        self._inbox = []
        for turn, worker in enumerate(connected):
            rejoin = partial(self.join, worker.name, worker.machine)
            if apart:
                self.at(self.now + turn * apart, rejoin)
            else:
                rejoin()

    # The machines

    def _holdings(self, machine: Machine) -> Holdings:
        return Holdings(machine.read or self._read, machine.rules, predicting=Predicting(machine.premises))

    def _tick(self) -> None:
        self._inbox.append(Tick())
        self.at(self.now + max(TICK_SECONDS, TICK_SHARE * self.now), self._tick)

    def _send(self, worker: _Worker, message: Request | Release) -> None:
        """The work is done at once, since a worker takes its messages in order. Only the answer is delayed."""
        if not worker.is_connected:
            return
        if isinstance(message, Release):
            if message.shard is not None:
                worker.holdings.release(message.shard)
            return
        request, there = _carried(message, shard_pb2.Request, worker.machine)
        start = max(worker.free_at, arrival := self._master_free_at + there)
        answer, back = _carried(self._answer(worker, request, start - arrival), shard_pb2.Answer, worker.machine)
        worker.free_at = start + answer.load_seconds + answer.seconds
        for delay, event in self.deliver(Answered(worker.name, answer)):
            self.at(worker.free_at + back + delay, partial(self._arrive, worker, event))

    def _answer(self, worker: _Worker, request: Request, waited: float) -> Answer:
        machine, load_seconds = worker.machine, 0.0
        left = math.inf if request.seconds_left is None or machine.seconds else request.seconds_left - waited
        if request.source and request.source.part not in worker.parts:
            worker.parts.add(request.source.part)
            load_seconds = machine.load_seconds
        try:
            worker.holdings.load(request)
            result = worker.holdings.perform(request, lambda rows: load_seconds + rows / machine.rate >= left)
        except InputError as error:
            return Answer(request.name, Failure(str(error), is_input=True))
        rows = worker.holdings.rows_read(request.name.shard)
        if request.rows:
            self._sizes[request.name.shard] = request.rows.stop - request.rows.start
            self._shards = self.job.progress().shards
        if machine.seconds and rows:
            seconds = machine.seconds(Effort(rows / self._sizes[request.name.shard], self._shards))
        else:
            seconds = rows / machine.rate * self.random.lognormvariate(0, machine.jitter)
        return Answer(request.name, result, seconds, load_seconds, rows)

    def _arrive(self, worker: _Worker, event: Answered) -> None:
        if worker.is_alive:
            self._inbox.append(event)


def _carried(value: T, message_class: type[Message], machine: Machine) -> tuple[T, float]:
    """As it comes out of the codec, so that the master and a worker share no array, with its seconds on the way."""
    message = encode(value, message_class)
    return decode(message, type(value)), machine.latency + message.ByteSize() / machine.bandwidth
