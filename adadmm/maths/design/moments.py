"""The mean, the scatter and the peak of each feature."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.design.design import BLOCK_CELLS

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def feature_moments(rows: Rows) -> Floats:
    """3 × features: the weighted mean, the weighted sum of squares about it, and the largest magnitude."""
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    numeric = rows.numeric
    tables = [_dense(numeric, rows.weights) if isinstance(numeric, np.ndarray) else _sparse(numeric, weights)]
    tables += [_levels(codes, count, weights) for codes, count in zip(rows.codes, rows.levels, strict=True)]
    return np.concatenate(tables, axis=1)


def _dense(matrix: Floats, weights: Floats | None) -> Floats:
    """A few columns at a time, so that all the passes over them run in the cache."""
    table = np.zeros((3, matrix.shape[1]))
    width = max(1, BLOCK_CELLS // len(matrix))
    for start in range(0, matrix.shape[1], width):
        columns = matrix[:, start : start + width].T
        low, high = columns.min(axis=1), columns.max(axis=1)
        mean = columns.mean(axis=1) if weights is None else columns @ weights / weights.sum()
        mean = np.where(low == high, low, mean)
        centred = columns - mean[:, None]
        scatter = np.vecdot(centred, centred if weights is None else centred * weights)
        table[:, start : start + width] = mean, scatter, np.maximum(-low, high)
    return table


def _sparse(matrix: csr_array, weights: Floats) -> Floats:
    rows, width = matrix.shape
    column, entries = matrix.indices, matrix.data
    entry_weights = np.repeat(weights, np.diff(matrix.indptr))
    peak = np.zeros(width)
    np.maximum.at(peak, column, np.abs(entries))
    mean = matrix.T @ weights / weights.sum()
    mean = np.where(np.abs(mean) >= (1 - 1e-13) * peak, np.sign(mean) * peak, mean)
    is_full = np.bincount(column, minlength=width) == rows
    weight_of_zeros = np.where(is_full, 0, weights.sum() - np.bincount(column, entry_weights, width))
    scatter = np.bincount(column, entry_weights * (entries - mean[column]) ** 2, width)
    return np.stack([mean, scatter + np.maximum(0, weight_of_zeros) * mean**2, peak])


def _levels(codes: Ints, count: int, weights: Floats) -> Floats:
    totals = np.bincount(codes.astype(np.intp) + 1, weights, count + 1)
    share = totals[1:] / totals.sum()
    return np.stack([share, totals[1:] * (1 - share), share > 0])
