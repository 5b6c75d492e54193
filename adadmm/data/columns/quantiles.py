"""Exact quantiles of numbers that lie in several parts, whatever the parts are.

Each part tells the ranks of some of its values. Those bracket every wanted rank, and the next round looks only inside
the brackets. A column of few values takes one round, and a hundred million distinct ones take three or four.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats, Ints

EVERYWHERE: Floats = np.array([-np.inf, np.inf])  # the first round's one window
_PER_WINDOW, _PER_ROUND, _FEWEST = 1_024, 16_384, 32  # values that a part tells


@dataclass(frozen=True, eq=False)
class Ranks:
    """Some of one part's distinct values in order, with its least and its greatest."""

    values: Floats
    below: Ints  # how many of its numbers are less than each
    through: Ints  # and how many are no greater

    @property
    def count(self) -> int:
        return int(self.through.max(initial=0))

    @property
    def is_sound(self) -> bool:
        if not (self.values.ndim == 1 and self.values.shape == self.below.shape == self.through.shape):
            return False
        steps = np.diff(np.column_stack([self.below, self.through]).ravel().astype(np.int64), prepend=0)
        return bool(np.isfinite(self.values).all() and (np.diff(self.values) > 0).all() and (steps >= 0).all())


def ranks_of(ordered: Floats, windows: Floats = EVERYWHERE) -> Ranks:
    """`ordered` are a part's finite numbers, sorted. `windows` has the two ends of each in turn."""
    lows, highs = windows.reshape(-1, 2).T
    most = max(_FEWEST, min(_PER_WINDOW, _PER_ROUND // max(1, len(lows))))
    picked = [ordered[:1], ordered[-1:]]
    for start, stop in zip(np.searchsorted(ordered, lows, "right"), np.searchsorted(ordered, highs), strict=True):
        run = ordered[max(0, start - 1) : stop + 1]  # with a neighbour on each side, which fixes the ranks of the ends
        steps = np.flatnonzero(run[1:] != run[:-1])
        picked += [run[steps if len(steps) <= most else np.linspace(0, len(run) - 1, most).astype(int)], run[-1:]]
    values = np.unique(np.concatenate(picked)) + 0.0  # one zero, whichever sign came first
    return Ranks(values, np.searchsorted(ordered, values), np.searchsorted(ordered, values, "right"))


class QuantileSearch:
    """Give `add` each part's ranks within `windows`, until there are none. `quantiles` are then `numpy.quantile`'s."""

    def __init__(self, shares: Sequence[float]) -> None:
        self.windows = EVERYWHERE
        self.quantiles = np.full(len(shares), np.nan)  # as they stay if there are no numbers
        self._shares = np.array(shares, float)
        self._known: Sequence[Ranks] = ()

    @property
    def is_done(self) -> bool:
        return not len(self.windows)

    def add(self, parts: Sequence[Ranks]) -> None:
        before = sum(len(part.values) for part in self._known)
        known = self._known = list(map(_joined, self._known, parts)) if self._known else parts
        self.windows = np.empty(0)
        if not (count := sum(part.count for part in known)):
            return
        values = np.unique(np.concatenate([part.values for part in known]))
        fewest_through, most_below = np.zeros((2, len(values)), np.int64)
        for part in known:
            fewest_through += np.append(0, part.through)[np.searchsorted(part.values, values, "right")]
            most_below += np.append(part.below, part.count)[np.searchsorted(part.values, values)]
        places = self._shares * (count - 1)
        wanted = np.array([np.floor(places), np.ceil(places)])
        lows = values[np.maximum(0, np.searchsorted(most_below, wanted, "right") - 1)]
        highs = values[np.minimum(len(values) - 1, np.searchsorted(fewest_through, wanted + 1))]
        if sum(len(part.values) for part in known) > before:  # else the parts have no more to tell
            self.windows = np.unique(np.stack([lows, highs], -1)[lows < highs], axis=0).ravel()
        share, gap = places - wanted[0], lows[1] - lows[0]
        self.quantiles = np.where(share < 0.5, lows[0] + gap * share, lows[1] - gap * (1 - share))


def _joined(first: Ranks, second: Ranks) -> Ranks:
    values, places = np.unique(np.append(first.values, second.values), return_index=True)
    return Ranks(values, np.append(first.below, second.below)[places], np.append(first.through, second.through)[places])
