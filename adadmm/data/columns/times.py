"""A column of dates as seconds since 1970, by the clock that it was written in."""

import math
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.column import NO_GAPS, Column
from adadmm.data.columns.tally import Tally
from adadmm.data.limits import MAX_ABSORBED_LEVELS
from adadmm.data.readers.base import Chunk, Reader
from adadmm.data.readers.cells import Levels, Numbers, as_texts
from adadmm.data.readers.spelling import MISSING_LEVEL, NOT_A_NUMBER, tidy

_EPOCH = datetime(1970, 1, 1)


class TimeBuilder:
    """As a `ColumnBuilder` of numbers, for which anything but a date is a word."""

    is_text = False

    def __init__(self, name: str) -> None:
        self.tally, self._rows, self._gaps = Tally(name), 0, [NO_GAPS]

    def add(self, reader: Reader, chunk: Chunk) -> Floats:
        texts, missing = as_texts(chunk.cells[self.tally.name]), reader.spelling.missing
        seconds, words = _seconds(["" if text in missing else text for text in map(tidy, texts.values)])
        numbers = Numbers(seconds, words, texts)
        self.tally.add(reader.name, chunk, numbers, np.isnan(seconds))
        self._gaps.append(self._rows + np.flatnonzero(numbers.by_row(np.isnan(seconds) & ~words)))
        self._rows += chunk.rows
        return numbers.values

    def finish(self, matrix: Floats, position: int) -> Column:
        return Column(self.tally, matrix[:, position], np.concatenate(self._gaps))


def timed_column(column: Column) -> Column | None:
    """What reading the column again for its dates would give, if what is held tells."""
    if not isinstance(levels := column.values, Levels) or column.tally.levels > MAX_ABSORBED_LEVELS:
        return None
    seconds, words = _seconds(["" if level == MISSING_LEVEL else level for level in levels.values])
    values = seconds.take(levels.codes)
    return None if words.any() else Column(Tally(column.tally.name), values, np.flatnonzero(np.isnan(values)))


def _seconds(texts: Sequence[str]) -> tuple[Floats, Mask]:
    """With the texts that are no dates. Only the year may come first, since 01/02/2020 is two different days."""
    seconds, words = [math.nan] * len(texts), np.zeros(len(texts), bool)
    for k, text in enumerate(texts):
        try:
            moment = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
            seconds[k] = ((moment.replace(tzinfo=None) if moment.tzinfo else moment) - _EPOCH).total_seconds()
        except ValueError:
            words[k] = text not in ("", "NaT") and text not in NOT_A_NUMBER
    return np.array(seconds, float), words
