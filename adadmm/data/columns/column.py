"""One column of a part with all its rows, whatever a job will use it for."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.columns import checksum
from adadmm.data.columns.tally import Tally
from adadmm.data.readers.cells import Levels, distinct
from adadmm.data.readers.spelling import MISSING_LEVEL

Glossary = dict[str, float]  # each level with its number, one to one
NO_GAPS: Ints = np.empty(0, np.intp)


@dataclass(frozen=True, eq=False)
class Column:
    tally: Tally
    values: Floats | Levels  # a word among numbers is NaN; levels are sorted, and each occurs
    gaps: Ints  # the rows that have no value
    place: tuple[Floats, int] | None = None  # the matrix that the numbers are a column of, and which one
    glossary: Glossary | None = None  # if its numbers and its levels follow from each other

    @property
    def is_text(self) -> bool:
        return isinstance(self.values, Levels)

    @property
    def array(self) -> Floats | Ints:
        return self.values.codes if isinstance(self.values, Levels) else self.values

    @cached_property
    def checksum(self) -> int:
        return checksum(self.array)

    def translated(self) -> Self | None:
        """Its numbers as levels, or its levels as numbers, if that is just what reading it again would give."""
        if self.glossary is None:
            return None
        if isinstance(self.values, Levels):
            numbers = [self.glossary.get(level, math.nan) for level in self.values.values]
            return replace(self, values=np.array(numbers)[self.values.codes])
        level_of = {number: level for level, number in self.glossary.items()}
        found, codes = distinct(self.values)
        levels = Levels(tuple(level_of.get(number, MISSING_LEVEL) for number in found.tolist()), codes)
        return replace(self, values=levels.in_order(), place=None)
