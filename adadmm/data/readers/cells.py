"""A column's cells as numbers or as levels."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.readers.spelling import Spelling, tidy


@dataclass(frozen=True)
class Texts:
    """Cells as they are written. Each distinct text is held, and interpreted, once."""

    values: Sequence[str]
    codes: Ints

    @classmethod
    def of(cls, cells: Iterable[str]) -> Self:
        index: dict[str, int] = {}
        codes = np.fromiter((index.setdefault(cell, len(index)) for cell in cells), np.int32)
        return cls(list(index), codes)

    @classmethod
    def of_array(cls, array: NDArray[Any]) -> Self:
        distinct, codes = np.unique(array, return_inverse=True)
        texts = ["" if value != value else str(value) for value in distinct]
        return cls(texts, codes)


Cells = Floats | Texts  # NaN is a missing number


@dataclass(frozen=True)
class Numbers:
    """Cells read as numbers."""

    values: Floats  # NaN where a cell is missing or a word
    words: Mask | None = None  # None if there are none


@dataclass(frozen=True)
class Levels:
    """Cells read as levels."""

    values: tuple[str, ...]  # the empty text is missing; two may be equal
    codes: Ints

    @property
    def missing(self) -> Mask:
        return np.array([not value for value in self.values], dtype=bool)[self.codes]

    def recoded(self, codes: Sequence[int]) -> Ints:
        """Each row's entry in `codes`, which has one for each value. The same codes are not copied."""
        is_same = self.codes.dtype == np.int32 and list(codes) == list(range(len(codes)))
        return self.codes if is_same else np.array(codes, np.int32)[self.codes]


def as_numbers(cells: Cells, spelling: Spelling) -> Numbers:
    if not isinstance(cells, Texts):
        for number in spelling.missing_numbers:
            cells = np.where(cells == number, np.nan, cells)
        return Numbers(cells)
    numbers = [spelling.number(text) for text in cells.values]
    values = np.array(numbers, dtype=np.float64)[cells.codes]
    words = np.array([number is None for number in numbers], dtype=bool)[cells.codes]
    return Numbers(values, words if words.any() else None)


def as_levels(cells: Cells, spelling: Spelling) -> Levels:
    texts = cells if isinstance(cells, Texts) else Texts.of_array(cells)
    return Levels(tuple(spelling.level(text) or "" for text in texts.values), texts.codes)


def text_at(cells: Cells, row: int) -> str:
    """One cell, for a message."""
    return tidy(cells.values[cells.codes[row]]) if isinstance(cells, Texts) else f"{cells[row]:g}"
