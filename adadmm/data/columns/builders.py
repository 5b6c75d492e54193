"""Gather one column, or the sparse features, chunk by chunk."""

import math

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.column import NO_GAPS, Column, Glossary
from adadmm.data.columns.columns import SparseRows
from adadmm.data.columns.growing import GrowingColumns
from adadmm.data.columns.tally import Tally
from adadmm.data.limits import MAX_ABSORBED_LEVELS
from adadmm.data.readers.base import Chunk, Reader, SparseCells
from adadmm.data.readers.cells import FEW_VALUES, Cells, Levels, Texts, as_levels, as_numbers, as_texts
from adadmm.data.readers.spelling import MISSING_LEVEL, Spelling

_LARGEST_PLAIN = 1e6  # a whole number below this is written alike, whatever type it is stored in


class ColumnBuilder:
    """A column is held as levels if it is asked for as text, or if its first chunk is mostly words.

    The master overrules a wrong guess.
    """

    def __init__(self, name: str, *, as_text: bool) -> None:
        self.tally, self.is_text = Tally(name), as_text
        self._rows = 0
        self._gaps = [NO_GAPS]
        self._index: dict[str, int] = {}
        self._codes = GrowingColumns(dtype=np.int32)
        self._glossary: Glossary | None = {}

    def add(self, reader: Reader, chunk: Chunk) -> Floats | None:
        """Gives back the numbers, unless it holds the column as levels, so that all numbers can share one matrix."""
        cells = chunk.cells[self.tally.name]
        numbers = as_numbers(cells, reader.spelling)
        absent = np.isnan(numbers.entries)
        self.tally.add(reader.name, chunk, numbers, absent)
        self._gloss(cells, reader.spelling)
        self.is_text |= not self._rows and self.tally.words > self.tally.numbers
        if self.is_text:
            self._add_levels(as_texts(cells), reader.spelling, chunk.rows_to_come)
        elif numbers.count(missing := absent if numbers.words is None else absent & ~numbers.words):
            self._gaps.append(self._rows + np.flatnonzero(numbers.by_row(missing)))
        self._rows += chunk.rows
        return None if self.is_text else numbers.values

    def finish(self, matrix: Floats, position: int) -> Column:
        """`position` is the column of `matrix` that holds the numbers which were given back."""
        gaps = np.concatenate(self._gaps)
        if not self.is_text:
            return Column(self.tally, matrix[:, position], gaps, (matrix, position), self._glossary)
        levels = Levels(tuple(self._index), self._codes.finish()[:, 0]).in_order()
        return Column(self.tally, levels, gaps, glossary=self._glossary)

    def _add_levels(self, texts: Texts, spelling: Spelling, rows_to_come: int) -> None:
        """Beyond the limit, at which no job may use the column, it stops growing."""
        if len(self._index) > MAX_ABSORBED_LEVELS:
            return
        levels, occurring = as_levels(texts, spelling), np.flatnonzero(texts.counts).tolist()
        own = [0] * len(levels.values)
        for code in sorted(occurring, key=levels.values.__getitem__):  # so that most columns need no sorting later
            level = levels.values[code] or MISSING_LEVEL
            own[code] = self._index.setdefault(level, len(self._index))
            self.tally.longest_level = max(self.tally.longest_level, len(level))
        self.tally.levels = len(self._index)
        self._codes.append([levels.recoded(own)], len(levels.codes), rows_to_come)
        if not all(levels.values[code] for code in occurring):
            self._gaps.append(self._rows + np.flatnonzero(levels.missing))

    def _gloss(self, cells: Cells, spelling: Spelling) -> None:
        """A few whole numbers that come as text may be wanted as classes by one job, and as numbers by the next."""
        glossary, self._glossary = self._glossary, None
        if glossary is None or not isinstance(cells, Texts) or len(cells.values) > FEW_VALUES or cells.categories:
            return
        for text in cells.values:
            level, number = spelling.level(text, typed=cells.typed), spelling.number(text)
            if level is not None:
                if number is None or not (number.is_integer() and abs(number) < _LARGEST_PLAIN):
                    return
                if number == 0 and math.copysign(1, number) < 0:
                    return
                glossary[level] = number
        if len(set(glossary.values())) == len(glossary) <= FEW_VALUES:
            self._glossary = glossary


class SparseColumns:
    def __init__(self, index_base: int | None) -> None:
        self._first_index = 1 if index_base is None else index_base
        self._last_index = self._first_index - 1
        self._counts = GrowingColumns(dtype=np.int32)
        self._names = GrowingColumns(dtype=np.int32)
        self._values = GrowingColumns()

    def append(self, cells: SparseCells, rows_to_come: int = 0) -> None:
        names = cells.indices if cells.width is None else cells.indices + self._first_index
        last = names.max(initial=-1) if cells.width is None else cells.width + self._first_index - 1
        self._first_index = int(names.min(initial=self._first_index))
        self._last_index = max(self._last_index, int(last))
        entries_to_come = rows_to_come * len(names) // max(1, len(cells.counts))
        self._counts.append([cells.counts], len(cells.counts), rows_to_come)
        self._names.append([names], len(names), entries_to_come)
        self._values.append([cells.values], len(names), entries_to_come)

    def finish(self) -> SparseRows:
        indices, values = self._names.finish()[:, 0], self._values.finish()[:, 0]
        indices -= self._first_index
        return SparseRows.of(self._counts.finish()[:, 0], indices, values, self._first_index, self._last_index)
