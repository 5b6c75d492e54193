"""One run of one job: feed the pure `RunningJob` its events, carry out its instructions, and save its progress."""

import asyncio
import json
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from adadmm.errors import AdadmmError, InputError
from adadmm.progress import Phase, Progress
from adadmm.spec.spec import MAX_SHARDS, Spec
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
    Send,
    Spool,
    Stepped,
    Tick,
)
from master_service.job import checkpoint
from master_service.job.job import RunningJob
from master_service.shell.entry import Entry
from master_service.shell.metrics import Metrics
from master_service.shell.refusals import StorageError
from master_service.shell.roster import Notice, Roster, envelope
from master_service.shell.session import Demand
from master_service.shell.slots import Slots
from master_service.shell.store import Store

log = logging.getLogger(__name__)
T = TypeVar("T")

MAX_UNHANDLED = 10 * MAX_SHARDS  # far above the one or two answers that each shard can owe
_IDLE_TICKS = 10  # times as far apart for a job with no slot, since the whole queue may be such jobs
_CHECKPOINT_SHARE = 0.1  # of the time, at most, goes on writing a large checkpoint


@dataclass(frozen=True)
class Surroundings:
    """What all runs share."""

    store: Store
    roster: Roster
    metrics: Metrics
    checkpoint_interval: float


@dataclass(frozen=True)
class _Letter:
    worker: str
    message: JoinResponse


_Order = _Letter | Stepped | Noted | Remember | Spool | Finished | Failed


@dataclass(frozen=True)
class _Outcome:
    state: JobState  # QUEUED if the next master should go on with it
    failure: JobFailure | None = None
    model: dict[str, Any] | None = None


