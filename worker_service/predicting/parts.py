"""The parts that one worker is predicting for one job."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from adadmm.data.sources.files import DataFile
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.queries.predicting import Headway, Predict, Stage
from adadmm.shard.layers import Source
from worker_service.predicting.output import OutputFolder

if TYPE_CHECKING:
    from worker_service.predicting.part import Pass


@dataclass(frozen=True)
class Premises:
    """What a worker reads and where it may write."""

    files: Callable[[Source], Sequence[DataFile]]
    output_root: str | None = None


class Predicting:
    def __init__(self, premises: Premises, log: Callable[[str], object] = str) -> None:
        """`log` is told what a private site keeps to itself."""
        self._premises, self._log = premises, log
        self._sources: dict[int, Source] = {}
        self._passes: dict[int, Pass] = {}
        self._rows_told = 0

    def perform(self, shard: int, source: Source | None, task: Predict, privacy: PrivacyRules | None) -> Headway:
        if source is not None:
            self._sources[shard] = source
        if task.stage is Stage.BEGIN:
            self._begin(shard, task, privacy)
        own = self._passes.get(shard)
        if task.stage in (Stage.BEGIN, Stage.GO_ON):
            return Headway(is_lost=True) if own is None or own.is_done else self._step(own, privacy)

        folder = self._folder(task)
        draft = own.draft.path if own is not None and own.is_done and own.draft is not None else None
        if task.stage is Stage.CLAIM:
            return Headway(is_lost=True) if draft is None else Headway(root=folder.claim())
        root = folder.root()
        return Headway(root=root, is_lost=not (root and root == task.root and folder.publish(shard, draft)))

    def rows_read(self) -> int:
        """Since this was last asked."""
        rows, self._rows_told = self._rows_told, 0
        return rows

    def release(self, shard: int | None = None) -> None:
        """Forget one part or all, and remove their drafts."""
        for each in [each for each in self._passes if shard in (None, each)]:
            self._passes.pop(each).close()

    def _begin(self, shard: int, task: Predict, privacy: PrivacyRules | None) -> None:
        from worker_service.predicting.part import PartDraft, Pass  # which import Arrow

        self.release(shard)
        if task.spec is None:
            raise InputError("a prediction must begin with its spec")
        source = self._sources[shard]
        own = Pass(task.spec, source, self._premises.files(source), privacy)
        if task.folder:
            folder = self._folder(task)
            folder.check_free()
            own.draft = PartDraft(folder, shard)
        self._passes[shard] = own

    def _step(self, own: "Pass", privacy: PrivacyRules | None) -> Headway:
        before, headway = own.rows, own.step()
        if privacy is None:
            self._rows_told += own.rows - before
        elif own.is_done:
            for line in own.remarks():
                self._log(line)
        return headway

    def _folder(self, task: Predict) -> OutputFolder:
        return OutputFolder(self._premises.output_root, task.folder, task.token)
