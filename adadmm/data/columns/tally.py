"""What one column's cells are, counted as they are read."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from adadmm.arrays import Mask
from adadmm.data.columns.profile import ColumnProfile
from adadmm.data.readers.base import Chunk
from adadmm.data.readers.cells import Levels, Numbers, text_at

_SURELY_TEXT = 1_000  # so many words and no number: finding the first one's line is not worth reading up to it
_WORD_LENGTH = 100  # of the word that a profile quotes, which is more than a message shows


class Tally:
    """The master decides the column's kind from it. Places are found only when they are needed, and then once."""

    def __init__(self, name: str, numbers: int = 0) -> None:
        self.name, self.numbers, self.words = name, numbers, 0
        self.levels = self.longest_level = 0  # if it is held as text
        self.first_word = self._first_word_file = ""
        self.first_word_place: Callable[[], str] = str
        self._infinite_place: Callable[[], str] | None = None

    def add(self, file: str, chunk: Chunk, numbers: Numbers, absent: Mask) -> None:
        """`absent` marks the cells that are not numbers."""
        self.numbers += chunk.rows - int(np.count_nonzero(absent))
        if self._infinite_place is None and (infinite := np.isinf(numbers.values)).any():
            self._infinite_place = cache(partial(chunk.place, int(infinite.argmax())))
        if numbers.words is not None:
            if not self.words:
                row = int(numbers.words.argmax())
                self.first_word, self._first_word_file = text_at(chunk.cells[self.name], row)[:_WORD_LENGTH], file
                self.first_word_place = cache(partial(chunk.place, row))
            self.words += int(np.count_nonzero(numbers.words))

    def profile(self, levels: Levels | None, declared: bool) -> ColumnProfile:
        """`levels` are those of the rows that are kept, if the column is held as text."""
        surely_text = declared or (self.words > _SURELY_TEXT and not self.numbers)
        return ColumnProfile(
            self.name,
            text=levels is not None,
            declared=declared,
            numbers=self.numbers,
            words=self.words,
            first_word=self.first_word,
            first_word_at=self._first_word_file if surely_text else self.first_word_place(),
            infinite_at=self._infinite_place() if self._infinite_place and levels is None else "",
            levels=levels.values if levels else (),
        )