class Runner:
    """It starts when it is made, and `task` ends when its outcome is published. Only that task touches the job."""

    def __init__(self, entry: Entry, surroundings: Surroundings, slots: Slots, start_due: Callable[[], None]) -> None:
        self._entry, self._slots, self._start_due = entry, slots, start_due
        self._store, self._roster, self._metrics = surroundings.store, surroundings.roster, surroundings.metrics
        self._checkpoint_interval = surroundings.checkpoint_interval
        self._log = logging.LoggerAdapter(log, entry.subjects)
        self._thread = ThreadPoolExecutor(1, thread_name_prefix=f"job-{entry.info.id}")
        self._inbox: list[Event] = []
        self._has_news = asyncio.Event()
        self._next_tick: asyncio.TimerHandle | None = None
        self._outcome: _Outcome | None = None
        self._saving: asyncio.Task[None] | None = None
        self._save_after = time.monotonic() + self._checkpoint_interval
        self._saved_iterations = entry.info.progress.iterations
        self.task = asyncio.create_task(self._see_through())

    def wake(self) -> None:
        """It has its slot back."""
        self._has_news.set()

    def cancel(self) -> None:
        self._end(_Outcome(JobState.CANCELLED))

    def suspend(self) -> None:
        """Stop with a checkpoint, for the next master to go on from."""
        self._end(_Outcome(JobState.QUEUED))

    def _give_up(self, reason: str) -> None:
        self._end(_Outcome(JobState.FAILED, JobFailure(reason)))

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
            await self._conclude(*await self._work())
        except Exception as error:  # whatever it is, it must fail this job alone
            if self._outcome == _Outcome(JobState.QUEUED):
                self._log.error("is handed over at its last checkpoint: %s", _failure_of(error).message)
            else:
                await self._fail(error)
        finally:
            self._thread.shutdown(wait=False)

    async def _work(self) -> tuple[RunningJob, _Outcome]:
        job_id = self._entry.info.id
        info = self._entry.with_changes(state=JobState.RUNNING, started_at=self._entry.info.started_at or time.time())
        expected = self._entry.expected_workers
        spec, incarnation = await self._store.begin_run(info, max(expected, self._roster.readers_of(info.data)))
        saved, restored = await self._restore(spec)
        job = RunningJob(job_id, spec, incarnation, time.monotonic, restored, self._entry.residence, saved, expected)
        self._entry.publish(replace(info, progress=job.progress()))
        self._log.info("%s at iteration %d", "resumed" if saved else "started", job.progress().iterations)
        self._demand = Demand(spec, is_loaded=self._entry.residence is not None)
        notice = Notice(incarnation, job_id, info.submitted_by, spec, owner=info.owner)
        self._roster.subscribe(job_id, self._demand, self._post, self._give_up, notice)
        self._post(Tick())
        try:
            while await self._has_news.wait() and self._outcome is None:
                await self._handle_inbox(job)
        finally:
            state = self._outcome.state if self._outcome else JobState.FAILED
            self._roster.unsubscribe(job_id, incarnation, state if state.is_final else "interrupted")
            if self._next_tick is not None:
                self._next_tick.cancel()
            if self._saving is not None:
                await self._saving
        assert self._outcome is not None
        return job, self._outcome

    async def _restore(self, spec: Spec) -> tuple[bytes | None, checkpoint.Checkpoint | None]:
        """What the last run saved, and a fit's reading of it. Damage to that costs only the work that it held."""
        try:
            saved = await self._store.checkpoint(self._entry.info.id)
            return saved, await self._in_thread(checkpoint.loads, saved) if saved and spec.is_fit else None
        except checkpoint.DamagedError as damage:
            self._log.warning("starts afresh, since %s", damage)
            self._saved_iterations = 0
            return None, None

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
        is_back = not (self._has_slot or is_over or self._with_waits(job.progress()).waiting_for)
        if is_back and not await self._await_slot(job):
            return
        for order in orders:
            await self._carry_out(order, job)
        if is_back or any(isinstance(event, Tick) for event in events):
            self._take_stock(job)

    @property
    def _has_slot(self) -> bool:
        return self._entry.info.id in self._slots.running

    async def _await_slot(self, job: RunningJob) -> bool:
        """False if the job is ended first."""
        self._slots.come_back(self._entry.info.id)
        self._start_due()
        while not self._has_slot and self._outcome is None:
            progress = replace(job.progress(), phase=Phase.WAITING, waiting_for="its turn in the queue")
            self._entry.publish(self._entry.with_changes(progress=progress))
            self._has_news.clear()
            await self._has_news.wait()
        return self._has_slot

    def _take_stock(self, job: RunningJob) -> None:
        progress = self._with_waits(job.progress())
        if progress.waiting_for and self._has_slot and self._roster.sessions():  # with no worker, no job could use it
            self._slots.step_aside(self._entry.info.id)
            self._start_due()
        if self._next_tick is not None:
            self._next_tick.cancel()
        pause = TICK_SECONDS * (1 if self._has_slot else _IDLE_TICKS)
        self._next_tick = asyncio.get_running_loop().call_later(pause, self._post, Tick())
        self._entry.publish(self._entry.with_changes(progress=progress))
        self._save_if_due(job)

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
                await self._store.save(self._entry.info, checkpoint=memo)
            case Spool(part, number, table):
                await self._store.add_predictions(self._entry.info.id, part, number, table)
            case Finished(model):
                self._end(_Outcome(JobState.DONE, model=model))
            case Failed(failure):
                message = self._explained(failure.message) if job.progress().waiting_for else failure.message
                self._end(_Outcome(JobState.FAILED, JobFailure(message, failure.is_input)))

    def _save_if_due(self, job: RunningJob) -> None:
        """The job goes on while its checkpoint is written."""
        is_due = time.monotonic() >= self._save_after and (self._saving is None or self._saving.done())
        has_moved = self._entry.info.progress.iterations != self._saved_iterations
        if self._store.is_durable and is_due and has_moved and (snapshot := job.checkpoint()) is not None:
            self._saving = asyncio.create_task(self._save(snapshot))

    async def _save(self, snapshot: checkpoint.Checkpoint) -> None:
        began, info = time.monotonic(), self._entry.info
        try:
            await self._store.save(info, checkpoint=await asyncio.to_thread(checkpoint.dumps, snapshot))
        except (StorageError, MemoryError) as error:
            self._log.error("goes on without a new checkpoint: %s", _failure_of(error).message)
        else:
            self._saved_iterations = info.progress.iterations
            self._metrics.count_checkpoint()
        self._save_after = began + max(self._checkpoint_interval, (time.monotonic() - began) / _CHECKPOINT_SHARE)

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
        elif (snapshot := job.checkpoint()) is not None:
            await self._store.save(info, checkpoint=await self._in_thread(checkpoint.dumps, snapshot))
        else:
            await self._store.save(info)
        self._entry.publish(info)
        if outcome.failure is not None:
            self._log.warning("failed: %s", outcome.failure.message)
        else:
            self._log.info("%s at iteration %d", info.model_status or info.state, info.progress.iterations)

    async def _fail(self, error: Exception) -> None:
        """The `RunningJob` may be half way through a step, so the last checkpoint stands."""
        failure = _failure_of(error)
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


def _failure_of(error: Exception) -> JobFailure:
    if isinstance(error, AdadmmError):
        return JobFailure(str(error), isinstance(error, InputError))
    if isinstance(error, MemoryError):
        return JobFailure("the master ran out of memory; try fewer --shards, or --metric diagonal")
    return JobFailure(f"the master met an unexpected error, which its log shows: {type(error).__name__}: {error}")
