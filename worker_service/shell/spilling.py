"""When a worker with --spill-dir keeps arrays on disk: as soon as they would leave the rest of it too little memory."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Self

from adadmm.host.disks import is_in_memory
from adadmm.host.memory_limit import MemoryLimit, Room, in_bytes
from adadmm.maths.design.kernel.spill import Allowance, Spill
from worker_service.shell.options import WorkerSettings

log = logging.getLogger(__name__)

_MARGIN = 250e6  # for all that is not NumPy's: Arrow's buffers, messages, threads and late imports
_RESERVE = 64e6
_TRUSTED = 0.9  # of the free memory, since the figure is a moment old
_RESIDENT = 0.8  # of the limit, since a pass maps more pages while the others are being given back


class Spilling:
    """One for the process."""

    def __init__(self, folder: Path, limit: MemoryLimit, sharers: int = 1) -> None:
        if is_in_memory(folder):
            log.warning("--spill-dir %s is itself in memory, so spilling to it saves none", folder)
        _allow_many_files()
        self._spill, self._limit, self._sharers = Spill(folder), limit, sharers
        self.holds = self._spill.holds
        self.look()

    @classmethod
    def of(cls, options: WorkerSettings) -> Self | None:
        if options.spill_dir is None:
            return None
        return cls(Path(options.spill_dir), MemoryLimit(options.memory_limit), options.memory_sharers)

    @contextmanager
    def task(self, job: str, *, may_read: bool) -> Iterator[None]:
        """Around one task. Only one that may read rows repays a new look at the memory."""
        if may_read:
            self.look()
            before = self._spill.on_disk
        with self._spill.allocating():
            yield
        if may_read and (spilled := self._spill.on_disk) > before:
            log.info("memory is short, so %s is now kept on disk", in_bytes(spilled), extra={"job": job})

    def look(self) -> None:
        self._spill.allow(allowance(list(self._limit.rooms()), self._sharers))


def allowance(rooms: list[Room], sharers: int) -> Allowance:
    """Workers read at the same moment, so each takes only its share of the memory that they have in common."""
    shares = [(room, 1 / (sharers if room.is_shared else 1)) for room in rooms]
    free = min((share * room.free for room, share in shares), default=0)
    limit = min((share * room.limit for room, share in shares), default=0)
    return Allowance(int(max(_TRUSTED * free - _MARGIN, _RESERVE)), int(_RESERVE), int(_RESIDENT * limit))


def _allow_many_files() -> None:
    """Each spilled array keeps one open, and each text column is an array."""
    import resource  # which Windows lacks

    with suppress(ValueError, OSError):
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
