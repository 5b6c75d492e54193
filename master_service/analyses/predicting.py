"""Predict every row once, whatever fails: for the client to fetch, or into files under the workers' output roots.

A part that loses its worker begins again on another, which is safe while its rows are only in a hidden draft. Once all
are drafted, each is tied to the root that holds its draft, and that is on disk before any worker is told to publish.
From then on only a worker with that root will do, since one that was thought dead may have published there.
"""

import json
import secrets
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, TypeVar, cast

from adadmm.data.sources.files import changed_data
from adadmm.data.terms.account import Account
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.maths.scores.running import Scores
from adadmm.model.file.content import spec_of
from adadmm.model.file.travel import model_in
from adadmm.progress import Phase
from adadmm.queries.predicting import Headway, PartSummary, Predict, Stage, findings
from adadmm.spec.prediction_options import part_name
from adadmm.text.names import shown
from master_service.analyses.setting import Setting
from master_service.events import Remember, Spool
from master_service.shards.dispatch import Script
from master_service.shards.loading import Layout, lay_out_parts

T = TypeVar("T")


@dataclass
class _Tie:
    """Where a part is to be published."""

    rows: int
    listing: str
    root: str
    worker: str  # that drafted it


@dataclass
class _Memo:
    """What a job that writes must not forget."""

    token: str = field(default_factory=lambda: secrets.token_hex(16))
    ties: list[_Tie] = field(default_factory=list)  # for every part, or as yet for none
    findings: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, saved: bytes) -> "_Memo":
        content = json.loads(saved)
        return cls(content["token"], [_Tie(**tie) for tie in content["ties"]], content["findings"])

    def remembered(self) -> Remember:
        return Remember(json.dumps(asdict(self)).encode())


def predict(setting: Setting) -> Script[dict[str, Any]]:
    spec, model = setting.spec, model_in(setting.spec)
    loss = loss_of(spec_of(model), len(model["classes"] or ()))
    memo = _Memo.of(setting.memo) if setting.memo else _Memo()
    if spec.out is not None and not setting.memo:
        setting.emit(memo.remembered())
    setting.phase = Phase.PREDICTING
    setting.may_move = False  # which would lose the rows that are done
    layout = Layout(tuple(tie.listing for tie in memo.ties), ()) if memo.ties else None
    slots = yield from lay_out_parts(spec, loss.target, setting.shards, setting.clock, layout, setting.residence)
    parts: list[_Part] = []
    parts += (_Part(setting, slot.number, memo.token, parts) for slot in slots)

    if not memo.ties:
        yield from _together(part.predict() for part in parts)
        _check_agree(setting, parts)
        while spec.out is not None and not all((yield from _together(part.claim() for part in parts))):
            _check_agree(setting, parts)
        scores = Scores(loss)
        for part in parts:
            scores.merge(part.summary.sums)
        account = sum((part.summary.account for part in parts), Account())
        memo.findings = findings(account, scores, Encoding.from_json(model["encoding"]))
        if spec.out is None:
            return {**memo.findings, "kept": [*dict.fromkeys(spec.keep)], "tables": [part.tables for part in parts]}
        memo.ties = [part.tie() for part in parts]
        setting.emit(memo.remembered())

    setting.rows = memo.findings["rows"]
    files = yield from _together(part.publish(tie) for part, tie in zip(parts, memo.ties, strict=True) if tie.rows)
    return {**memo.findings, "out": spec.out, "files": files}


class _Part:
    summary: PartSummary

    def __init__(self, setting: Setting, number: int, token: str, everyone: Sequence["_Part"]) -> None:
        self._setting, self._number, self._token, self._everyone = setting, number, token, everyone
        self._folder = setting.spec.output_folder
        self.rows = self.tables = 0
        self._worker = self._root = ""
        self._strikes = self._furthest = 0

    def predict(self) -> Script[None]:
        """All its rows, from the first."""
        stage = Stage.BEGIN
        while True:
            if stage is Stage.BEGIN:
                self.tables = 0
            headway = yield from self._ask(stage)
            self.rows = headway.rows
            self._setting.rows = sum(part.rows for part in self._everyone)
            for table in headway.tables if not self._folder else ():
                self._setting.emit(Spool(self._number, self.tables, table))
                self.tables += 1
            if headway.summary is not None:
                self.summary = headway.summary
                return
            stage = Stage.BEGIN if headway.is_lost else Stage.GO_ON

    def claim(self) -> Script[bool]:
        """False if the draft was lost. Making it again takes long, so the other parts' claims are then out of date."""
        headway = yield from self._ask(Stage.CLAIM)
        self._root = headway.root
        if headway.is_lost:
            yield from self.predict()
        return not headway.is_lost

    def tie(self) -> _Tie:
        return _Tie(self.rows, self.summary.listing, self._root, self._worker)

    def publish(self, tie: _Tie) -> Script[dict[str, Any]]:
        setting = self._setting
        while (headway := (yield from self._ask(Stage.PUBLISH, tie.root))).is_lost:
            if headway.root != tie.root:
                setting.shards.placement.turn_away(
                    self._number, self._worker, f"a worker with the output root of {tie.worker}"
                )
                continue
            yield from self.predict()
            if (self.rows, self.summary.listing) != (tie.rows, tie.listing):
                raise changed_data(setting.spec.data)
        path = f"{self._folder}/{part_name(self._number)}"
        return {"path": path, "rows": tie.rows, "worker": self._worker, "root": tie.root[:8]}

    def _ask(self, stage: Stage, root: str = "") -> Script[Headway]:
        """Strikes outlast the task until the part gets further than before, or one that kills would begin for ever."""
        spec = (self._setting.submitted or self._setting.spec) if stage is Stage.BEGIN else None
        ticket = self._setting.shards.assign(self._number, Predict(stage, spec, self._folder, self._token, root))
        ticket.strikes = self._strikes
        while ticket.result is None:
            yield
        headway, self._worker = cast(Headway, ticket.result), ticket.worker
        self._strikes = 0 if headway.rows > self._furthest else ticket.strikes
        self._furthest = max(self._furthest, headway.rows)
        return headway


def _together(scripts: Iterable[Script[T]]) -> Script[list[T]]:
    running = dict(enumerate(scripts))
    results: dict[int, T] = {}
    while True:
        for number, script in list(running.items()):
            try:
                next(script)
            except StopIteration as end:
                results[number] = end.value
                del running[number]
        if not running:
            return [results[number] for number in sorted(results)]
        yield


def _check_agree(setting: Setting, parts: Sequence[_Part]) -> None:
    spec = setting.spec
    if not spec.is_private and len({part.summary.listing for part in parts}) > 1:
        raise InputError(f"the workers see different files in {', '.join(spec.data)}, or those changed meanwhile")
    by_column = zip(*(part.summary.types for part in parts if part.summary.types), strict=False)
    for name, types in zip(dict.fromkeys(spec.keep), by_column, strict=False):
        if spec.out is not None and len(kinds := sorted(set(types))) > 1:
            raise OptionError("keep", f"column {shown(name)} is {kinds[0]} in one file and {kinds[1]} in another")
