"""All that one worker holds for one job."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Protocol, cast

import numpy as np

from adadmm.data.columns.profile import Profile
from adadmm.data.rows import Rows
from adadmm.data.sources.files import changed_data
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.enquiries import Enquiry
from adadmm.data.terms.inputs import Inputs
from adadmm.errors import InputError
from adadmm.queries.census import CensusTask
from adadmm.queries.predicting import Headway, Predict
from adadmm.queries.review import Review
from adadmm.shard.layers import ShardRows, Source
from adadmm.shard.objectives.base import IsLate, Meter
from adadmm.shard.shard import Shard
from adadmm.shard.visit import Visit
from adadmm.tasks import Load, Request, Result
from worker_service.gate.gate import Gate, discretion
from worker_service.gate.rehearsal import findings
from worker_service.update import update


class ReadPart(Protocol):
    """A part of the data as it was read. One from a private file also has what was `gathered`, and one for
    describing has a `census`."""

    @property
    def profile(self) -> Profile: ...

    def encode(self, encoding: Encoding) -> Rows: ...


class Predictive(Protocol):
    """The passes that predict a job's parts, which read and write as they go."""

    def perform(self, shard: int, source: Source | None, task: Predict, privacy: PrivacyRules | None) -> Headway: ...

    def rows_read(self) -> int: ...

    def release(self, shard: int | None = None) -> None: ...


class _HasInputs(Protocol):
    """A part that was read for a formula."""

    def inputs(self, encoding: Encoding) -> Inputs: ...


@dataclass
class _HeldPart:
    source: Source
    part: ReadPart
    rows: Rows | None = None


class Holdings:
    """Shards of the same part share its rows. Requests must come in the order that they were sent."""

    def __init__(
        self,
        read: Callable[[Source], ReadPart],
        rules: PrivacyRules | None = None,
        log: Callable[[str], object] = str,
        predicting: Predictive | None = None,
    ) -> None:
        """`rules` and `log` are the gate's."""
        self._read, self._rules, self._log = read, rules or PrivacyRules(), log
        self._predicting = predicting
        self._gate: Gate | None = None  # once the job has named private data
        self._parts: dict[int, _HeldPart] = {}
        self._shards: dict[int, Shard] = {}
        self._part_of: dict[int, int] = {}

    def load(self, request: Request) -> None:
        """Read the request's source, unless that part is here already."""
        source = request.source
        if source is None:
            return
        if self._gate is None and is_private(source):
            self._gate = Gate(self._rules, self._log)
        if isinstance(request.task, Predict | Review):  # which do their own reading
            return
        held = self._parts.get(source.part)
        if held is None or _reading(held.source) != _reading(source):
            with self._guarded():
                part = self._read(source)
                if self._gate:
                    self._gate.check_part(source, part.profile, getattr(part, "gathered", None))
            self._parts[source.part] = _HeldPart(source, part)

    def perform(self, request: Request, is_late: IsLate | None = None) -> Result:
        """Take on the layers that the request carries, and do its task. `load` comes first."""
        number, task, gate = request.name.shard, request.task, self._gate
        with self._guarded():
            if isinstance(task, Predict):
                assert self._predicting is not None
                step = partial(self._predicting.perform, number, request.source, task, self._rules if gate else None)
                return gate.answer(task, request.source, step) if gate else step()
            if isinstance(task, Review):
                if gate is None or request.source is None:
                    raise InputError("a review is of private data, and comes with its source")
                return gate.answer(task, None, partial(findings, task, request.source, self._read, self._rules))
            if request.source is not None:
                self._part_of[number] = request.source.part
            held = self._parts[self._part_of[number]]
            if isinstance(task, Load):
                return gate.profile(held.part.profile) if gate else held.part.profile
            if isinstance(task, Enquiry):
                inputs = cast(_HasInputs, held.part).inputs(task.encoding)
                return gate.enquiry(task, inputs) if gate else task.of(inputs)
            if isinstance(task, CensusTask):
                census = getattr(held.part, "census", None)
                assert census is not None
                return cast(Result, gate.census(task, census) if gate else task.of(census))
            if request.source is not None:
                wanted = request.rows
                assert wanted is not None
                rows = _rows_of(held, wanted)
                shard = gate.shard(rows, wanted) if gate else Shard(rows.between(wanted.start, wanted.stop), wanted)
                self._shards[number] = shard
            shard = self._shards[number]
            shard.meter.deadline = is_late
            if request.problem is not None:
                if gate:
                    gate.check_problem(shard, request.problem)
                shard.pose(request.problem)
            if request.iterate is not None:
                shard.iterate = request.iterate
            work: Callable[[], Result] = (
                partial(update, shard, task) if isinstance(task, Visit) else partial(task.of, shard)
            )
            return gate.answer(task, shard, work) if gate else work()

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """Overflow is expected far from the optimum, and shows in the results."""
        with np.errstate(all="ignore"), discretion() if self._gate else nullcontext():
            yield

    def rows_read(self, shard: int) -> int:
        """By the shard's tasks since this was last asked, each row as often as it was read."""
        meter = self._shards[shard].meter if shard in self._shards else Meter()
        rows, meter.rows = meter.rows, 0
        return rows + (self._predicting.rows_read() if self._predicting else 0)

    def close(self) -> None:
        """Remove what the job has begun to write and not published."""
        if self._predicting:
            self._predicting.release()

    def release(self, shard: int) -> None:
        if self._predicting:
            self._predicting.release(shard)
        self._shards.pop(shard, None)
        part = self._part_of.pop(shard, None)
        if part is not None and part not in self._part_of.values():
            del self._parts[part]


def _reading(source: Source) -> tuple[object, ...]:
    return source.parts, source.options, source.rule, source.as_text, source.side


def is_private(source: Source) -> bool:
    return any(location.startswith("private://") for location in source.data)


def _rows_of(held: _HeldPart, wanted: ShardRows) -> Rows:
    if held.part.profile.digest != wanted.digest:
        raise changed_data(held.source.data)
    if held.rows is None:
        held.rows = held.part.encode(wanted.encoding)
    return held.rows
