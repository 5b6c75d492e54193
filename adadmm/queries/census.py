"""The tasks of `describe`. They are put to a part's columns as they are, and not to a shard's encoded rows."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.census import Bins, Census, Objection
from adadmm.data.columns.profile import ColumnProfile, TargetRule
from adadmm.data.columns.quantiles import Ranks, ranks_of

ALL_GROUPS = -1


class CensusTask(ABC):
    ANSWER: ClassVar[type]

    @abstractmethod
    def of(self, census: Census) -> Any: ...

    @abstractmethod
    def is_sound(self, answer: Any) -> bool: ...


@dataclass(frozen=True)
class Inventory:
    columns: tuple[ColumnProfile, ...]  # without their levels
    features: tuple[str, ...]  # those that a fit would take as features
    sparse_entries: int = 0


@dataclass(frozen=True)
class ListColumns(CensusTask):
    """Count each column's numbers and words, from which the master decides its kind."""

    ANSWER = Inventory

    def of(self, census: Census) -> Inventory:
        return Inventory(census.profiles, census.features, census.sparse_entries)

    def is_sound(self, answer: Inventory) -> bool:
        return {*answer.features} <= {column.name for column in answer.columns}


@dataclass(frozen=True, eq=False)
class NumberSums:
    """Of the finite numbers, for each group."""

    count: Ints
    mean: Floats
    deviation: Floats  # the root of the mean square about it
    bins: Bins


@dataclass(frozen=True, eq=False)
class LevelCounts:
    """The arrays have an entry for each pair of a level and a group that occurs."""

    names: tuple[str, ...]
    levels: Ints
    groups: Ints
    rows: Ints


@dataclass(frozen=True, eq=False)
class ColumnTable:
    """A text column with too many levels has neither sums nor counts."""

    name: str
    missing: Ints  # for each group
    numbers: NumberSums | None = None
    levels: LevelCounts | None = None


@dataclass(frozen=True, eq=False)
class Tables:
    rows: Ints  # of each group
    columns: tuple[ColumnTable, ...]
    refusals: tuple[Objection, ...]


@dataclass(frozen=True)
class Tabulate(CensusTask):
    """Sum each column within each group. A last group has the rows that are in none of those named."""

    ANSWER = Tables

    text: tuple[str, ...]  # the columns to count the levels of
    groups: tuple[str, ...]
    rule: TargetRule  # that a fit would hold the target to

    def of(self, census: Census) -> Tables:
        groups, count, text, tables = census.groups(self.groups), len(self.groups) + 1, set(self.text), []
        census.read_as_text(self.text)
        for name in (column.name for column in census.profiles):
            missing = np.bincount(groups[census.gaps(name)], minlength=count)
            if name in text:
                tables.append(ColumnTable(name, missing, levels=_counts(census.levels(name, groups), groups, count)))
            else:
                tables.append(ColumnTable(name, missing, _sums(census, census.numbers(name, groups), groups, count)))
        return Tables(np.bincount(groups, minlength=count), tuple(tables), tuple(census.refusals(self.rule, self.text)))

    def is_sound(self, answer: Tables) -> bool:
        count, by_group, indices = len(self.groups) + 1, list[Any]([answer.rows]), list[tuple[Ints, int]]()
        for table in answer.columns:
            by_group.append(table.missing)
            if sums := table.numbers:
                by_group += [sums.count, sums.mean, sums.deviation]
                indices.append((sums.bins.groups, count))
            if counts := table.levels:
                indices += [(counts.groups, count), (counts.levels, len(counts.names))]
        are_shaped = all(each.shape == (count,) for each in by_group)
        return are_shaped and all(((each >= 0) & (each < limit)).all() for each, limit in indices)


def _sums(census: Census, values: Floats, groups: Ints, count: int) -> NumberSums:
    """In units of the largest, so that no square overflows."""
    if not (present := ~np.isnan(values)).all():
        values, groups = values[present], groups[present]
    unit = np.ldexp(1.0, np.frexp(np.abs(values).max(initial=0))[1] - 1)
    rows, scaled = np.bincount(groups, minlength=count), values / unit
    mean = np.bincount(groups, scaled, count) / np.maximum(rows, 1)
    mean += np.bincount(groups, scaled - mean[groups], count) / np.maximum(rows, 1)  # what rounding left
    deviation = np.sqrt(np.bincount(groups, (scaled - mean[groups]) ** 2, count) / np.maximum(rows, 1))
    return NumberSums(rows, mean * unit, deviation * unit, census.bins(values, groups))


def _counts(levels: tuple[tuple[str, ...], Ints] | None, groups: Ints, count: int) -> LevelCounts | None:
    if levels is None:
        return None
    names, codes = levels
    pairs, rows = np.unique((codes.astype(np.int64) * count + groups)[codes >= 0], return_counts=True)
    return LevelCounts(names, pairs // count, pairs % count, rows)


@dataclass(frozen=True, eq=False)
class QuantileWindows:
    column: str
    group: int  # or `ALL_GROUPS`
    windows: Floats


@dataclass(frozen=True, eq=False)
class Locations:
    each: tuple[Ranks, ...]


@dataclass(frozen=True, eq=False)
class Locate(CensusTask):
    """One round of several searches for quantiles."""

    ANSWER = Locations

    groups: tuple[str, ...]
    searches: tuple[QuantileWindows, ...]  # those of a column are together

    def of(self, census: Census) -> Locations:
        groups, found, last = census.groups(self.groups), [], None
        order = np.argsort(groups, kind="stable")
        starts = np.searchsorted(groups[order], np.arange(len(self.groups) + 2))
        for search in self.searches:
            if search.column != last:
                last, values = search.column, census.numbers(search.column, groups)
            own = (
                values if search.group == ALL_GROUPS else values[order[starts[search.group] : starts[search.group + 1]]]
            )
            found.append(ranks_of(np.sort(own[~np.isnan(own)]), search.windows))
        return Locations(tuple(found))

    def is_sound(self, answer: Locations) -> bool:
        return len(answer.each) == len(self.searches) and all(each.is_sound for each in answer.each)
