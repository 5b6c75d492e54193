"""The file that `packing` writes. Its cells are those that the same rows would have in .npz or Parquet."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adadmm.data.limits import MAX_SPARSE_COLUMNS, check_columns, check_expansion
from adadmm.data.readers.base import Chunk, Reader, Share, SparseCells, Wanted, WholeShare, chunk_rows
from adadmm.data.readers.bulk import read_array
from adadmm.data.readers.cells import Cells, array_cells
from adadmm.data.readers.packing import MAGIC, Contents, Section, aligned, array_in, nbytes
from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import damaged

_FAILURES = (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError, SyntaxError)


class PackedReader(Reader):
    """A file that is mapped is used in place. Of any other, only the share's rows are fetched."""

    def __init__(self, file: DataFile, options: FileOptions) -> None:
        super().__init__(file.name, options)
        self._file = file
        with self._explained():
            length = int.from_bytes(self._bytes(len(MAGIC), 8).tobytes(), "little")
            header = json.loads(self._bytes(len(MAGIC) + 8, length).tobytes())
            sections = {key: Section(**section) for key, section in header["sections"].items()}
            contents = self._contents = Contents(**{**header, "sections": sections})
            self._body = aligned(len(MAGIC) + 8 + length)
            self._positions = {name: j for j, name in enumerate(contents.in_matrix)}
            self.name = "data.parquet" if contents.piece_rows else "data.npz"  # so that messages do not tell the road
            self.columns, self.numbered = tuple(contents.columns), contents.numbered
            self.sparse, self.given = contents.sparse_width is not None, frozenset(contents.given)
            self.categorical, self.strings = frozenset(contents.categorical), frozenset(contents.strings)
            self.row_labels = frozenset(contents.row_labels)
            check_columns(self.name, len(self.columns) - (0 if contents.piece_rows else len(self.given)))
            if (contents.sparse_width or 0) > MAX_SPARSE_COLUMNS:
                raise InputError(f"{self.name} has over {MAX_SPARSE_COLUMNS:,} columns, which is the limit")
            if contents.rows < 0:
                raise ValueError("it has a negative size")
            check_expansion(self.name, file.size, contents.rows * max(1, len(self.columns)))  # a byte for each cell

    def keep(self, names: Sequence[str]) -> Wanted:
        if not self._contents.piece_rows:
            return super().keep(names)
        self.kept = names
        return {}

    def whole(self, share: Share) -> WholeShare | None:
        rows = share.of(self._contents.rows)
        if not rows or self._file.mapped is None:
            return None
        with self._explained():
            matrix = self._rows_of("X", rows).astype(np.float64, copy=False) if self._positions else None
            sparse = self._sparse(rows) if self.sparse else None
        return WholeShare(len(rows), self.row_place(rows.start), tuple(self._positions), matrix, sparse)

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        rows = share.of(self._contents.rows)
        with self._explained():
            entries = self._entries_a_row if self._file.mapped is None else len(wanted)
            step = self._contents.piece_rows or chunk_rows(entries)
            for first in range(rows.start - rows.start % step, rows.stop, step) if rows else ():
                run = range(max(first, rows.start), min(first + step, rows.stop))
                cells, kept = self._table(run, wanted) if self._contents.piece_rows else (self._cells(run, wanted), {})
                sparse = self._sparse(run) if self.sparse and self._file.mapped is None else None
                yield Chunk(len(run), cells, self.row_place(run.start), rows.stop - run.stop, sparse, kept)

    @property
    def _entries_a_row(self) -> int:
        """That fetching a row takes, whichever columns are wanted."""
        if not self.sparse:
            return len(self._positions)
        return self._contents.sections["data"].shape[0] // max(1, self._contents.rows)

    def _cells(self, run: range, wanted: Wanted) -> dict[str, Cells]:
        matrix = self._rows_of("X", run) if wanted.keys() & self._positions.keys() else np.empty((0, 0))
        return {
            name: array_cells(
                matrix[:, self._positions[name]] if name in self._positions else self._rows_of(name, run),
                as_text=as_text,
            )
            for name, as_text in wanted.items()
        }

    def _table(self, run: range, wanted: Wanted) -> tuple[dict[str, Cells], dict[str, Any]]:
        from adadmm.data.readers import arrow  # a matrix needs no Arrow, which is slow to import

        names = dict.fromkeys((*wanted, *self.kept))
        matrix = self._rows_of("X", run) if self._positions else np.empty((0, 0))
        arrays = {name: arrow.of_numbers(matrix[:, j]) for name, j in self._positions.items() if name in names}
        if others := [name for name in names if name not in arrays]:
            piece, first = divmod(run.start, self._contents.piece_rows or 1)
            section = self._contents.sections[f"arrow {piece}"]
            stream = self._bytes(self._body + section.offset, nbytes(section))
            table = arrow.of_stream(stream, is_trusted=self._mapped is not None)[first : first + len(run)]
            if len(table) != len(run):
                raise ValueError("an array is shorter than the others need")
            arrays |= {name: arrow.column(table, name) for name in others}
        cells = {name: arrow.cells(self.name, name, arrays[name], as_text=as_text) for name, as_text in wanted.items()}
        return cells, {name: arrays[name] for name in self.kept}

    def _sparse(self, run: range) -> SparseCells:
        starts, width = self._rows_of("indptr", range(run.start, run.stop + 1)), self._contents.sparse_width or 0
        indices, values = (self._rows_of(key, range(starts[0], starts[-1])) for key in ("indices", "data"))
        counts = np.diff(starts)
        if counts.min() < 0 or not 0 <= indices.min(initial=0) <= indices.max(initial=0) < width:
            raise ValueError("the sparse matrix's indices are out of range")
        return SparseCells(counts, indices.astype(np.int32, copy=False), values.astype(np.float64, copy=False), width)

    def _rows_of(self, key: str, rows: range) -> NDArray[Any]:
        section = self._contents.sections[key]
        widths = [len(self._positions)] if key == "X" else []
        if np.dtype(section.dtype).kind not in "biufU" or [*section.shape[1:]] != widths:
            raise ValueError("an array has the wrong type or shape")
        if not 0 <= rows.start <= rows.stop <= section.shape[0]:
            raise ValueError("an array is shorter than the others need")
        if section.order == "F":
            whole = self._bytes(self._body + section.offset, nbytes(section))
            return array_in(whole, replace(section, offset=0))[rows.start : rows.stop]
        before, taken = (Section(0, section.dtype, (count, *widths)) for count in (rows.start, len(rows)))
        return array_in(self._bytes(self._body + section.offset + nbytes(before), nbytes(taken)), taken)

    def _bytes(self, offset: int, size: int) -> NDArray[np.uint8]:
        if not 0 <= offset <= offset + size <= self._file.size:
            raise ValueError("it is shorter than its header says")
        if self._mapped is not None:
            return self._mapped[offset : offset + size]
        with self._file.open() as source:
            source.seek(offset)
            if len(data := read_array(source, size)) < size:
                raise ValueError("it is shorter than its header says")
        return data

    @cached_property
    def _mapped(self) -> NDArray[np.uint8] | None:
        return None if self._file.mapped is None else np.frombuffer(self._file.mapped, np.uint8)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except InputError:
            raise
        except _FAILURES as error:
            raise damaged(self.name, "packed rows", error) from None
