"""One run of one job: feed the pure `RunningJob` its events, carry out its instructions, and save its progress."""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeVar

from adadmm.errors import AdadmmError
from adadmm.host.memory_limit import NO_LIMIT, Room
from adadmm.progress import Phase, Progress
from adadmm.service.memory import give_back, let_go
from adadmm.spec.spec import MAX_SHARDS
from adadmm.status import JobFailure, JobState
from adadmm.text.names import listed
from adadmm.v1.worker_service_pb2 import JoinResponse
from adadmm.wire.errors import ProtocolError
from master_service.events import (
    TICK_SECONDS,
    Answered,
    Event,
    Failed,
    Finished,
    Noted,
    Remember,
    Reserve,
    Send,
    Spool,
    Stepped,
    Tick,
)
from master_service.job.job import RunningJob
from master_service.shell.jobs.blame import failure_of
from master_service.shell.jobs.entry import Entry
from master_service.shell.jobs.queue import JobQueue
from master_service.shell.jobs.saver import Saver
from master_service.shell.metrics import Metrics
from master_service.shell.refusals import StorageError
from master_service.shell.state.store import Store
from master_service.shell.workers.roster import Crowding, Notice, Roster, envelope
from master_service.shell.workers.session import Demand

log = logging.getLogger(__name__)
T = TypeVar("T")

MAX_UNHANDLED = 10 * MAX_SHARDS  # far above the one or two answers that each shard can owe
_IDLE_TICKS = 10  # times as far apart for a job with no turn, since the whole queue may be such jobs
_TURN = "its turn in the queue"


@dataclass(frozen=True)
class Surroundings:
    """What all runs share."""

    store: Store
    roster: Roster
    metrics: Metrics
    checkpoint_interval: float
    memory: Room = NO_LIMIT  # all that the jobs may use is free


@dataclass(frozen=True)
class _Letter:
    worker: str
    message: JoinResponse


_Order = _Letter | Stepped | Noted | Remember | Spool | Reserve | Finished | Failed


@dataclass(frozen=True)
class _Outcome:
    state: JobState  # QUEUED if the next master should go on with it
    failure: JobFailure | None = None
    model: dict[str, Any] | None = None


