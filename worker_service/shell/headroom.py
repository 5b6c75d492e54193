"""Keep a worker within its memory: give up the cache first, and then refuse rows before they are read."""

import logging
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field, replace
from functools import partial
from weakref import WeakSet

from adadmm.data.cache import PartCache
from adadmm.data.columns.growing import GrowingColumns, announcing
from adadmm.errors import AdadmmError
from adadmm.host.memory_limit import NO_LIMIT, MemoryLimit, Room, in_bytes
from adadmm.service.memory import give_back
from adadmm.shard.layers import ShardRows
from adadmm.tasks import Request
from worker_service.shell.spilling import Spilling

log = logging.getLogger(__name__)

_REMEDY = "add workers, give them more memory, or start them with --spill-dir"
_UNSPILLED = "a workbook or an Arrow file's compressed batch cannot be spilled, so save it as Parquet, or give it more"

_MARGIN = 32e6  # that only small jobs' rows may take; it is for parsing and messages
_BLAS_BYTES = 64e6  # more under an rlimit, since OpenBLAS ends the process if it cannot set a buffer aside
_COMFORT = 300e6, 1e9  # the range of what the cache leaves free, which is otherwise a quarter of the limit
_STEP = 4e6  # that a job may take between two looks at the memory
_RIVALRY = 0.05  # of the limit; if the other jobs hold less, waiting for them would not help
_ROW_VECTORS = 4  # that a fit keeps for each row and output


class NoRoomError(AdadmmError):
    """A job's rows would not fit."""

    def __init__(self, message: str, need: float) -> None:
        super().__init__(message)
        self.need = need


@dataclass(eq=False)
class Tenant:
    """One run of one job."""

    job: str
    shards: defaultdict[int, float] = field(default_factory=lambda: defaultdict(float))  # the bytes of each, roughly
    unseen: float = 0.0  # of those, since the last look at the memory
    growing: WeakSet[GrowingColumns] = field(default_factory=WeakSet)

    @property
    def taken(self) -> float:
        return sum(self.shards.copy().values())


class Headroom:
    """One for the process. Any thread may use it. With `spilling`, no rows are refused, since they can go to disk."""

    def __init__(self, limit: MemoryLimit, cache_bytes: int = 0, spilling: Spilling | None = None) -> None:
        self._limit, self._spilling = limit, spilling
        self.cache = PartCache(cache_bytes, spilling.holds if spilling else None, self._has_room_to_copy)
        self.for_jobs = limit.own_room()
        self._tenants: set[Tenant] = set()
        self._lock = threading.RLock()

    @contextmanager
    def tenancy(self, tenant: Tenant) -> Iterator[None]:
        with self._lock:
            self._tenants.add(tenant)
        try:
            yield
        finally:
            with self._lock:
                self._tenants.remove(tenant)

    @contextmanager
    def task(self, tenant: Tenant, request: Request) -> Iterator[None]:
        """Around one task. Only one that may read rows repays a look at the memory."""
        shard, rows = request.name.shard, request.rows
        if may_read := request.source is not None:
            self._make_room(tenant, working := _working_bytes(rows) if rows else 0.0)
            if rows:
                tenant.shards[shard] = max(tenant.shards[shard], _column_bytes(rows)) + working
        spilling = self._spilling.task(tenant.job, may_read=may_read) if self._spilling else nullcontext()
        try:
            with spilling, announcing(partial(self._before_growing, tenant, shard)):
                yield
        except Exception:
            tenant.shards.pop(shard, None)  # the master's release of it may come after other shards' requests
            raise

    def recover(self) -> str:
        """After a task has run out of memory: leave its next attempt as much as can be. Returns what to report."""
        self.cache.give_up(float("inf"))
        give_back()
        return f"the worker ran out of memory{self._limit.room().limited}; {_UNSPILLED if self._spilling else _REMEDY}"

    def rival(self, tenant: Tenant, need: float) -> str | None:
        """The job that holds most, if one of such a need may well fit once the others have ended."""
        with self._lock:
            others = [each for each in self._tenants if each.job != tenant.job]
        if need <= self.for_jobs.free and sum(each.taken for each in others) >= _RIVALRY * self.for_jobs.limit:
            return max(others, key=lambda each: each.taken).job
        return None

    def _before_growing(self, tenant: Tenant, shard: int, columns: GrowingColumns, more: int) -> None:
        with self._lock:
            tenant.growing.add(columns)
            tenant.unseen += more
            if tenant.unseen >= _STEP:
                self._make_room(tenant, more)
            tenant.shards[shard] += more

    def _make_room(self, tenant: Tenant, more: float) -> None:
        with self._lock:
            tenant.unseen, room = 0.0, self._room()
            expected = more + sum(each.bytes_to_come for each in tenant.growing)
            while (wanted := _comfort(room) + 2 * expected - room.free) > 0 and (freed := self.cache.give_up(wanted)):
                log.info("memory is short, so %s of the cache is given up", in_bytes(freed))
                give_back()
                room = self._room()
                if self._spilling:
                    self._spilling.look()
            is_small = tenant.taken + expected < _STEP
            if more and more + _MARGIN > room.free and not (is_small or self._spilling):
                give_back()
                if more + _MARGIN > (room := self._room()).free:
                    raise NoRoomError(_refusal(tenant.taken, expected, room), tenant.taken + expected + _MARGIN)

    def _room(self) -> Room:
        """Columns that are being read have room that is not yet written to, which only an rlimit counts."""
        with self._lock:
            unwritten = sum(columns.unwritten_bytes for each in self._tenants for columns in each.growing)
        rooms = [
            replace(it, used=it.used + (_BLAS_BYTES if it.is_virtual else unwritten)) for it in self._limit.rooms()
        ]
        return min(rooms, key=lambda room: room.free, default=NO_LIMIT)

    def _has_room_to_copy(self, size: int) -> bool:
        return (room := self._room()).free >= _comfort(room) + size


def _comfort(room: Room) -> float:
    return min(max(room.limit / 4, _COMFORT[0]), _COMFORT[1])


def _column_bytes(rows: ShardRows) -> float:
    """Of the dense ones, which a job holds even if it found them in the cache."""
    inputs = rows.encoding.inputs
    return (rows.stop - rows.start) * (8.0 * len(inputs.numeric_columns) + 4 * len(inputs.text_columns))


def _working_bytes(rows: ShardRows) -> float:
    """Beyond the columns as they were read."""
    encoding = rows.encoding
    made = len(encoding.numeric_columns) if encoding.formula else 0
    return 8.0 * (rows.stop - rows.start) * (made + _ROW_VECTORS * max(1, len(encoding.labels) - 1))


def _refusal(taken: float, expected: float, room: Room) -> str:
    has = f"{in_bytes(max(0, taken + room.free - _MARGIN))} for them, of {in_bytes(room.limit)} ({room.origin})"
    return f"the rows need about {in_bytes(taken + expected)} of memory, and the worker has {has}; {_REMEDY}"
