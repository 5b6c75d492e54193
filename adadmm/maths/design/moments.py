"""The mean, the scatter and the peak of each feature."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.rows import Rows
from adadmm.maths.design.design import Design
from adadmm.maths.design.kernel import library
from adadmm.maths.design.kernel.calls import KernelProducts, can_read
from adadmm.maths.design.reference import BLOCK_CELLS
from adadmm.maths.design.storage import Storage

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def feature_moments(rows: Rows) -> Floats:
    """3 × features: the weighted mean, the weighted sum of squares about it, and the largest magnitude."""
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    return np.concatenate([_numeric(rows, weights), _levels(rows, weights)], axis=1)


def _numeric(rows: Rows, weights: Floats) -> Floats:
    numeric, kernel = rows.numeric, library.chosen().library
    storage = Storage.of(Rows(numeric), intercept=False, shift=None, columns=None)
    if not kernel or not can_read(storage):
        return _dense(numeric, rows.weights) if isinstance(numeric, np.ndarray) else _sparse(numeric, weights)
    products = KernelProducts(kernel, storage)
    if isinstance(numeric, np.ndarray):
        # The heaviest row cannot lie far from the mean without adding as much to the scatter.
        return products.dense_moments(weights, pivot=numeric[weights.argmax()])
    mean, scatter, peak, weight, entries = products.sparse_moments(weights)
    of_zeros = np.where(entries == np.count_nonzero(weights), 0, np.maximum(0, weights.sum() - weight))
    share = weight / (weight + of_zeros)
    return np.stack([share * mean, scatter + of_zeros * share * mean**2, peak])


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
        weighted = centred if weights is None else centred * weights
        scatter = (centred[:, None, :] @ weighted[:, :, None]).ravel()  # each column's dot product, by BLAS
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


def _levels(rows: Rows, weights: Floats) -> Floats:
    if not rows.codes:
        return np.zeros((3, 0))
    totals = Design(Rows(np.zeros((len(rows), 0)), rows.codes, rows.levels), intercept=False).transposed_times(weights)
    shares = []
    for codes, own in zip(rows.codes, np.split(totals, np.cumsum(rows.levels)[:-1]), strict=True):
        # Dividing by the column's own total gives a constant level a share of exactly 1.
        shares.append(own / (own.sum() + weights @ (codes < 0)))
    share = np.concatenate(shares)
    return np.stack([share, totals * (1 - share), share > 0])
