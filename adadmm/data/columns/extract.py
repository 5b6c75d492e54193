"""Some rows of some columns. An extract is a view of held columns, of a chunk, or of another extract."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.columns import SparseRows
from adadmm.data.columns.held import Check, Form, HeldColumns, chunk_columns
from adadmm.data.limits import MAX_ABSORBED_LEVELS
from adadmm.data.readers.base import Chunk, Place, Reader
from adadmm.data.readers.cells import Levels
from adadmm.data.readers.shares import FileSet
from adadmm.data.readers.spelling import MISSING_LEVEL, Spelling


@dataclass(frozen=True)
class Extract:
    rows: int
    columns: Callable[[Collection[Form]], Mapping[Form, Column]]
    place: Place
    sparse: SparseRows | None = None
    literal_na: bool = False

    def column(self, form: Form) -> Column:
        return self.columns([form])[form]

    def checked(self, forms: Collection[Form], check: Check) -> Mapping[Form, Column]:
        found = self.columns(forms)
        for form, column in found.items():
            check(form, column.tally)
        return found

    def of_rows(self, kept: Mask) -> "Extract":
        """As if the data had no others. Each call of `columns` copies them, the numbers side by side."""
        rows = np.flatnonzero(kept)
        place = partial(_place_among, self.place, rows)
        columns = partial(_some_rows, self, kept, rows, place)
        return Extract(len(rows), columns, place, self.sparse and self.sparse.of_rows(kept), self.literal_na)


def held_table(held: HeldColumns, forms: Collection[Form], check: Check, reopen: Callable[[], FileSet]) -> Extract:
    """`forms` are read now, together, and `check` may stop that early. Any other is read when it is asked for."""
    held.columns(forms, check, reopen)
    columns = partial(held.columns, check=unchecked, reopen=reopen)
    return Extract(held.rows or 0, columns, held.place, held.sparse, held.files.options.literal_na)


def chunk_table(reader: Reader, chunk: Chunk) -> Extract:
    return Extract(chunk.rows, partial(chunk_columns, reader, chunk), chunk.place, None, reader.spelling.literal_na)


def unchecked(*_: object) -> None:
    """A `Check` that lets any column be read."""


def among(rows: Ints, kept: Mask | None) -> Ints:
    """Those of the rows that are kept, numbered among the kept."""
    if kept is None or not len(rows := rows[kept[rows]]):
        return rows
    return rows - np.searchsorted(np.flatnonzero(~kept), rows)


def _place_among(place: Place, rows: Ints, row: int) -> str:
    return place(int(rows[row]))


def _some_rows(whole: Extract, kept: Mask, rows: Ints, place: Place, forms: Collection[Form]) -> dict[Form, Column]:
    found, columns, position = whole.columns(forms), {}, 0
    matrix = np.empty((len(rows), sum(not each.is_text for each in found.values())), order="F")
    for form, column in found.items():
        gaps = among(column.gaps, kept)
        if column.tally.levels > MAX_ABSORBED_LEVELS:  # reading gave up on them, and any job refuses them
            columns[form] = replace(column, values=Levels((), np.empty(0, np.int32)), gaps=gaps)
            continue
        if isinstance(column.values, Levels):
            columns[form] = _recounted(column, column.values.of_rows(kept), gaps, place, form, whole.literal_na)
            continue
        values = matrix[:, position] = column.values[rows]
        words = _words(column.values, column.gaps) if column.tally.words else np.zeros(0, bool)
        word = column.tally.first_word if words.any() and kept[words.argmax()] else ""
        tally = column.tally.recounted(values, words[rows] if len(words) else words, word, place)
        columns[form], position = Column(tally, matrix[:, position], gaps, (matrix, position)), position + 1
    return columns


def _words(values: Floats, gaps: Ints) -> Mask:
    words = np.isnan(values)
    words[gaps] = False
    return words


def _recounted(column: Column, levels: Levels, gaps: Ints, place: Place, form: Form, literal_na: bool) -> Column:
    """A column that was levels only for the words in other rows becomes numbers."""
    spelling = Spelling(literal_na=literal_na)
    numbers = [spelling.number("" if level == MISSING_LEVEL else level) for level in levels.values]
    values = np.array(numbers, float).take(levels.codes)
    words = np.array([number is None for number in numbers], bool).take(levels.codes)
    word = levels.values[levels.codes[words.argmax()]] if words.any() else ""
    tally = column.tally.recounted(values, words, word, place)
    if not form[1] and not tally.words:
        return Column(tally, values, np.flatnonzero(np.isnan(values)))
    tally.levels, tally.longest_level = len(levels.values), max(map(len, levels.values), default=0)
    return replace(column, tally=tally, values=levels, gaps=gaps, glossary=None)
