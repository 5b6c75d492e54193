"""The columns of one part that have been read so far. No job has a say in what they hold, so any job can use them."""

import threading
from bisect import bisect_right
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, Final, Literal

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.builders import ColumnBuilder, SparseColumns
from adadmm.data.columns.column import NO_GAPS, Column
from adadmm.data.columns.columns import SparseRows
from adadmm.data.columns.gathered import Masked
from adadmm.data.columns.growing import GrowingColumns
from adadmm.data.columns.hashes import HashBuilder, hashed_column
from adadmm.data.columns.tally import Tally
from adadmm.data.columns.times import TimeBuilder, timed_column
from adadmm.data.columns.values import check_sparse
from adadmm.data.readers.base import Chunk, Place, Reader, SparseCells
from adadmm.data.readers.shares import FileSet

HASHES: Final = "hashes"
TIMES: Final = "times"
Form = tuple[str, bool | Literal["hashes", "times"]]  # a column's name, and whether it is asked for as text, or how
Builder = ColumnBuilder | HashBuilder | TimeBuilder
Check = Callable[[Form, Tally], None]  # raises as soon as a tally shows that the column is of no use


class HeldColumns:
    """Any thread may use it. A column that has been given out never changes."""

    def __init__(self, files: FileSet) -> None:
        self.files = files
        self.rows: int | None = None  # once anything has been read
        self.sparse: SparseRows | None = None
        self.masked: dict[str, Masked] = {}  # of private columns
        self.recoded: dict[str, Ints] = {}  # likewise: which recoding each row has met
        self._columns: dict[Form, Column] = {}
        self._places: dict[int, Place] = {}  # by each chunk's first row
        self._lock = threading.Lock()

    @property
    def arrays(self) -> list[NDArray[Any]]:
        arrays = [array for column in set(self._columns.values()) for array in (column.array, column.gaps)]
        return [*arrays, *(self.sparse.arrays if self.sparse else ())]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.arrays)

    def place(self, row: int) -> str:
        starts = list(self._places)
        start = starts[bisect_right(starts, row) - 1]
        return self._places[start](row - start)

    def columns(self, forms: Collection[Form], check: Check, reopen: Callable[[], FileSet]) -> dict[Form, Column]:
        """Only what is not here yet is read, in one pass over the files that `reopen` gives."""
        with self._lock:
            if self.rows is None:
                self._adopt_whole()
            while (wanted := self._lacking(forms)) or self.rows is None:
                self._read(self.files if self.rows is None or self.files.is_mapped else reopen(), wanted, check)
        for form in forms:
            check(form, self._columns[form].tally)
        return {form: self._columns[form] for form in forms}

    def _lacking(self, forms: Collection[Form]) -> list[Form]:
        """One pass reads one form of each column. Hashes wait for another form, from which they may follow."""
        wanted: dict[str, Form] = {}
        for form in (form for form in forms if form not in self._columns):
            if (derived := self._derived(form)) is not None:
                self._columns[form] = derived
            elif form[1] != HASHES or form[0] not in wanted:
                wanted[form[0]] = form
        return list(wanted.values())

    def _derived(self, form: Form) -> Column | None:
        """From another form of the column, if that gives just what reading would."""
        name, as_text = form
        is_labelled = name in self.files.first.labelled
        if as_text == HASHES:
            other = self._columns.get((name, True)) or (None if is_labelled else self._columns.get((name, False)))
            return other and hashed_column(other)
        if as_text == TIMES:
            other = self._columns.get((name, True)) or self._columns.get((name, False))
            return other and timed_column(other)
        if is_labelled or (other := self._columns.get((name, not as_text))) is None:
            return None
        return other if other.is_text and other.tally.words > other.tally.numbers else other.translated()

    def _adopt_whole(self) -> None:
        """Use a matrix that is in memory already where it lies. A column with any gap is left to be read."""
        if (whole := self.files.whole()) is None:
            return
        if (cells := whole.sparse) is not None:
            check_sparse(cells, whole.place)
            self.sparse = _in_place(cells, self.files.options.index_base)
        elif whole.matrix is not None and not self.files.first.spelling.missing_numbers:
            matrix = whole.matrix
            with np.errstate(over="ignore", invalid="ignore"):
                is_finite = np.isfinite(np.ones(whole.rows) @ matrix).tolist()
            for j, name in enumerate(whole.names):
                if is_finite[j]:
                    self._columns[name, False] = Column(Tally(name, whole.rows), matrix[:, j], NO_GAPS, (matrix, j))
        self.rows, self._places = whole.rows, {0: whole.place}

    def _read(self, files: FileSet, wanted: Collection[Form], check: Check) -> None:
        builders = {form: _builder(form) for form in wanted}
        sparse = SparseColumns(files.options.index_base) if files.first.sparse and self.sparse is None else None
        numeric: GrowingColumns | None = None
        rows, places = 0, {}
        for reader, chunk in files.chunks(
            lambda: {name: bool(how) or each.is_text for (name, how), each in builders.items()}
        ):
            numbers = [values for each in builders.values() if (values := each.add(reader, chunk)) is not None]
            for form, builder in builders.items():
                check(form, builder.tally)
            numeric = numeric or GrowingColumns(len(numbers))
            numeric.append(numbers, chunk.rows, chunk.rows_to_come)
            if sparse is not None and chunk.sparse is not None:
                check_sparse(chunk.sparse, chunk.place)
                sparse.append(chunk.sparse, chunk.rows_to_come)
            places[rows] = chunk.place
            rows += chunk.rows
        self._columns |= _finished(builders, (numeric or GrowingColumns(len(builders))).finish())
        self.rows, self._places, self.sparse = rows, places, sparse.finish() if sparse else self.sparse


def chunk_columns(reader: Reader, chunk: Chunk, forms: Collection[Form]) -> dict[Form, Column]:
    """What a part of just these rows would hold."""
    columns = {}
    for form, builder in ((form, _builder(form)) for form in forms):
        numbers = builder.add(reader, replace(chunk, rows_to_come=0))
        columns[form] = builder.finish(np.empty((0, 1)) if numbers is None else numbers[:, None], 0)
    return columns


def _builder(form: Form) -> Builder:
    name, how = form
    if isinstance(how, bool):
        return ColumnBuilder(name, as_text=how)
    return HashBuilder(name) if how == HASHES else TimeBuilder(name)


def _finished(builders: Mapping[Form, Builder], matrix: Floats) -> dict[Form, Column]:
    positions = {form: j for j, form in enumerate(form for form, each in builders.items() if not each.is_text)}
    return {form: builder.finish(matrix, positions.get(form, 0)) for form, builder in builders.items()}


def _in_place(cells: SparseCells, index_base: int | None) -> SparseRows:
    first = 1 if index_base is None else index_base
    return SparseRows.of(cells.counts, cells.indices, cells.values, first, first + (cells.width or 0) - 1)
