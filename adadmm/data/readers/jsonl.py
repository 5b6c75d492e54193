"""JSON Lines: an object on each line. Arrow parses each block, and Python one in which a key changes its type."""

import json
from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa
from pyarrow import json as arrow_json

from adadmm.data.limits import check_columns
from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Reader, Share, Wanted, distinct_names
from adadmm.data.readers.blocks import blocks
from adadmm.data.readers.cells import Cells, Texts
from adadmm.data.readers.dialect import Dialect
from adadmm.data.readers.spelling import tidy
from adadmm.data.readers.text import TextFile, decoded
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions

_ARROW_TYPES: dict[type, pa.DataType] = {str: pa.string(), bool: pa.bool_(), int: pa.int64(), float: pa.float64()}


def is_json_lines(head: bytes) -> bool:
    """A lone object of nothing but lists or objects is a whole table in another layout."""
    first, *rest = head.strip().splitlines()
    row = _object(first)
    return row is not None and (bool(rest) or not any(isinstance(each, list | dict) for each in row.values()))


class JsonLinesReader(Reader):
    """The columns are the keys of the file's head. A row that lacks one has no value in it."""

    def __init__(self, text: TextFile, options: FileOptions) -> None:
        super().__init__(text.name, options)
        self._text = text
        self._kinds: dict[str, set[type]] = {}
        for _, row in self._rows(text.head[text.start :], text.start):
            for key, value in row.items():
                self._kinds.setdefault(key, set()).update(() if value is None else (type(value),))
        check_columns(self.name, len(self._kinds))
        self.columns = distinct_names(tidy(key.encode(errors="replace").decode()) for key in self._kinds)
        self._keys = dict(zip(self.columns, self._kinds, strict=True))
        self.strings = frozenset(name for name, key in self._keys.items() if self._kinds[key] == {str})

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        for block in blocks(self._text, Dialect(), self._text.start, share, len(self.columns)):
            rows, cells = self._by_arrow(block.data, wanted) or self._by_python(block.data, block.offset, wanted)
            if rows:
                yield Chunk(rows, cells, partial(self._place, block.offset, len(block.data)), block.rows_to_come(rows))

    def _by_arrow(self, data: bytes, wanted: Wanted) -> tuple[int, dict[str, Cells]] | None:
        """The types are stated, or Arrow would take dates for timestamps, and write them otherwise."""
        types = {key: _arrow_type(self._kinds[key], wanted.get(name, False)) for name, key in self._keys.items()}
        try:
            table = arrow_json.read_json(
                pa.BufferReader(data),  # type: ignore[arg-type]
                arrow_json.ReadOptions(use_threads=False, block_size=len(data) + 1),
                arrow_json.ParseOptions(pa.schema({key: kind for key, kind in types.items() if kind is not None})),
            )
            table.validate(full=True)  # which finds text that is not UTF-8
        except (pa.ArrowException, UnicodeError):
            return None
        if table.num_columns > len(types) or any(types[self._keys[name]] is None for name in wanted):
            return None
        if not table.num_rows or table.num_rows != sum(1 for line in data.splitlines() if line.strip()):
            return None
        arrays = {name: arrow.column(table, self._keys[name]) for name in wanted}
        return len(table), {name: arrow.cells(self.name, name, arrays[name], as_text=wanted[name]) for name in wanted}

    def _by_python(self, data: bytes, offset: int, wanted: Wanted) -> tuple[int, dict[str, Cells]]:
        rows = [row for _, row in self._rows(data, offset)]
        if any(row.keys() - self._kinds.keys() for row in rows):
            self.warn(f"left out the keys of {self.name} that none of its first rows has; put them there, as null")
        return len(rows), {name: self._texts(name, rows) for name in wanted}

    def _texts(self, name: str, rows: list[dict[str, Any]]) -> Texts:
        return Texts.of((self._cell(name, row) for row in rows), typed=name in self.strings)

    def _cell(self, name: str, row: dict[str, Any]) -> str:
        value = row.get(self._keys[name])
        if isinstance(value, list | dict):
            raise arrow.unreadable(self.name, name, "list" if isinstance(value, list) else "object")
        return "" if value is None else str(value).encode(errors="replace").decode()

    def _rows(self, data: bytes, offset: int) -> Iterator[tuple[int, dict[str, Any]]]:
        for number, line in enumerate(data.splitlines()):
            if line.strip():
                if (row := _object(line)) is None:
                    raise InputError(f"{self._text.place(offset, number)}: the line is not one whole JSON object")
                yield number, row

    def _place(self, offset: int, size: int, row: int) -> str:
        line, _ = next(islice(self._rows(self._text.read(offset, size), offset), row, None), (0, None))
        return self._text.place(offset, line)


def _object(line: bytes) -> dict[str, Any] | None:
    try:
        parsed = json.loads(decoded(line))
    except (ValueError, RecursionError):
        return None
    return parsed if isinstance(parsed, dict) else None


def _arrow_type(kinds: set[type], as_text: bool) -> pa.DataType | None:
    """Whole numbers stay whole only as levels, where every digit counts."""
    if kinds <= {int, float} and not (as_text and kinds == {int}):
        return pa.float64()
    return _ARROW_TYPES.get(next(iter(kinds))) if len(kinds) == 1 else None
