"""The scores that rest on the order of the predictions: AUC, Gini, KS, and the bins of a calibration table.

Rows are summed in cells, each a range of predictions. A cell with too many rows is split until each holds one value
or few rows. Only counts of rows decide the splits, so the cells do not depend on the sharding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints
from adadmm.maths.scores.scored import Scored

# A key is a group above the first bits of a double. Those that are left out hold the rounding errors that could
# tell apart two rows with the same features.
KEY_BITS = 52
_FIRST_STEP = 1 << (KEY_BITS - 16)  # sixteen cells for each power of two


def keys_of(order: Floats, groups: Ints | None = None) -> Ints:
    """They never fall as `order` rises."""
    bits = (np.nan_to_num(order) + 0.0).view(np.uint64)  # adding 0 turns -0.0 into 0.0
    ordered = np.where(bits >> np.uint64(63), ~bits, bits | np.uint64(1 << 63))
    keys = ((ordered + np.uint64(1 << (63 - KEY_BITS))) >> np.uint64(64 - KEY_BITS)).astype(np.int64)
    return keys if groups is None else keys + (groups.astype(np.int64) << KEY_BITS)


@dataclass(frozen=True, eq=False)
class Cells:
    """In order, once they are merged. None is empty."""

    low: Ints  # the least key of its rows
    high: Ints
    rows: Ints
    exposure: Floats  # these three are weighted sums
    actual: Floats
    expected: Floats

    @classmethod
    def of(cls, scored: Scored, output: int, groups: Ints | None = None) -> Self:
        """One for each row."""
        keys, weights, is_one = keys_of(scored.order(output), groups), scored.weights, scored.z.ndim == 1
        actual, expected = (scored.y, scored.expected) if is_one else (scored.y == output, scored.expected[:, output])
        return cls(keys, keys, np.ones(len(keys), np.int64), scored.exposure, weights * actual, weights * expected)

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        return cls(**{name: np.concatenate([getattr(each, name) for each in parts]) for name in vars(parts[0])})

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, which: NDArray[Any] | slice) -> Self:
        return type(self)(**{name: values[which] for name, values in vars(self).items()})

    def merged(self, labels: Ints) -> Self:
        """One for each label, in their order."""
        order = np.argsort(labels)
        return self[order].in_runs(np.flatnonzero(np.diff(labels[order], prepend=-1)))

    def in_runs(self, starts: Ints) -> Self:
        sums: list[Any] = [np.add.reduceat(v, starts) for v in (self.rows, self.exposure, self.actual, self.expected)]
        return type(self)(np.minimum.reduceat(self.low, starts), np.maximum.reduceat(self.high, starts), *sums)

    def of_group(self, group: int) -> Self:
        return self[slice(*np.searchsorted(self.low, [group << KEY_BITS, (group + 1) << KEY_BITS]))]

    def ungrouped(self) -> Self:
        return replace(self, low=self.low & (1 << KEY_BITS) - 1, high=self.high & (1 << KEY_BITS) - 1)

    def against(self, *, of_classes: bool) -> Floats:
        """What `actual` is ranked against: the other class, or the exposure."""
        return np.maximum(self.exposure - self.actual, 0.0) if of_classes else self.exposure

    def concordant(self, *, of_classes: bool) -> float:
        """The weight of the pairs in which `actual` is ranked higher. One within a cell counts half."""
        against = self.against(of_classes=of_classes)
        return float(self.actual @ (np.cumsum(against) - against / 2))

    def in_bins(self, count: int) -> Self:
        """Of about equal exposure. Cells are never split, so there are fewer if many predictions are equal."""
        middles = (np.cumsum(self.exposure) - self.exposure / 2) / self.exposure.sum()
        return self.merged(np.minimum(np.nan_to_num(middles) * count, count - 1).astype(np.int64))


@dataclass(frozen=True, eq=False)
class Splits:
    """Ranges of keys in order, each to be cut into cells of one width."""

    low: Ints
    high: Ints
    width: Ints

    @classmethod
    def first(cls) -> Self:
        return cls(np.array([0]), np.array([(1 << 63) - 1]), np.array([_FIRST_STEP]))

    def cut(self, cells: Cells) -> Cells:
        """Those that lie in a range, merged."""
        ranges = np.searchsorted(self.low, cells.low, side="right") - 1
        inside = (ranges >= 0) & (cells.low <= self.high[ranges])
        if not inside.all():
            cells, ranges = cells[inside], ranges[inside]
        return cells.merged(cells.low - (cells.low - self.low[ranges]) % self.width[ranges])


def refined(cells: Cells, resolution: int) -> tuple[Cells, Splits | None]:
    """The cells that are fine enough for each group to have about `resolution`, and how to split any others."""
    groups = cells.low >> KEY_BITS
    most_rows = np.maximum(np.bincount(groups, cells.rows).astype(np.int64) // resolution, 1)[groups]
    is_coarse = (cells.rows > most_rows) & (cells.low < cells.high)
    if not is_coarse.any():
        return cells, None
    coarse = cells[is_coarse]
    pieces = 2 * coarse.rows // most_rows[is_coarse]
    return cells[~is_coarse], Splits(coarse.low, coarse.high, (coarse.high - coarse.low) // pieces + 1)


def rank_scores(cells: Cells, *, of_classes: bool, concordant: float | None = None) -> dict[str, float]:
    """None is defined without pairs. `concordant` is the weight of those in order, if the cells cannot tell.

    The Gini of numbers is that of the Lorenz curve. `gini_error` bounds what ranking every row could change, and the
    AUC's error is half of that.
    """
    against = cells.against(of_classes=of_classes)
    actual, base = float(cells.actual.sum()), float(against.sum())
    if not (actual > 0 and base > 1e-12 * cells.exposure.sum()):
        return {}
    auc = (cells.concordant(of_classes=of_classes) if concordant is None else concordant) / (actual * base)
    mixed = cells.low < cells.high
    return {
        **({"auc": auc} if of_classes else {}),
        "gini": 2 * auc - 1,
        "gini_error": float(cells.actual[mixed] @ against[mixed]) / (actual * base),
        "ks": float(np.abs(np.cumsum(cells.actual) / actual - np.cumsum(against) / base).max()),
    }
