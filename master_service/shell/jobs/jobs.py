"""Every job that the master knows: taking them, queueing them, and forgetting them.

A change is on disk before anyone sees it. A job that has a `Runner` is changed by that alone, and any other only under
the lock. A caller must not be cancelled half way through a change. To a caller, another owner's job does not exist.
"""

import asyncio
import json
import logging
import time
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from dataclasses import replace
from itertools import islice

from grpc import StatusCode

from adadmm.maths.catalogue import check_plugins, loss_of
from adadmm.model.file.content import spec_of
from adadmm.model.file.travel import model_in
from adadmm.service.memory import give_back
from adadmm.spec.spec import Spec
from adadmm.status import DatasetInfo, JobInfo, JobState, WorkerInfo
from adadmm.wire.names import check_name, new_job_id
from master_service.shell.access.callers import UNNAMED, Caller
from master_service.shell.datasets.admission import Admission
from master_service.shell.datasets.inquiries import datasets
from master_service.shell.datasets.loaded import LoadedRegistry
from master_service.shell.jobs.blame import count_deaths
from master_service.shell.jobs.entry import Entry
from master_service.shell.jobs.queue import Claim, JobQueue
from master_service.shell.jobs.runner import Runner, Surroundings
from master_service.shell.options import JobOptions
from master_service.shell.refusals import Refusal, shutting_down
from master_service.shell.state.uploads import upload_ids
from master_service.shell.workers.session import Demand

log = logging.getLogger(__name__)

_HAND_OVER_SECONDS = 10.0
_REJOIN_SECONDS = 60.0  # after a restart; a worker that is not back by then is no longer counted on
_DAY_SECONDS = 86_400


