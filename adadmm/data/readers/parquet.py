"""Parquet, split by rows, since a file is often a single row group."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

from pyarrow import parquet

from adadmm.data.limits import check_expansion
from adadmm.data.readers.base import Chunk, Share, Wanted, chunk_rows
from adadmm.data.readers.typed import TypedReader
from adadmm.data.sources.files import DataFile
from adadmm.spec.data_options import FileOptions

NUMBERED = b"adadmm.numbered"  # in a schema's metadata: how many columns had no names before they were written

_BUFFER_BYTES = 1 << 18  # for each column; without a buffer, Arrow reads a whole row group at once


class ParquetReader(TypedReader):
    format = "Parquet"

    def __init__(self, file: DataFile, options: FileOptions) -> None:
        super().__init__(file.name, options)
        self._file = file
        with self._opened() as source:
            schema, metadata = source.schema_arrow, source.metadata
            groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
            self._starts = [0, *accumulate(group.num_rows for group in groups)]
            self.adopt(schema)
            # Counting a cell as one byte lets columns of one value through, which shrink to almost nothing.
            cells, packed = self._starts[-1] * len(schema), sum(group.total_byte_size for group in groups)
            check_expansion(self.name, file.size, max(cells, packed))
            stated = schema.metadata or {}
            self.numbered = int(stated[NUMBERED]) if stated.get(NUMBERED, b"").isdigit() else 0

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        rows, starts = share.of(self._starts[-1]), self._starts
        groups = [g for g in range(len(starts) - 1) if max(starts[g], rows.start) < min(starts[g + 1], rows.stop)]
        stored = self.to_read(wanted)
        with self._opened() as source:
            for group in groups:
                row = starts[group]
                for batch in source.iter_batches(chunk_rows(len(stored)), [group], stored, use_threads=False):
                    first, stop = max(row, rows.start), min(row + batch.num_rows, rows.stop)
                    if first < stop:
                        taken = batch.slice(first - row, stop - first)
                        yield self.chunk(taken, wanted, self.row_place(first), rows.stop - stop)
                    row += batch.num_rows
                    if row >= rows.stop:
                        return

    @contextmanager
    def _opened(self) -> Iterator[parquet.ParquetFile]:
        with self.explained(), self._file.open() as source:
            yield parquet.ParquetFile(source, buffer_size=_BUFFER_BYTES, pre_buffer=False)
