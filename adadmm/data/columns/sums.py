"""Rows that are the sum of other rows, whatever they are called and whichever format they came in."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice, product
from typing import cast

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.profile import ColumnSum

_SEARCHED_ROWS = 5_000  # of a part, and the most that features are added up over; spreadsheets are seldom longer
_PROBED_FEATURES = 3  # one that agrees with the target is enough, but ids and years do not add up
_SUSPECTS = 3  # the largest rows, of which one may be the grand total
_EXACT, _ROUNDED = 1e-4, 3e-3  # how near a total is to the sum of its cells, if both are in full and if not
_DWARFING = 2.5  # times its largest term; a column that doubles in each row is always near its own sum
_PROPORTIONAL = 0.02  # how little the ratio of two columns varies, if one is the other in another unit
_FEWEST_TERMS = 3
_TELLING = 20  # a sum of so many terms rules out chance, even in one column; and so does a whole sum as large, in two


@dataclass(frozen=True)
class _Claim:
    """That a row's value in one column is the sum of some others."""

    value: float
    total: float
    peak: float  # the largest size among those others
    terms: int  # how many are not zero

    @property
    def is_exact(self) -> bool:
        are_whole = self.value.is_integer() and self.total.is_integer()
        return self._is_within(0.0 if are_whole else _EXACT) and abs(self.value) > self.peak

    @property
    def holds(self) -> bool:
        return self.is_exact or (self._is_within(_ROUNDED) and abs(self.value) > _DWARFING * self.peak)

    def _is_within(self, tolerance: float) -> bool:
        return self.terms >= _FEWEST_TERMS and math.isclose(self.value, self.total, rel_tol=tolerance)


class TotalSearch:
    """Among the rows of one part, in a numeric target and in the last features, where amounts tend to be."""

    def __init__(self, target: Column | None, features: Mapping[str, Column], rows: int) -> None:
        numeric = islice((each for each in reversed([*features.values()]) if not each.is_text), _PROBED_FEATURES)
        probed = [each for each in (target, *numeric) if each is not None and not each.is_text and rows]
        columns = [cast(Floats, each.values) for each in probed]
        self._rows = rows
        with np.errstate(all="ignore"):
            summed = (each for each in probed if each is target or rows <= _SEARCHED_ROWS)
            self._sums = [each for each in map(_column_sum, summed) if math.isfinite(each.total)]
            self._subtotals = sorted(_subtotals(columns)) if len(columns) > 1 else []

    def result(self, kept: Mask | None, *, is_whole: bool) -> tuple[tuple[ColumnSum, ...], int | None]:
        """What the master must pool, and a kept row that is a total. A part that is all the data tells no value."""
        sums, row = self._sums, next((row for row in self._subtotals if kept is None or kept[row]), None)
        if kept is not None:
            sums = [replace(each, first=float(each.first * kept[0]), last=float(each.last * kept[-1])) for each in sums]
        if is_whole and row is None and (end := summing_end([sums])):
            row = 0 if end == "first" else self._rows - 1
        return () if is_whole else tuple(sums), row


def summing_end(parts: Sequence[Sequence[ColumnSum]]) -> str | None:
    """Which row of all the parts, the "first" or the "last", is the sum of the rest or of the subtotals among them."""
    by_name = [{each.name: each for each in part} for part in parts if part]
    shared = [name for name in (by_name[0] if by_name else ()) if all(name in part for part in by_name)]
    for end, times in product(("last", "first"), (1, 2)):
        claims = []
        for sums in ([part[name] for part in by_name] for name in shared):
            value = sums[-1].last if end == "last" else sums[0].first
            rest = (sum(each.total for each in sums) - value) / times
            claims.append(_Claim(value, rest, max(each.peak for each in sums), sum(each.nonzero for each in sums) + 1))
        if _agree(claims) or any(claim.is_exact and claim.terms >= _TELLING for claim in claims):
            return end
    return None


def _column_sum(column: Column) -> ColumnSum:
    values = cast(Floats, column.values)
    if not math.isfinite(total := float(values.sum())):
        total = float((values := _filled(values)).sum())
    inner = np.abs(values[1 : min(_SEARCHED_ROWS, len(values) - 1)])
    peak, nonzero = float(inner.max(initial=0)), int(np.count_nonzero(inner))
    return ColumnSum(column.tally.name, total, float(values[0]), float(values[-1]), peak, nonzero)


def _subtotals(columns: Sequence[Floats]) -> Iterator[int]:
    """Those of the first column's largest rows that are the sum of a run of rows just above or below them."""
    lead = _filled(columns[0][:_SEARCHED_ROWS])
    sizes = np.abs(lead)
    for _ in range(_SUSPECTS):
        row = int(sizes.argmax())
        sizes[row] = 0
        for step in (-1, 1):
            misses = np.abs(np.cumsum(lead[row::step][1:]) - lead[row])
            if len(misses) and misses[length := int(misses.argmin())] <= _ROUNDED * abs(lead[row]):
                first, *others = (_filled(values[row::step][: length + 2]) for values in columns)
                if any(_confirms(first, other) for other in others):
                    yield row


def _confirms(first: Floats, second: Floats) -> bool:
    """Each is a row's value and then its terms. A column in proportion to another adds up whenever that one does."""
    one, other = (_claim_of(float(run[0]), run[1:]) for run in (first, second))
    if not _agree([one, other]):
        return False
    apart = first / one.total - second / other.total
    by_chance = float(np.linalg.norm(apart[1:]))
    return by_chance * math.sqrt(len(apart)) > _PROPORTIONAL and abs(apart[0]) < by_chance / _TELLING


def _claim_of(value: float, terms: Floats) -> _Claim:
    return _Claim(value, float(terms.sum()), float(np.abs(terms).max()), int(np.count_nonzero(terms)))


def _agree(claims: Sequence[_Claim]) -> bool:
    """Whether two hold that are not one column twice, nor so small that whole numbers would add up by chance."""
    held = [claim for claim in claims if claim.holds]
    telling = {claim.value for claim in held if abs(claim.value) >= _TELLING or not claim.value.is_integer()}
    is_firm = any(claim.is_exact or claim.terms >= _TELLING for claim in held)
    return len(telling) > 1 and is_firm


def _filled(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
