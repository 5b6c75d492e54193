"""Parquet, split by rows, since a file is often a single row group."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

import pyarrow as pa
from pyarrow import parquet

from adadmm.data.limits import check_columns, check_expansion
from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Reader, Share, Wanted, chunk_rows
from adadmm.data.readers.spelling import tidy
from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import damaged

NUMBERED = b"adadmm.numbered"  # in a schema's metadata: how many columns had no names before they were written

_BUFFER_BYTES = 1 << 18  # for each column; without a buffer, Arrow reads a whole row group at once


class ParquetReader(Reader):
    def __init__(self, file: DataFile, options: FileOptions) -> None:
        super().__init__(file.name, options)
        self._file = file
        with self._opened() as source:
            schema, metadata = source.schema_arrow, source.metadata
            groups = [metadata.row_group(group) for group in range(metadata.num_row_groups)]
            self._starts = [0, *accumulate(group.num_rows for group in groups)]
            check_columns(self.name, len(schema))
            # Counting a cell as one byte lets columns of one value through, which shrink to almost nothing.
            cells, packed = self._starts[-1] * len(schema), sum(group.total_byte_size for group in groups)
            check_expansion(self.name, file.size, max(cells, packed))
            self._fields = {tidy(field.name): field for field in schema if not field.name.startswith("__index_level_")}
            if len({tidy(name) for name in schema.names}) < len(schema):
                raise InputError(f"{self.name}: two columns have the same name")
            stated = schema.metadata or {}
            self.numbered = int(stated[NUMBERED]) if stated.get(NUMBERED, b"").isdigit() else 0
        self.columns = tuple(self._fields)
        self.categorical = frozenset(name for name, field in self._fields.items() if pa.types.is_dictionary(field.type))
        self.strings = frozenset(name for name, field in self._fields.items() if arrow.is_string(field.type))

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        rows, starts = share.of(self._starts[-1]), self._starts
        groups = [g for g in range(len(starts) - 1) if max(starts[g], rows.start) < min(starts[g + 1], rows.stop)]
        stored = {name: self._fields[name].name for name in wanted}
        with self._opened() as source:
            for group in groups:
                row = starts[group]
                for batch in source.iter_batches(
                    chunk_rows(len(wanted)), [group], [*stored.values()], use_threads=False
                ):
                    first, stop = max(row, rows.start), min(row + batch.num_rows, rows.stop)
                    if first < stop:
                        taken = batch.slice(first - row, stop - first)
                        cells = {
                            name: arrow.cells(self.name, name, taken.column(stored[name]), as_text=as_text)
                            for name, as_text in wanted.items()
                        }
                        yield Chunk(stop - first, cells, self.row_place(first), rows.stop - stop)
                    row += batch.num_rows
                    if row >= rows.stop:
                        return

    @contextmanager
    def _opened(self) -> Iterator[parquet.ParquetFile]:
        try:
            with self._file.open() as source:
                yield parquet.ParquetFile(source, buffer_size=_BUFFER_BYTES, pre_buffer=False)
        except (OSError, pa.ArrowException, UnicodeDecodeError, KeyError) as error:
            if isinstance(error, MemoryError):
                raise
            raise damaged(self.name, "Parquet", error) from None
