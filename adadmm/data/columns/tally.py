"""What one column's cells are, counted as they are read."""

import re
from collections.abc import Callable, Iterable
from copy import copy
from functools import cache, partial

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.profile import ColumnProfile, Sign
from adadmm.data.limits import MAX_LEVELS
from adadmm.data.readers.base import Chunk, Place
from adadmm.data.readers.cells import Levels, Numbers, Texts, text_at
from adadmm.data.readers.spelling import USUAL_MISSING, tidy

_SURELY_TEXT = 1_000  # so many words and no number: finding the first one's line is not worth reading up to it
_WORD_LENGTH = 100  # of the word that a profile quotes, which is more than a message shows
_PADDED = re.compile(r"\n *0\d+ *\n")


class Tally:
    """The master decides the column's kind from it. Places are found only when they are needed, and then once."""

    def __init__(self, name: str, numbers: int = 0) -> None:
        self.name, self.numbers, self.words = name, numbers, 0
        self.levels = self.longest_level = 0  # if it is held as text
        self.typed = False  # whether the data's own types call it text
        self.order: dict[str, None] = {}  # the values that those types list; it holds only for a category
        self.is_ranked = False  # whether they list them from the lowest to the highest
        self.signs: set[Sign] = set()
        self.first_word = self._first_word_file = ""
        self.first_word_place: Callable[[], str] = str
        self._infinite_place: Callable[[], str] | None = None

    def add(self, file: str, chunk: Chunk, numbers: Numbers, absent: Mask) -> None:
        """`absent` marks the entries that are not numbers."""
        self.numbers += chunk.rows - numbers.count(absent)
        if self._infinite_place is None and (row := numbers.first(np.isinf(numbers.entries))) is not None:
            self._infinite_place = cache(partial(chunk.place, row))
        if isinstance(cells := chunk.cells[self.name], Texts):
            self._examine(cells)
        if not self.words and (row := numbers.first(numbers.words)) is not None:
            self.first_word, self._first_word_file = text_at(chunk.cells[self.name], row)[:_WORD_LENGTH], file
            self.first_word_place = cache(partial(chunk.place, row))
        self.words += numbers.count(numbers.words)

    def recounted(self, values: Floats, words: Mask, first_word: str, place: Place) -> "Tally":
        """Of some of its rows. `values` are NaN for all that is no number, and `words` may be empty if none is one."""
        tally = copy(self)
        tally.numbers, tally.words = len(values) - int(np.count_nonzero(np.isnan(values))), int(np.count_nonzero(words))
        tally.first_word = first_word[:_WORD_LENGTH]
        tally.first_word_place = cache(partial(place, int(words.argmax()))) if tally.words else str
        is_infinite = self._infinite_place is not None and (infinite := np.isinf(values)).any()
        tally._infinite_place = cache(partial(place, int(infinite.argmax()))) if is_infinite else None
        return tally

    def _examine(self, cells: Texts) -> None:
        self.typed |= cells.typed
        self.is_ranked |= cells.is_ranked
        if len(self.order) <= MAX_LEVELS:
            self.order |= dict.fromkeys(map(tidy, cells.order))
        if cells.typed and not cells.categories and not USUAL_MISSING.isdisjoint(cells.values):
            self.signs.add(Sign.MISSING_WORD)
        if self.numbers and Sign.CODE not in self.signs and _are_codes(cells):
            self.signs.add(Sign.CODE)

    def profile(
        self, levels: Levels | None, plain: Levels | None, declared: bool, signs: Iterable[Sign]
    ) -> ColumnProfile:
        """`levels` are those of the rows that are kept, if the column is held as text, and `plain` their plain form."""
        all_signs = {*self.signs, *signs} - ({Sign.MISSING_WORD} if levels is None else set())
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
            levels=plain.values if plain else (),
            spellings=levels.values if levels and levels is not plain else (),
            typed=self.typed,
            signs=tuple(sorted(map(str, all_signs))),
        )


def _are_codes(cells: Texts) -> bool:
    if _PADDED.search("\n".join(("", *cells.values, ""))):
        return True
    present = (text for text in map(str.strip, cells.values) if text and text not in USUAL_MISSING)
    return cells.typed and {*map(str.isdecimal, present)} == {True}
