"""Rows that are the sum of other rows, whatever they are called and whichever format they came in.

Only a target that is a number is at risk: among classes, a total is refused or stands out as a class of its own.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import cast

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.profile import ColumnSum

_SEARCHED_ROWS = 20_000  # of a part, and the most that features are added up over; spreadsheets are seldom longer
_PROBED_FEATURES = 3  # one that agrees with the target is enough, but ids and years do not add up
_TOLERANCE = 1e-4  # a total is rounded as its cells are, unless it is whole
_FEWEST_TERMS = 3
_TELLING_TERMS = 20  # a sum of so many rules out chance, even in one column; and so does a whole sum as large, in two


class TotalSearch:
    """Among all the rows of one part, in its target and its last features, where amounts tend to be."""

    def __init__(self, target: Column | None, features: Mapping[str, Column]) -> None:
        self._sums: list[ColumnSum] = []
        self._subtotal, self._rows = None, 0
        if target is not None and not target.is_text:
            numeric = islice((each for each in reversed([*features.values()]) if not each.is_text), _PROBED_FEATURES)
            columns = {each.tally.name: cast(Floats, each.values) for each in (target, *numeric)}
            self._sums, self._subtotal, self._rows = _column_sums(columns), _first_subtotal(columns), len(target.array)

    def result(self, kept: Mask | None, *, is_whole: bool) -> tuple[tuple[ColumnSum, ...], int | None]:
        """What the master must pool, and a kept row that is a total. A part that is all the data tells no value."""
        sums, row = self._sums, self._subtotal
        if kept is not None:
            sums = [replace(each, first=float(each.first * kept[0]), last=float(each.last * kept[-1])) for each in sums]
            row = row if row is not None and kept[row] else None
        if is_whole and row is None and sums and (end := summing_end([sums], sums[0].name)):
            row = 0 if end == "first" else self._rows - 1
        return () if is_whole else tuple(sums), row


def _column_sums(columns: Mapping[str, Floats]) -> list[ColumnSum]:
    """What one part adds to the pooled sums. The target comes first, and is enough for a long part."""
    sums: list[ColumnSum] = []
    for name, values in columns.items():
        if len(values) and (not sums or len(values) <= _SEARCHED_ROWS):
            with np.errstate(all="ignore"):
                total = float(values.sum())
                values, total = (
                    (values, total) if math.isfinite(total) else (_filled(values), float(_filled(values).sum()))
                )
            inner = np.abs(values[1 : min(_SEARCHED_ROWS, len(values) - 1)])
            if math.isfinite(total):
                ends = float(values[0]), float(values[-1])
                sums.append(ColumnSum(name, total, *ends, float(inner.max(initial=0)), int(np.count_nonzero(inner))))
    return sums


def summing_end(parts: Sequence[Sequence[ColumnSum]], target: str) -> str | None:
    """ "first" or "last", if that row of all the parts is the sum of the rest, or of the subtotals among them."""
    by_name = [{each.name: each for each in part} for part in parts if part]
    shared = [name for name in (by_name[0] if by_name else ()) if all(name in part for part in by_name)]
    for end, times in ((end, times) for end in ("last", "first") for times in (1, 2)):
        found = {}
        for name in shared:
            sums = [part[name] for part in by_name]
            value = sums[-1].last if end == "last" else sums[0].first
            rest = (sum(each.total for each in sums) - value) / times
            terms = sum(each.nonzero for each in sums) + 1
            if terms >= _FEWEST_TERMS and _is_sum(value, rest):
                found[name] = value, max(each.peak for each in sums), terms
        if target in found and _rules_out_chance(list(found.values()), is_end=True):
            return end
    return None


def _first_subtotal(columns: Mapping[str, Floats]) -> int | None:
    """The first row that is the sum of all above it. The target comes first."""
    target, *features = (values[:_SEARCHED_ROWS] for values in columns.values())
    with np.errstate(all="ignore"):
        above = np.cumsum(target)
        above = above if np.isfinite(above[-1:]).all() else np.cumsum(_filled(target))
        rows = np.flatnonzero(np.abs(above[:-1] - target[1:]) < _TOLERANCE * np.abs(target[1:])) + 1
        for row in rows[:_TELLING_TERMS].tolist():
            found = []
            for values in (target, *features):
                terms = _filled(values[:row])
                if (count := int(np.count_nonzero(terms))) >= _FEWEST_TERMS and _is_sum(values[row], terms.sum()):
                    found.append((float(values[row]), float(np.abs(terms).max()), count))
            if _rules_out_chance(found, is_end=False):
                return int(row)
    return None


def _filled(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)


def _is_sum(value: float, total: float) -> bool:
    are_whole = float(value).is_integer() and float(total).is_integer()
    return value != 0 and (value == total if are_whole else math.isclose(value, total, rel_tol=_TOLERANCE))


def _rules_out_chance(found: Sequence[tuple[float, float, int]], *, is_end: bool) -> bool:
    """For each column that adds up: the sum, its largest term, and how many terms are not zero."""
    towering = [(value, terms) for value, peak, terms in found if abs(value) > peak]
    if len({value for value, _, _ in found}) > 1:
        return any(abs(value) >= _TELLING_TERMS or not value.is_integer() for value, _ in towering)
    return is_end and any(terms >= _TELLING_TERMS for _, terms in towering)
