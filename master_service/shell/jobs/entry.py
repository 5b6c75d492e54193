"""What the master knows of a job now, for those who ask and those who watch."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import replace
from typing import Any

from adadmm.status import JobInfo
from master_service.shards.loading import Residence
from master_service.shell.refusals import shutting_down


class Entry:
    """Watchers are only woken, and then read the latest, so nothing queues up behind a slow one."""

    def __init__(self, number: int, info: JobInfo, residence: Residence | None = None) -> None:
        self.number = number  # rises with each submission
        self.info = info
        self.residence = residence  # of its loaded data; after a restart it reads the files like any other job
        self._changed = asyncio.Event()
        self._is_closed = False
        self._expected, self._expected_until = 0, 0.0

    def expect(self, workers: int, seconds: float) -> None:
        """It had so many under the last master, and they may take so long to find this one."""
        self._expected, self._expected_until = workers, time.monotonic() + seconds

    @property
    def expected_workers(self) -> int:
        return self._expected if time.monotonic() < self._expected_until else 0

    @property
    def subjects(self) -> dict[str, str]:
        """For the lines of the log that are about it."""
        return {"job": self.info.id, "owner": self.info.owner}

    def publish(self, info: JobInfo) -> None:
        if info != self.info:
            self.info = info
            self._wake()

    def with_changes(self, **changes: Any) -> JobInfo:
        """What to publish, once it is on disk."""
        return replace(self.info, **changes)

    async def watch(self) -> AsyncIterator[JobInfo]:
        """The job now and as it changes, up to a final state."""
        while True:
            info, changed = self.info, self._changed
            if self._is_closed and not info.state.is_final:
                raise shutting_down()
            yield info
            if info.state.is_final:
                return
            await changed.wait()

    def close(self) -> None:
        """Send the watchers away, to find the next master."""
        self._is_closed = True
        self._wake()

    def _wake(self) -> None:
        self._changed.set()
        self._changed = asyncio.Event()
