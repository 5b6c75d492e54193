"""Tables of predictions as one CSV or Parquet file, written a table at a time."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import Any, BinaryIO, Protocol

import pyarrow as pa

from adadmm.data.readers import arrow
from adadmm.errors import OptionError
from adadmm.text.inert import for_csv
from adadmm.text.names import shown

_CSV_CELLS = 1 << 16  # at a time, since each is a Python object on its way
# What `_cell` might change, among cells that each follow a NUL.
_SUSPECT = re.compile('\0[-\\s=+@]|[",\x01-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]')
_NEEDS_QUOTES = re.compile('[",\r\n]')


class Writer(Protocol):
    """It is given at least one table, and leaves its file open."""

    def write(self, table: pa.Table) -> None: ...

    def finish(self) -> None: ...

    def abandon(self) -> None:
        """Write no more, so that what has been written cannot pass for the whole."""


def write_tables(tables: Iterable[pa.Table], file: BinaryIO, format: str) -> None:
    writer: Writer = ParquetWriter(file) if format == "parquet" else CsvWriter(file)
    try:
        for table in tables:
            writer.write(table)
    except BaseException:
        writer.abandon()
        raise
    writer.finish()
    file.flush()


class CsvWriter:
    """Numbers are at full precision, and what cannot be predicted is an empty cell."""

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._has_header = file, False

    def write(self, table: pa.Table) -> None:
        if not self._has_header:
            self._lines([[_cell(name)] for name in table.column_names])
            self._has_header = True
        for batch in table.to_batches(max(1, _CSV_CELLS // table.num_columns)):
            if batch.num_rows:
                self._lines([_cells(column) for column in batch.columns])

    def finish(self) -> None:
        """Every line is whole."""

    def abandon(self) -> None:
        """Likewise."""

    def _lines(self, columns: Sequence[list[str]]) -> None:
        """A lone empty cell is written as "", so that no reader skips its row as a blank line."""
        lines = map(",".join, zip(*columns, strict=True)) if columns[1:] else (cell or '""' for cell in columns[0])
        self._file.write("\n".join([*lines, ""]).encode())


class ParquetWriter:
    """Each table is a row group. A kept column has the type that it has in the first."""

    def __init__(self, file: BinaryIO) -> None:
        self._sink = _Sink(file)
        self._writer: Any = None

    def write(self, table: pa.Table) -> None:
        from pyarrow import parquet

        classes = [field.name for field in table.schema if pa.types.is_dictionary(field.type)]
        table = pa.table({name: arrow.plain(arrow.column(table, name)) for name in table.column_names})
        if self._writer is None:
            try:
                self._writer = parquet.ParquetWriter(self._sink, table.schema, use_dictionary=classes)  # type: ignore[arg-type]
            except pa.ArrowNotImplementedError:
                raise OptionError("keep", "names a column of a type that Parquet cannot hold") from None
        if table.num_rows:
            self._writer.write_table(_conformed(table, self._writer.schema))

    def finish(self) -> None:
        self._writer.close()

    def abandon(self) -> None:
        self._sink.file = None
        if self._writer is not None:
            self._writer.close()


class _Sink:
    """Arrow ends a file whenever its writer goes, so one that is abandoned must be cut off from it first."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self.file: BinaryIO | None = file

    def write(self, data: bytes) -> None:
        if self.file is not None:
            self.file.write(data)


def mixed_types(name: str, first: object, second: object) -> OptionError:
    return OptionError("keep", f"column {shown(name)} is {first} in one file and {second} in another")


def _conformed(table: pa.Table, schema: pa.Schema) -> pa.Table:
    """Only whole numbers and gaps change their type, since they do so without loss."""
    for name, first, kind in zip(schema.names, schema.types, table.schema.types, strict=True):
        if kind == first:
            continue
        try:
            if not (
                kind == pa.null()
                or (pa.types.is_integer(kind) and (pa.types.is_integer(first) or arrow.is_string(first)))
            ):
                raise mixed_types(name, first, kind)
            table = table.set_column(schema.names.index(name), name, table[name].cast(first))
        except pa.ArrowInvalid:
            raise mixed_types(name, first, kind) from None
    return table


def _cells(array: pa.Array[Any]) -> list[str]:
    if isinstance(array, pa.DictionaryArray):
        labels = [*_cells(array.dictionary), ""]
        return [labels[-1 if code is None else code] for code in array.indices.to_pylist()]
    kind = array.type
    if kind == pa.float64() or pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        if kind == pa.float64() and not array.null_count:
            return [*map(repr, arrow.floats(array).tolist())]
        return ["" if value is None else repr(value) for value in array.to_pylist()]
    texts = _texts(array)
    joined = "\0".join(["", *texts])
    is_plain = pa.types.is_floating(kind) or (joined.count("\0") == len(texts) and not _SUSPECT.search(joined))
    return texts if is_plain else [*map(_cell, texts)]


def _texts(array: pa.Array[Any]) -> list[str]:
    if isinstance(array.type, pa.BaseExtensionType) or pa.types.is_nested(array.type):
        return ["" if value is None else str(value) for value in array.to_pylist()]
    try:
        written = array if arrow.is_string(array.type) else array.cast(pa.large_string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        return [value.hex() if isinstance(value, bytes) else str(value or "") for value in array.to_pylist()]
    return [value or "" for value in written.to_pylist()]


def _cell(text: str) -> str:
    cell = for_csv(text, with_breaks=True)
    return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell
