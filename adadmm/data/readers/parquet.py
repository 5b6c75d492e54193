"""Parquet, split by rows, since a file is often a single row group."""

from collections.abc import Iterator, Set
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from typing import BinaryIO

from pyarrow import parquet

from adadmm.data.limits import check_expansion
from adadmm.data.readers.base import Chunk, Share, Wanted, chunk_rows
from adadmm.data.readers.typed import TypedReader
from adadmm.data.sources.files import DataFile
from adadmm.data.sources.ranged import in_stages
from adadmm.spec.data_options import FileOptions

NUMBERED = b"adadmm.numbered"  # in a schema's metadata: how many columns had no names before they were written

_BUFFER_BYTES = 1 << 18  # for each column; without a buffer, Arrow reads a whole row group at once


class ParquetReader(TypedReader):
    format = "Parquet"

    def __init__(self, file: DataFile, options: FileOptions) -> None:
        super().__init__(file.name, options)
        self._file = file
        with self._opened() as (_, source):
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
        with self._opened() as (file, source):
            for group in in_stages(file, groups, partial(self._ranges, source.metadata, set(stored), rows.stop)):
                row = starts[group]
                for batch in source.iter_batches(chunk_rows(len(stored)), [group], stored, use_threads=False):
                    first, stop = max(row, rows.start), min(row + batch.num_rows, rows.stop)
                    if first < stop:
                        taken = batch.slice(first - row, stop - first)
                        yield self.chunk(taken, wanted, self.row_place(first), rows.stop - stop)
                    row += batch.num_rows
                    if row >= rows.stop:
                        return

    def _ranges(self, metadata: parquet.FileMetaData, stored: Set[str], stop: int, group: int) -> list[range]:
        """Where a group's columns lie. Arrow reads each from its start, even for rows that come later."""
        layout, ranges = metadata.row_group(group), []
        for column in map(layout.column, range(layout.num_columns)):
            if column.path_in_schema in stored:
                start = column.dictionary_page_offset or column.data_page_offset
                end = start + column.total_compressed_size
                pages = (end - column.data_page_offset) * (stop - self._starts[group]) // layout.num_rows
                ranges.append(range(start, min(end, column.data_page_offset + pages + 2 * _BUFFER_BYTES)))
        return ranges

    @contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, parquet.ParquetFile]]:
        with self.explained(), self._file.open() as file:
            yield file, parquet.ParquetFile(file, buffer_size=_BUFFER_BYTES, pre_buffer=False)