class Runner:
    """It starts when it is made, and `task` ends when its outcome is published. Only that task touches the job."""

    def __init__(
        self, entry: Entry, surroundings: Surroundings, queue: JobQueue, start_due: Callable[[], None]
    ) -> None:
        self._entry, self._queue, self._start_due = entry, queue, start_due
        self._store, self._roster, self._metrics = surroundings.store, surroundings.roster, surroundings.metrics
        self._memory = surroundings.memory
        self._saver = Saver(entry, self._store, self._metrics, queue, surroundings.checkpoint_interval)
        self._log = logging.LoggerAdapter(log, entry.subjects)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=f"job-{entry.info.id}")
        self._inbox: list[Event] = []
        self._has_news = asyncio.Event()
        self._next_tick: asyncio.TimerHandle | None = None
        self._outcome: _Outcome | None = None
        self._crowding: Crowding | None = None
        self.task = asyncio.create_task(self._see_through())

    def wake(self) -> None:
        """It has its turn back."""
        self._has_news.set()

    def cancel(self) -> None:
        self._end(_Outcome(JobState.CANCELLED))

    def suspend(self) -> None:
        """Stop with a checkpoint, for the next master to go on from."""
        self._end(_Outcome(JobState.QUEUED))

    def _give_up(self, reason: str) -> None:
        self._end(_Outcome(JobState.FAILED, JobFailure(reason)))

    def _make_way(self, crowding: Crowding) -> None:
        """Waiting with rows on other workers could deadlock two jobs, so the run ends, and another follows."""
        if self._queue.is_under_way(crowding.rival):
            self._crowding = crowding
            self._has_news.set()

    def _explained(self, wait: str) -> str:
        """The job never hears of a worker that is too old for it, so it cannot say why it waits while one is there."""
        objection = wait and self._roster.objection(self._demand)
        return f"{wait} ({objection})" if objection else wait

    def _with_waits(self, progress: Progress) -> Progress:
        """To the job, a worker whose owner has yet to decide is merely slow."""
        waits = [self._explained(progress.waiting_for)] if progress.waiting_for else []
        if undecided := self._roster.undecided(self._entry.info.id):
            waits.append(f"approval by the owner of member {listed(undecided)}")
        return replace(progress, phase=Phase.WAITING, waiting_for=", and for ".join(waits)) if waits else progress

    def _end(self, outcome: _Outcome) -> None:
        if self._outcome is None or outcome.model is not None:  # a model beats a cancellation that crossed it
            self._outcome = outcome
        self._has_news.set()

    async def _see_through(self) -> None:
        try:
            while crowding := await self._run():
                self._log.info("waits for %s", crowding.wait)
                give_back()
                self._queue.give_way(self._entry.info.id, crowding.rival)
        except Exception as error:  # whatever it is, it must fail this job alone
            if self._outcome == _Outcome(JobState.QUEUED):
                self._log.error("is handed over at its last checkpoint: %s", failure_of(error, self._memory).message)
            else:
                await self._fail(error)
            let_go(error)
        finally:
            self._thread.shutdown(wait=False)

    async def _run(self) -> Crowding | None:
        """To the job's outcome, unless it must first make way for another."""
        job_id, earlier = self._entry.info.id, self._entry.info
        progress = replace(earlier.progress, phase=Phase.LOADING, waiting_for="")
        info = replace(earlier, state=JobState.RUNNING, started_at=earlier.started_at or time.time(), progress=progress)
        expected = self._entry.expected_workers
        spec, incarnation = await self._store.begin_run(info, max(expected, self._roster.readers_of(info.data)))
        saved, restored = await self._saver.restore(is_fit=spec.is_fit)
        self._demand = Demand(spec, is_loaded=self._entry.residence is not None)
        residence, memory = self._entry.residence, partial(self._roster.memory_for, self._demand, self._memory)
        job = RunningJob(job_id, spec, incarnation, time.monotonic, restored, residence, saved, expected, memory)
        self._entry.publish(replace(info, progress=job.progress()))
        crowding, self._crowding, self._inbox = self._crowding, None, []
        if await self._await_turn(job, crowding.wait if crowding else _TURN):
            self._log.info("%s at iteration %d", "resumed" if saved else "started", job.progress().iterations)
            await self._work(job, Notice(incarnation, job_id, info.submitted_by, spec, owner=info.owner))
        if self._outcome is None:
            await self._saver.save(self._entry.with_changes(progress=job.progress()), job.checkpoint())
        if self._outcome is None:
            return self._crowding
        await self._conclude(job, self._outcome)
        return None

    async def _work(self, job: RunningJob, notice: Notice) -> None:
        job_id = self._entry.info.id
        self._roster.subscribe(job_id, self._demand, self._post, self._give_up, notice, self._make_way)
        self._post(Tick())
        try:
            while await self._has_news.wait() and not (self._outcome or self._crowding):
                await self._handle_inbox(job)
        finally:
            state = self._outcome.state if self._outcome else JobState.QUEUED if self._crowding else JobState.FAILED
            self._roster.unsubscribe(job_id, notice.incarnation, state if state.is_final else "interrupted")
            if self._next_tick is not None:
                self._next_tick.cancel()
            await self._saver.finish()

    def _post(self, event: Event) -> None:
        if isinstance(event, Answered) and len(self._inbox) >= MAX_UNHANDLED:
            raise ProtocolError("it sends answers that were not asked for")
        self._inbox.append(event)
        self._has_news.set()

    async def _handle_inbox(self, job: RunningJob) -> None:
        events, self._inbox = self._inbox, []
        self._has_news.clear()
        orders = _handle(job, events) if job.is_light else await self._in_thread(_handle, job, events)
        is_over = any(isinstance(order, Finished | Failed) for order in orders)
        is_back = not (self._has_turn or is_over or self._with_waits(job.progress()).waiting_for)
        if is_back:
            self._queue.come_back(self._entry.info.id)
            if not await self._await_turn(job, _TURN):
                return
        if self._queue[self._entry.info.id].deaths:  # before any request, whose answer might be the next one
            self._entry.publish(self._entry.with_changes(progress=self._with_waits(job.progress())))
            await self._saver.note_wait()
        for order in orders:
            await self._carry_out(order, job)
        if is_back or any(isinstance(event, Tick) for event in events):
            self._take_stock(job)

    @property
    def _has_turn(self) -> bool:
        return self._entry.info.id in self._queue.running

    async def _await_turn(self, job: RunningJob, wait: str) -> bool:
        """False if the job is ended first."""
        self._start_due()
        while not self._has_turn and self._outcome is None:
            progress = replace(job.progress(), phase=Phase.WAITING, waiting_for=wait)
            self._entry.publish(self._entry.with_changes(progress=progress))
            self._has_news.clear()
            await self._saver.note_wait()
            await self._has_news.wait()
        return self._has_turn

    def _take_stock(self, job: RunningJob) -> None:
        progress = self._with_waits(job.progress())
        if progress.waiting_for and self._has_turn and self._roster.sessions():  # with no worker, no job could use it
            self._queue.step_aside(self._entry.info.id)
            self._start_due()
        if self._next_tick is not None:
            self._next_tick.cancel()
        pause = TICK_SECONDS * (1 if self._has_turn else _IDLE_TICKS)
        self._next_tick = asyncio.get_running_loop().call_later(pause, self._post, Tick())
        self._entry.publish(self._entry.with_changes(progress=progress))
        self._saver.save_if_due(job)

    async def _carry_out(self, instruction: _Order, job: RunningJob) -> None:
        match instruction:
            case _Letter(worker, message):
                self._roster.send(worker, message)
            case Stepped():
                self._metrics.count_step(instruction)
                self._roster.credit(instruction)
            case Noted(kind, message, worker):
                self._metrics.count_note(kind)
                log.info("%s", message, extra={**self._entry.subjects, "worker": worker})
            case Remember(memo):
                await self._saver.remember(memo)
            case Reserve(share, what):
                self._queue.reserve(self._entry.info.id, share)
                await self._await_turn(job, f"{what}, which other jobs hold")
                self._post(Tick())
            case Spool(part, number, table):
                await self._store.add_predictions(self._entry.info.id, part, number, table)
            case Finished(model):
                self._end(_Outcome(JobState.DONE, model=model))
            case Failed(failure):
                message = self._explained(failure.message) if job.progress().waiting_for else failure.message
                self._end(_Outcome(JobState.FAILED, JobFailure(message, failure.is_input)))

    async def _conclude(self, job: RunningJob, outcome: _Outcome) -> None:
        info = self._entry.with_changes(
            state=outcome.state,
            ended_at=time.time() if outcome.state.is_final else None,
            progress=job.progress(),
            failure=outcome.failure,
            model_status=None if outcome.model is None else outcome.model.get("status"),
        )
        if outcome.model is not None:
            text = json.dumps(outcome.model) if job.is_light else await self._in_thread(json.dumps, outcome.model)
            await self._store.save(info, model=text.encode())
        else:
            await self._saver.save(info, job.checkpoint())
        self._entry.publish(info)
        if outcome.failure is not None:
            self._log.warning("failed: %s", outcome.failure.message)
        else:
            self._log.info("%s at iteration %d", info.model_status or info.state, info.progress.iterations)

    async def _fail(self, error: Exception) -> None:
        """The `RunningJob` may be half way through a step, so the last checkpoint stands."""
        failure = failure_of(error, self._memory)
        self._log.error("failed: %s", failure.message, exc_info=None if isinstance(error, AdadmmError) else error)
        info = self._entry.with_changes(state=JobState.FAILED, ended_at=time.time(), failure=failure)
        try:
            await self._store.save(info)
        except StorageError as unsaved:
            self._log.error("will run again after a restart, since its failure cannot be saved: %s", unsaved)
        self._entry.publish(info)

    async def _in_thread(self, work: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, work, *arguments)


def _handle(job: RunningJob, events: list[Event]) -> list[_Order]:
    """Messages are encoded here, so that a heavy job's are encoded off the event loop."""
    return [
        _Letter(each.worker, envelope(each.message)) if isinstance(each, Send) else each for each in job.handle(events)
    ]
