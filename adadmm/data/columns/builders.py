"""Gather one column, or the sparse features, chunk by chunk."""

from collections.abc import Callable
from functools import partial

import numpy as np

from adadmm.arrays import Ints, Mask
from adadmm.data.columns.columns import SparseRows
from adadmm.data.columns.growing import GrowingColumns
from adadmm.data.columns.kinds import too_many_levels
from adadmm.data.columns.profile import ColumnProfile
from adadmm.data.limits import MAX_LEVEL_LENGTH, MAX_LEVELS
from adadmm.data.readers.base import Chunk, SparseCells
from adadmm.data.readers.cells import Levels, Numbers, text_at
from adadmm.data.readers.spelling import MISSING_LEVEL
from adadmm.errors import InputError
from adadmm.text.names import shown

_SURELY_TEXT = 1_000  # so many words and no number: finding the first one's line is not worth reading up to it
_WORD_LENGTH = 100  # of the word that a profile quotes, which is more than a message shows


class Tally:
    """What a feature column's cells are, from which the master decides its kind."""

    def __init__(self, name: str) -> None:
        self._name = name
        self.numbers = self.words = 0
        self._first_word = self._first_word_file = ""
        self._first_word_place: Callable[[], str] = str
        self._infinite_place: Callable[[], str] | None = None

    def add(self, file: str, chunk: Chunk, numbers: Numbers, absent: Mask) -> None:
        """`absent` marks the cells that are not numbers."""
        self.numbers += chunk.rows - int(np.count_nonzero(absent))
        if self._infinite_place is None and (infinite := np.isinf(numbers.values)).any():
            self._infinite_place = partial(chunk.place, int(infinite.argmax()))
        if numbers.words is not None:
            if not self.words:
                row = int(numbers.words.argmax())
                self._first_word, self._first_word_file = text_at(chunk.cells[self._name], row)[:_WORD_LENGTH], file
                self._first_word_place = partial(chunk.place, row)
            self.words += int(np.count_nonzero(numbers.words))

    def profile(self, levels: Levels | None, declared: bool) -> ColumnProfile:
        """`levels` are the column's, if it is held as text."""
        surely_text = declared or (self.words > _SURELY_TEXT and not self.numbers)
        return ColumnProfile(
            self._name,
            text=levels is not None,
            declared=declared,
            numbers=self.numbers,
            words=self.words,
            first_word=self._first_word,
            first_word_at=self._first_word_file if surely_text else self._first_word_place(),
            infinite_at=self._infinite_place() if self._infinite_place and levels is None else "",
            levels=levels.values if levels else (),
        )


class LevelColumn:
    """Only levels of the rows that are kept count."""

    def __init__(self, name: str) -> None:
        self.name = name
        self._index: dict[str, int] = {}
        self._codes = GrowingColumns(dtype=np.int32)

    def __len__(self) -> int:
        return len(self._index)

    def append(self, levels: Levels, kept: Mask | slice, rows_to_come: int) -> None:
        codes = levels.codes[kept]
        own = np.zeros(len(levels.values), np.int32)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            level = levels.values[code] or MISSING_LEVEL
            if len(level) > MAX_LEVEL_LENGTH:
                raise InputError(
                    f"column {shown(self.name)} has a value of over {MAX_LEVEL_LENGTH:,} characters, which is the "
                    f"limit; if it is free text, leave it out with --drop {shown(self.name)}"
                )
            own[code] = self._index.setdefault(level, len(self._index))
        if len(self._index) > MAX_LEVELS:
            raise too_many_levels(self.name)
        self._codes.append([own[codes]], len(codes), rows_to_come)

    def finish(self) -> Levels:
        """The values are sorted, and each occurs."""
        rank = {level: code for code, level in enumerate(sorted(self._index))}
        as_met = Levels(tuple(self._index), self._codes.finish()[:, 0])
        return Levels(tuple(rank), as_met.recoded([rank[level] for level in as_met.values]))


class SparseColumns:
    def __init__(self, index_base: int | None) -> None:
        self._first_index = 1 if index_base is None else index_base
        self._last_index = self._first_index - 1
        self._counts = GrowingColumns(dtype=np.int32)
        self._names = GrowingColumns(dtype=np.int32)
        self._values = GrowingColumns()

    def append(self, cells: SparseCells, kept: Mask | slice, rows_to_come: int) -> None:
        names = cells.indices if cells.width is None else cells.indices + self._first_index
        last = names.max(initial=-1) if cells.width is None else cells.width + self._first_index - 1
        self._first_index = int(names.min(initial=self._first_index))
        self._last_index = max(self._last_index, int(last))
        entries = kept if isinstance(kept, slice) else np.repeat(kept, cells.counts)
        counts, names, values = cells.counts[kept], names[entries], cells.values[entries]
        entries_to_come = rows_to_come * len(values) // max(1, len(cells.counts))
        self._counts.append([counts], len(counts), rows_to_come)
        self._names.append([names], len(names), entries_to_come)
        self._values.append([values], len(values), entries_to_come)

    def finish(self) -> SparseRows:
        indices, values = self._names.finish()[:, 0], self._values.finish()[:, 0]
        indices -= self._first_index
        starts: Ints = np.zeros(self._counts.rows + 1, np.int32 if len(values) < 2**31 else np.int64)
        np.cumsum(self._counts.finish()[:, 0], out=starts[1:])
        return SparseRows(starts, indices, values, self._first_index, self._last_index)
