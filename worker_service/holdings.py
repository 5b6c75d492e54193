"""All that one worker holds for one job."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from adadmm.data.columns.profile import Profile
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.shard.layers import ShardRows, Source
from adadmm.shard.objectives.base import Meter
from adadmm.shard.shard import Shard
from adadmm.shard.visit import Visit
from adadmm.tasks import Load, Request, Result
from worker_service.update import update


class ReadPart(Protocol):
    """A part of the data as it was read."""

    @property
    def profile(self) -> Profile: ...

    def encode(self, encoding: Encoding) -> Rows: ...


@dataclass
class _HeldPart:
    source: Source
    part: ReadPart
    rows: Rows | None = None


class Holdings:
    """Shards of the same part share its rows. Requests must come in the order that they were sent."""

    def __init__(self, read: Callable[[Source], ReadPart]) -> None:
        self._read = read
        self._parts: dict[int, _HeldPart] = {}
        self._shards: dict[int, Shard] = {}
        self._part_of: dict[int, int] = {}

    def load(self, request: Request) -> None:
        """Read the request's source, unless that part is here already."""
        source = request.source
        if source is None:
            return
        held = self._parts.get(source.part)
        if held is None or held.source.as_text != source.as_text:
            self._parts[source.part] = _HeldPart(source, self._read(source))

    def perform(self, request: Request) -> Result:
        """Take on the layers that the request carries, and do its task. `load` comes first."""
        number, task = request.name.shard, request.task
        if request.source is not None:
            held = self._parts[request.source.part]
            if isinstance(task, Load):
                return held.part.profile
            assert request.rows is not None
            self._shards[number] = Shard(_rows_of(held, request.rows), request.rows)
            self._part_of[number] = request.source.part
        shard = self._shards[number]
        # Overflow is expected far from the optimum, and shows in the results.
        with np.errstate(all="ignore"):
            if request.problem is not None:
                shard.pose(request.problem)
            if request.iterate is not None:
                shard.iterate = request.iterate
            assert not isinstance(task, Load)
            return update(shard, task) if isinstance(task, Visit) else task.of(shard)

    def rows_read(self, shard: int) -> int:
        """By the shard's tasks since this was last asked, each row as often as it was read."""
        meter = self._shards[shard].meter if shard in self._shards else Meter()
        rows, meter.rows = meter.rows, 0
        return rows

    def release(self, shard: int) -> None:
        self._shards.pop(shard, None)
        part = self._part_of.pop(shard, None)
        if part is not None and part not in self._part_of.values():
            del self._parts[part]


def _rows_of(held: _HeldPart, wanted: ShardRows) -> Rows:
    if held.part.profile.digest != wanted.digest:
        raise InputError(f"the data in {', '.join(held.source.data)} has changed since the job first read it")
    if held.rows is None:
        held.rows = held.part.encode(wanted.encoding)
    return held.rows.between(wanted.start, wanted.stop)