class Jobs:
    def __init__(self, options: JobOptions, surroundings: Surroundings, admission: Admission) -> None:
        self._options = options
        self._surroundings = surroundings
        self._store = surroundings.store
        self._admission, self._anonymous = admission, admission.anonymous
        self.loaded = LoadedRegistry(surroundings.store, surroundings.roster, admission)
        self._entries: dict[str, Entry] = {}  # oldest first
        self._runners: dict[str, Runner] = {}
        self._queue = JobQueue(options.max_running)
        self._lock = asyncio.Lock()
        self._is_closed = False

    async def open(self) -> None:
        """Read the store, and go on with the jobs that had not ended."""
        await self.loaded.open()
        for number, info in await self._store.jobs():
            entry = Entry(number, info if info.state.is_final else replace(info, state=JobState.QUEUED))
            self._entries[info.id] = entry
            if not info.state.is_final:
                entry.expect(await self._store.workers(info.id), _REJOIN_SECONDS)
                if (deaths := await count_deaths(entry, info, self._store, self._surroundings.memory)) is not None:
                    self._queue.add(Claim(info.id, info.owner, deaths))
        self._start_due()

    async def close(self) -> None:
        """Leave each running job with a fresh checkpoint, or with its last one if its step takes too long."""
        async with self._lock:
            self._is_closed = True
        self.loaded.close()
        for entry in self._entries.values():
            entry.close()
        for runner in self._runners.values():
            runner.suspend()
        if self._runners:
            await asyncio.wait([runner.task for runner in self._runners.values()], timeout=_HAND_OVER_SECONDS)

    # Asking

    def entry(self, job_id: str, caller: Caller = UNNAMED) -> Entry:
        if job_id not in self._entries or not caller.may_see(self._entries[job_id].info.owner):
            raise Refusal(StatusCode.NOT_FOUND, f"there is no job {job_id[:80]!r}")
        return self._entries[job_id]

    def infos(self) -> list[JobInfo]:
        """Any thread may ask."""
        return [entry.info for entry in list(self._entries.values())]

    def page(self, size: int, before: int | None, caller: Caller) -> list[Entry]:
        """Newest first, from below the job of that number."""
        older = (entry for entry in reversed(self._entries.values()) if before is None or entry.number < before)
        return list(islice((entry for entry in older if caller.may_see(entry.info.owner)), size))

    def workers(self) -> list[WorkerInfo]:
        """Any thread may ask."""
        shards: Counter[str] = Counter()
        for info in self.infos():
            if info.state is JobState.RUNNING:
                shards.update(info.progress.placement)
        sessions = self._surroundings.roster.sessions()
        return [replace(each.info, shards=shards[each.info.name], updates=each.updates) for each in sessions]

    async def datasets(self, caller: Caller) -> tuple[list[DatasetInfo], list[str]]:
        return await datasets(self._surroundings.roster.sessions(), self.loaded.infos(caller))

    def worker_capabilities(self) -> set[str]:
        """Those that every worker has."""
        declared = [session.capabilities for session in self._surroundings.roster.sessions()]
        return set(declared[0].intersection(*declared)) if declared else set()

    async def model(self, job_id: str, caller: Caller = UNNAMED) -> str:
        """As JSON."""
        async with self._lock:
            if (state := self.entry(job_id, caller).info.state) is not JobState.DONE:
                raise Refusal(StatusCode.FAILED_PRECONDITION, f"job {job_id} has no model, since its state is {state}")
            return (await self._store.model(job_id)).decode()

    async def predictions(self, job_id: str, skip: int, caller: Caller) -> AsyncIterator[bytes]:
        """One table is in memory at a time, however slow the reader."""
        counts = (await asyncio.to_thread(json.loads, await self.model(job_id, caller))).get("tables")
        if counts is None:
            raise Refusal(StatusCode.FAILED_PRECONDITION, f"job {job_id} has left no predictions on the master")
        entry = self.entry(job_id, caller)
        for part, number in islice(((part, k) for part, count in enumerate(counts) for k in range(count)), skip, None):
            async with self._lock:
                if self._entries.get(job_id) is not entry:
                    raise Refusal(StatusCode.NOT_FOUND, f"job {job_id} has been deleted")
                table = await self._store.predictions(job_id, part, number)
            yield table

    # Changing

    async def submit(
        self, spec: Spec, job_id: str, anonymous_file: str = "", caller: Caller = UNNAMED
    ) -> tuple[JobInfo, bool]:
        """Returns the job, and whether it existed already."""
        job_id = job_id or new_job_id()
        check_name("job_id", job_id)
        if spec.is_loaded:
            spec.validate()  # as it was sent, since resolving hides its other locations
        spec, residence = self.loaded.resolve(spec, caller)
        spec = await asyncio.to_thread(self._admission.with_model, spec, caller)
        await asyncio.to_thread(_validate, spec)
        async with self._lock:
            if job_id in self._entries:
                if self._entries[job_id].info.owner != caller.name:
                    raise Refusal(StatusCode.ALREADY_EXISTS, f"job_id: {job_id} is another owner's; choose another id")
                if await self._store.spec(job_id) != spec:
                    problem = f"job_id: {job_id} exists with other data or options; delete it, or choose another id"
                    raise Refusal(StatusCode.ALREADY_EXISTS, problem)
                return self._entries[job_id].info, True
            self._check_room(caller.name)
            demand = Demand(spec, is_loaded=residence is not None)
            await self._admission.admit(spec, demand, caller, job_id, anonymous_file)
            info = JobInfo(
                job_id,
                JobState.QUEUED,
                spec.loss,
                spec.data,
                submitted_at=time.time(),
                kind=spec.job,
                submitted_by=caller.origin,
                owner=caller.name,
            )
            try:
                number = await self._store.add(info, spec, self._surroundings.roster.readers_of(spec.data))
                self._entries[job_id] = Entry(number, info, residence)
            except Refusal:
                self._anonymous.release(job_id)
                raise
            log.info("submitted", extra=self._entries[job_id].subjects)
            self._enqueue(self._entries[job_id])
            return info, False

    async def cancel(self, job_id: str, caller: Caller = UNNAMED) -> JobInfo:
        async with self._lock:
            self._check_open()
            entry = self.entry(job_id, caller)
            _note_intervention("cancel", entry, caller)
            if job_id in self._queue.queued:
                self._queue.remove(job_id)
                try:
                    await self._save(entry, entry.with_changes(state=JobState.CANCELLED, ended_at=time.time()))
                except Refusal:
                    self._enqueue(entry)
                    raise
                self._start_due()
            if runner := self._runners.get(job_id):
                runner.cancel()
        if runner:
            await asyncio.wait([runner.task])
        return entry.info

    async def resume(self, job_id: str, caller: Caller = UNNAMED) -> JobInfo:
        async with self._lock:
            entry = self.entry(job_id, caller)
            _note_intervention("resume", entry, caller)
            if entry.info.state in (JobState.FAILED, JobState.CANCELLED):
                self._check_room(entry.info.owner)
                await self._save(entry, entry.with_changes(state=JobState.QUEUED, ended_at=None, failure=None))
                self._enqueue(entry)
            return entry.info

    async def delete(self, job_id: str, caller: Caller = UNNAMED) -> None:
        async with self._lock:
            entry = self.entry(job_id, caller)
            _note_intervention("delete", entry, caller)
            if not (state := entry.info.state).is_final:
                raise Refusal(StatusCode.FAILED_PRECONDITION, f"job {job_id} is {state}; cancel it first")
            await self._forget([job_id], "deleted")

    async def expire(self) -> None:
        """Forget the jobs that ended too long ago or too many jobs ago, and the uploads that no job can still need."""
        async with self._lock:
            oldest = time.time() - self._options.keep_days * _DAY_SECONDS
            if expired := list(_expired(self.infos(), oldest, self._options.keep_jobs)):
                await self._forget(expired, "expired")
        needed = [location for info in self.infos() if info.state is not JobState.DONE for location in info.data]
        await asyncio.to_thread(self._admission.uploads.sweep, set(upload_ids([*needed, *self.loaded.locations()])))

    async def _save(self, entry: Entry, info: JobInfo) -> None:
        await self._store.save(info)
        entry.publish(info)
        log.info("%s", info.state, extra=entry.subjects)

    async def _forget(self, job_ids: list[str], reason: str) -> None:
        await self._store.delete(job_ids)
        for job_id in job_ids:
            entry = self._entries.pop(job_id)
            self._anonymous.release(job_id)
            log.info("%s", reason, extra=entry.subjects)

    def _check_open(self) -> None:
        if self._is_closed:
            raise shutting_down()

    def _check_room(self, owner: str) -> None:
        """The limit is each owner's, so that none can shut the others out."""
        self._check_open()
        if (count := self._queue.held_by(owner)) >= self._options.max_running + self._options.max_queued:
            problem = f"the master's queue is full, with {count} jobs running or waiting; try again later"
            raise Refusal(StatusCode.RESOURCE_EXHAUSTED, problem)

    def _enqueue(self, entry: Entry) -> None:
        self._queue.add(Claim(entry.info.id, entry.info.owner))
        self._start_due()
        if entry.info.id in self._queue.queued:
            self._anonymous.rest(entry.info.id)

    def _start_due(self) -> None:
        for job_id in () if self._is_closed else self._queue.grant():
            if runner := self._runners.get(job_id):
                runner.wake()
            else:
                self._start(self._entries[job_id])

    def _start(self, entry: Entry) -> None:
        def make_way(_: object) -> None:
            del self._runners[entry.info.id]
            if entry.info.state is JobState.DONE:
                self._anonymous.release(entry.info.id)
            elif not self._is_closed:
                self._anonymous.rest(entry.info.id)
            if self._queue.remove(entry.info.id).share:
                give_back()
            self._start_due()

        runner = self._runners[entry.info.id] = Runner(entry, self._surroundings, self._queue, self._start_due)
        runner.task.add_done_callback(make_way)


def _expired(infos: list[JobInfo], oldest: float, keep: int) -> Iterator[str]:
    """Each owner keeps so many, so that one's jobs never push out another's."""
    counts: Counter[str] = Counter()
    for at, job_id, owner in sorted(((job.ended_at, job.id, job.owner) for job in infos if job.ended_at), reverse=True):
        counts[owner] += 1
        if at < oldest or counts[owner] > keep:
            yield job_id


def _note_intervention(verb: str, entry: Entry, caller: Caller) -> None:
    if caller.name != entry.info.owner:
        log.info("the administrator %s asks to %s it", caller.name, verb, extra=entry.subjects)


def _validate(spec: Spec) -> None:
    spec.validate()
    if spec.model is not None:
        loss_of(spec_of(model_in(spec)))
    elif spec.loss:
        check_plugins(spec)
