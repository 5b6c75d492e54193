"""Columns whose sums are, in effect, those of a few rows."""

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.design.survey import Summary

# Shares that the other rows must hold. With a share s of a feature's scatter, they blur a row's target by √s of its
# standard deviation. A file's own columns may have long tails, so only the most extreme of those are refused.
OF_SCATTER = 1e-9  # real measurements can leave 1e-7
OF_CHOSEN = 1e-3  # of a feature that a formula makes
OF_WEIGHT = 1e-2
SAMPLE_ROWS = 2048


def lopsided(matrix: Floats, weights: Floats | None, least: int, share: Floats | float = OF_SCATTER) -> Ints:
    """The columns that are constant, or all but, on all but fewer than `least` rows. Gaps and weightless rows aside."""
    counted = None if weights is None else np.flatnonzero(weights)
    rows = len(matrix) if counted is None else len(counted)
    if (few := min(least - 1, rows // 2)) < 1 or not matrix.shape[1]:
        return np.zeros(0, int)
    # What a sample holds beside its few farthest rows, all the rows hold too. That clears most columns.
    stride = 1 + rows // SAMPLE_ROWS
    sample = np.arange(0, rows, stride) if counted is None else counted[::stride]
    scatter = Summary.of(Rows(matrix, weights=weights)).scatter
    rest = _beside_farthest(matrix[sample], None if weights is None else weights[sample], few)[0]
    doubtful = np.flatnonzero(~(rest > share * scatter) & (scatter != 0))
    shares = np.broadcast_to(share, scatter.shape)
    return np.array([j for j in doubtful if _is_lopsided(matrix[:, j], weights, least, shares[j])], int)


def _is_lopsided(values: Floats, weights: Floats | None, least: int, share: float) -> bool:
    present = np.isfinite(values) if weights is None else np.isfinite(values) & (weights > 0)
    if (few := min(least - 1, int(present.sum()) // 2)) < 1:
        return False
    size = np.abs(values[present]).max() or 1.0  # so that no square overflows
    rest, whole = _beside_farthest(values[present, None] / size, None if weights is None else weights[present], few)
    return bool(whole[0] > 0 and rest[0] <= share * whole[0])


def _beside_farthest(matrix: Floats, weights: Floats | None, few: int) -> tuple[Floats, Floats]:
    """Each column's squares about its median: without the few largest, and with them."""
    middle, kept = len(matrix) // 2, max(0, len(matrix) - few)
    squares = (matrix - np.partition(matrix, middle, axis=0)[middle]) ** 2
    squares = np.partition(squares if weights is None else squares * weights[:, None], kept, axis=0)
    return squares[:kept].sum(axis=0), squares.sum(axis=0)


def is_top_heavy(weights: Floats, least: int) -> bool:
    """Whether fewer than `least` rows have nearly all the weight."""
    weights = weights[weights > 0]
    if (few := min(least - 1, len(weights) // 2)) < 1:
        return False
    return bool(np.partition(weights, -few)[:-few].sum() <= OF_WEIGHT * weights.sum())


def rows_of_each(groups: Ints) -> list[Ints]:
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(groups[order])) + 1) if len(groups) else []
