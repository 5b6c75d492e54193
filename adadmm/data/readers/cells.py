"""A column's cells as numbers or as levels."""

from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.readers.spelling import USUAL_MISSING, Spelling, plain_level, tidy

FEW_VALUES = 32  # a column with no more may be numbers or classes, and is as quick to read as text
_FEW_TO_SEARCH = 4096  # among so few values, which stay in the cache, searching for each cell beats sorting the cells


@dataclass(frozen=True)
class Texts:
    """Cells as they are written. Each distinct text is held, and interpreted, once."""

    values: Sequence[str]
    codes: Ints
    typed: bool = False  # whether the data's own types call them text
    categories: bool = False  # whether those also list the values, so that NA is one like any other
    order: Sequence[str] = ()  # in which they list them
    is_ranked: bool = False  # whether that order runs from the lowest to the highest

    @classmethod
    def of(cls, cells: Iterable[str], *, typed: bool = False, categories: bool = False) -> Self:
        index: dict[str, int] = {}
        codes = np.fromiter((index.setdefault(cell, len(index)) for cell in cells), np.int32)
        return cls(list(index), codes, typed, categories)

    @classmethod
    def of_array(cls, array: NDArray[Any]) -> Self:
        values, codes = distinct(array)
        return cls(["" if value != value else str(value) for value in values], codes, typed=array.dtype.kind == "U")

    @cached_property
    def counts(self) -> Ints:
        """How many cells have each value."""
        return np.bincount(self.codes, minlength=len(self.values))


Cells = Floats | Texts  # NaN is a missing number


@dataclass(frozen=True)
class Numbers:
    """Cells read as numbers. There is an entry for each cell or, if they were texts, for each distinct text."""

    entries: Floats  # NaN for one that is missing or a word
    words: Mask | None = None  # of the entries, if they were texts
    texts: Texts | None = None

    @property
    def values(self) -> Floats:
        return self.by_row(self.entries)

    def by_row(self, of_entries: NDArray[Any]) -> NDArray[Any]:
        return of_entries if self.texts is None else of_entries.take(self.texts.codes)

    def count(self, marked: Mask | None) -> int:
        """How many cells have one of these entries."""
        if marked is None:
            return 0
        return int(np.count_nonzero(marked) if self.texts is None else self.texts.counts[marked].sum())

    def first(self, marked: Mask | None) -> int | None:
        """The first row that has one of these entries."""
        return int(self.by_row(marked).argmax()) if marked is not None and self.count(marked) else None


@dataclass(frozen=True)
class Levels:
    """Cells read as levels."""

    values: tuple[str, ...]  # the empty text is missing; two may be equal
    codes: Ints

    @property
    def missing(self) -> Mask:
        missing = np.zeros(len(self.codes), dtype=bool)
        for code in (code for code, value in enumerate(self.values) if not value):
            missing |= self.codes == code
        return missing

    def in_order(self) -> "Levels":
        """With the values sorted, which must be distinct."""
        rank = {value: code for code, value in enumerate(sorted(self.values))}
        return Levels(tuple(rank), self.recoded([rank[value] for value in self.values]))

    def plain(self) -> "Levels":
        """Sorted levels without their spellings. They are these very ones if that changes nothing."""
        plain = tuple(map(plain_level, self.values))
        if plain == self.values:
            return self
        rank = {value: code for code, value in enumerate(sorted(set(plain)))}
        return Levels(tuple(rank), self.recoded([rank[value] for value in plain]))

    def of_rows(self, kept: Mask) -> "Levels":
        """Without the values that none of these rows has."""
        return Levels(self.values, self.codes[kept]).occurring()

    def occurring(self) -> "Levels":
        rank = {old: code for code, old in enumerate(np.flatnonzero(np.bincount(self.codes)).tolist())}
        codes = self.recoded([rank.get(old, 0) for old in range(len(self.values))])
        return Levels(tuple(self.values[old] for old in rank), codes)

    def recoded(self, codes: Sequence[int]) -> Ints:
        """Each row's entry in `codes`, which has one for each value. The same codes are not copied."""
        is_same = self.codes.dtype == np.int32 and list(codes) == list(range(len(codes)))
        return self.codes if is_same else np.array(codes, np.int32).take(self.codes)


def distinct(array: NDArray[Any]) -> tuple[NDArray[Any], Ints]:
    """The distinct values in order, and each entry's index among them."""
    values = np.unique(array)
    if len(values) > _FEW_TO_SEARCH:
        return np.unique(array, return_inverse=True)
    return values, np.searchsorted(values, array)


def array_cells(array: NDArray[Any], *, as_text: bool) -> Cells:
    """A vector of any plain type."""
    if array.dtype.kind in "biuf" and not as_text:
        return array.astype(np.float64)
    return Texts.of_array(np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array)


def as_numbers(cells: Cells, spelling: Spelling) -> Numbers:
    if not isinstance(cells, Texts):
        for number in spelling.missing_numbers:
            cells = np.where(cells == number, np.nan, cells)
        return Numbers(cells)
    numbers = [spelling.number(text) for text in cells.values]
    return Numbers(np.array(numbers, np.float64), np.array([number is None for number in numbers], bool), cells)


def as_texts(cells: Cells) -> Texts:
    return cells if isinstance(cells, Texts) else Texts.of_array(cells)


def as_levels(cells: Cells, spelling: Spelling, literal: Container[str] | None = None) -> Levels:
    """`literal` are the words such as NA that are levels. Unless they are given, all of a category's are."""
    texts = as_texts(cells)
    if literal is None:
        literal = USUAL_MISSING if texts.categories else ()
    levels = (spelling.level(text, typed=texts.typed, literal=literal) for text in texts.values)
    return Levels(tuple(level or "" for level in levels), texts.codes)


def text_at(cells: Cells, row: int) -> str:
    """One cell, for a message."""
    return tidy(cells.values[cells.codes[row]]) if isinstance(cells, Texts) else f"{cells[row]:g}"
