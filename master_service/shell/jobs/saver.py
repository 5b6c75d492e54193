"""What a job leaves in the store while it runs, for its next run and the next master."""

import asyncio
import logging
import time
from typing import Any

from adadmm.progress import Phase
from adadmm.status import JobInfo
from master_service.job import checkpoint
from master_service.job.job import RunningJob
from master_service.shell.jobs.entry import Entry
from master_service.shell.jobs.queue import JobQueue
from master_service.shell.metrics import Metrics
from master_service.shell.refusals import StorageError
from master_service.shell.state.store import Store

log = logging.getLogger(__name__)

_CHECKPOINT_SHARE = 0.1  # of the time, at most, goes on writing a large checkpoint


class Saver:
    def __init__(self, entry: Entry, store: Store, metrics: Metrics, queue: JobQueue, interval: float) -> None:
        self._entry, self._store, self._metrics, self._queue, self._interval = entry, store, metrics, queue, interval
        self._log: logging.LoggerAdapter[Any] = logging.LoggerAdapter(log, entry.subjects)
        self._saving: asyncio.Task[None] | None = None
        self._save_after = time.monotonic() + interval
        self._iterations = entry.info.progress.iterations
        self._memo: bytes | None = None
        self._is_waiting = False  # as far as the store knows

    async def restore(self, *, is_fit: bool) -> tuple[bytes | None, checkpoint.Checkpoint | None]:
        """What the last run saved, and a fit's reading of it. Damage to that costs only the work that it held."""
        self._is_waiting = False
        try:
            saved = await self._store.checkpoint(self._entry.info.id)
            self._memo = None if is_fit else saved
            return saved, await asyncio.to_thread(checkpoint.loads, saved) if saved and is_fit else None
        except checkpoint.DamagedError as damage:
            self._log.warning("starts afresh, since %s", damage)
            self._iterations = 0
            return None, None

    async def remember(self, memo: bytes) -> None:
        await self._write(self._entry.info, memo, has_moved=memo != self._memo)
        self._memo = memo

    async def save(self, info: JobInfo, snapshot: checkpoint.Checkpoint | None) -> None:
        if snapshot is None:
            await self._store.save(info)
            return
        content = await asyncio.to_thread(checkpoint.dumps, snapshot)
        await self._write(info, content, has_moved=info.progress.iterations != self._iterations)
        self._iterations = info.progress.iterations

    def save_if_due(self, job: RunningJob) -> None:
        """The job goes on while its checkpoint is written."""
        is_due = time.monotonic() >= self._save_after and (self._saving is None or self._saving.done())
        has_moved = self._entry.info.progress.iterations != self._iterations
        if self._store.is_durable and is_due and has_moved and (snapshot := job.checkpoint()) is not None:
            self._saving = asyncio.create_task(self._save_meanwhile(snapshot))

    async def note_wait(self) -> None:
        """A master's death is not held against a job that only waited. That matters only once one has been."""
        info = self._entry.info
        if self._queue[info.id].deaths and (info.progress.phase == Phase.WAITING) != self._is_waiting:
            self._is_waiting = not self._is_waiting
            try:
                await self._store.save(info)
            except StorageError as error:
                self._log.error("goes on without its state saved: %s", error)

    async def finish(self) -> None:
        if self._saving is not None:
            await self._saving

    async def _save_meanwhile(self, snapshot: checkpoint.Checkpoint) -> None:
        began = time.monotonic()
        try:
            await self.save(self._entry.info, snapshot)
        except (StorageError, MemoryError) as error:
            reason = error if isinstance(error, StorageError) else "the master has no memory to write one"
            self._log.error("goes on without a new checkpoint: %s", reason)
        else:
            self._metrics.count_checkpoint()
        self._save_after = began + max(self._interval, (time.monotonic() - began) / _CHECKPOINT_SHARE)

    async def _write(self, info: JobInfo, content: bytes, *, has_moved: bool) -> None:
        await self._store.save(info, checkpoint=content, has_moved=has_moved)
        if has_moved:
            self._queue.acquit(info.id)
