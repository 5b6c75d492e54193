"""One pass over one part, which goes a step further each time that it is asked."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from pathlib import Path

import pyarrow as pa

from adadmm.data.readers import arrow
from adadmm.data.readers.base import Share
from adadmm.data.sources.files import DataFile, listing_digest, with_folders
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.model.file.travel import model_in
from adadmm.model.predicting.predictor import Predictor
from adadmm.model.predicting.writing import ParquetWriter
from adadmm.queries.predicting import Headway, PartSummary
from adadmm.shard.layers import Source
from adadmm.spec import Spec
from adadmm.spec.jobs import GIVEN_ROLES
from worker_service.predicting.output import OutputFolder, write_through

TABLES_A_STEP = 4  # each is a reader's chunk, so a step takes a fraction of a second
TABLE_BYTES = 4 << 20  # of a table that is sent back, and of all that one step sends, roughly


class Pass:
    def __init__(self, spec: Spec, source: Source, files: Sequence[DataFile], privacy: PrivacyRules | None) -> None:
        self._predictor, self._listing = Predictor(model_in(spec), spec), listing_digest(files)
        self._kept = len(dict.fromkeys(spec.keep))
        share = Share(Fraction(source.part, source.parts), Fraction(source.part + 1, source.parts))
        given = {role: column for role in GIVEN_ROLES if (column := getattr(spec, role)) is not None}
        self._runs = self._predictor.of_files(
            with_folders(files), spec.of_files(), share=share, given=given, privacy=privacy
        )
        self._types: tuple[str, ...] = ()
        self.rows, self.is_done = 0, False
        self.draft: PartDraft | None = None

    def step(self) -> Headway:
        sent: list[bytes] = []
        for _ in range(TABLES_A_STEP):
            if (run := next(self._runs, None)) is None:
                return Headway(self.rows, tuple(sent), self._finish())
            table = run.to_table()
            self.rows += table.num_rows
            if table.num_rows and not self._types:
                self._types = tuple(map(str, table.schema.types[: self._kept]))
            if self.draft is not None:
                self.draft.write(table)
                continue
            sent += _streams(table)
            if sum(map(len, sent)) >= TABLE_BYTES:
                break
        return Headway(self.rows, tuple(sent))

    def remarks(self) -> list[str]:
        account = self._predictor.account
        return [*account.notes, *account.warnings(self._predictor.encoding)]

    def close(self) -> None:
        if self.draft is not None:
            self.draft.discard()

    def _finish(self) -> PartSummary:
        if self.draft is not None:
            self.draft.finish()
        self.is_done = True
        return PartSummary(self._predictor.account, self._predictor.scores.sums(), self._listing, self._types)


class PartDraft:
    def __init__(self, folder: OutputFolder, part: int) -> None:
        self._folder = folder
        self.path: Path
        self.path, self._file = folder.new_draft(part)
        self._writer = ParquetWriter(self._file)

    def write(self, table: pa.Table) -> None:
        with self._folder.explained():
            self._writer.write(table)

    def finish(self) -> None:
        with self._folder.explained(), self._file:
            self._writer.finish()
            write_through(self._file)

    def discard(self) -> None:
        """A file that has been published stays, under its own name."""
        with suppress(OSError, pa.ArrowException):
            self._writer.abandon()
        with suppress(OSError):
            self._file.close()
        with suppress(OSError):
            self.path.unlink()


def _streams(table: pa.Table) -> Iterator[bytes]:
    step = max(1, table.num_rows * TABLE_BYTES // max(1, table.nbytes))
    for start in range(0, max(1, table.num_rows), step):
        yield arrow.to_stream(table.slice(start, step), compressed=False).tobytes()
