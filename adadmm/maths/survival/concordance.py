"""Harrell's concordance: among pairs in one stratum of which one is known to end first, how often it has the higher z.

Equal z count half. A row that is censored at the time of an event outlasts it, and events at one time are no pair.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints

MOST_KEPT = 1 << 21  # distinct rows; among so many, a sample's concordance is within about 0.0005 of the whole's
_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Pairs(NamedTuple):
    """Their weights, which are the products of their rows'."""

    concordant: float
    comparable: float


@dataclass(frozen=True, eq=False)
class Histories:
    """How rows ended, beside their predictions. Beyond `MOST_KEPT` they are a sample, whatever order they came in."""

    groups: Ints
    strata: Ints
    times: Floats
    censored: Ints
    keys: Floats  # z
    weights: Floats
    halvings: int = 0  # of the sample

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        columns: list[Any] = [np.concatenate(each) for each in zip(*(part._columns for part in parts), strict=True)]
        joined = cls(*columns)._sampled(max(part.halvings for part in parts))
        if len(joined.keys) > 2 * MOST_KEPT:
            joined = joined.bounded()
        return joined

    def bounded(self) -> Self:
        """With equal rows as one, and at most `MOST_KEPT`."""
        if len(self.keys) <= MOST_KEPT:
            return self
        *what, weights = self._columns
        order = np.argsort(self._hashes())
        what = [each[order] for each in what]
        starts = np.flatnonzero(_changes(*what))
        columns: list[Any] = [*(each[starts] for each in what), np.add.reduceat(weights[order], starts)]
        merged = type(self)(*columns)._sampled(self.halvings)
        while len(merged.keys) > MOST_KEPT:
            merged = merged._sampled(merged.halvings + 1)
        return merged

    def pairs(self, group: int | None = None) -> Pairs:
        """Within one group, or among all the rows."""
        kept = slice(None) if group is None else self.groups == group
        _, strata, times, censored, keys, weights = (each[kept] for each in self._columns)
        order = np.lexsort((censored, times, strata))
        strata, times, censored, weights = (each[order] for each in (strata, times, censored, weights))
        events = np.flatnonzero(censored == 0)
        first, last = _ends(_changes(strata, times, censored))[events], _ends(_changes(strata))[events]
        ranks = np.unique(_bits(keys), return_inverse=True)[1][order]
        below, equal = _compared(ranks, weights, ranks[events], first, last)
        totals, own = _totals(weights), weights[events]
        return Pairs(float(own @ (below + equal / 2)), float(own @ (totals[last] - totals[first])))

    @property
    def _columns(self) -> tuple[NDArray[Any], ...]:
        return self.groups, self.strata, self.times, self.censored, self.keys, self.weights

    def _hashes(self) -> NDArray[np.uint64]:
        hashes = (self.times + 0.0).view(np.uint64)
        for each in (self.groups, self.strata, self.censored, _bits(self.keys)):
            hashes = ((hashes ^ (hashes >> np.uint64(32))) + each.astype(np.uint64)) * _MIXER
        return hashes

    def _sampled(self, halvings: int) -> Self:
        if not halvings:
            return self
        kept = self._hashes() >> np.uint64(64 - halvings) == 0
        columns: list[Any] = [*(each[kept] for each in self._columns), halvings]
        return type(self)(*columns)


def concordance_of(pairs: Pairs) -> dict[str, float]:
    """As a score, if it is defined."""
    return {"concordance": pairs.concordant / pairs.comparable} if pairs.comparable > 0 else {}


def _compared(ranks: Ints, weights: Floats, asked: Ints, first: Ints, last: Ints) -> tuple[Floats, Floats]:
    """For each asked rank, the weight of the lower ranks from `first` up to `last`, and of the equal ones.

    Bit by bit from the top, the rows are parted into those without the bit and those with it, each in their order. A
    range follows the part that its rank is in.
    """
    below = np.zeros(len(asked))
    for bit in reversed(range(int(ranks.max(initial=0)).bit_length())):
        is_low, is_high = (ranks >> bit) & 1 == 0, (asked >> bit) & 1 == 1
        lows, totals = np.append(0, np.cumsum(is_low)), _totals(weights * is_low)
        below += is_high * (totals[last] - totals[first])
        first, last = (np.where(is_high, lows[-1] + each - (own := lows[each]), own) for each in (first, last))
        order = np.append(np.flatnonzero(is_low), np.flatnonzero(~is_low))
        ranks, weights = ranks[order], weights[order]
    totals = _totals(weights)
    return below, totals[last] - totals[first]


def _bits(z: Floats) -> Ints:
    """They never fall as z rises, and lack the rounding errors that could tell apart rows with the same features."""
    bits = (np.abs(np.nan_to_num(z)).view(np.int64) + (1 << 11)) >> 12
    return np.where(z < 0, -bits, bits)


def _totals(weights: Floats) -> Floats:
    return np.append(0.0, np.cumsum(weights))


def _changes(*columns: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether each row differs from the one before."""
    changes = np.ones(len(columns[0]), bool)
    changes[1:] = np.any([each[1:] != each[:-1] for each in columns], axis=0)
    return changes


def _ends(changes: NDArray[np.bool_]) -> Ints:
    """Where each row's run ends."""
    return np.append(np.flatnonzero(changes)[1:], len(changes)).take(np.cumsum(changes) - 1)
