"""Sums of columns that single out a row, as two columns do that differ in that row alone.

A set of rows has such a sum just if its block of the hat matrix has the eigenvalue 1. One row's is its leverage.
"""

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.design.design import Design

SAMPLE_ROWS = 1_000  # and `ROWS_PER_COLUMN` more for each column
ROWS_PER_COLUMN = 2
MOST_CELLS = 1 << 25  # of the rows that are factorised
NOISE = 1e-12  # of the largest singular value
DIRECTIONS = 4  # random ones, along which unusual rows show


def least_left(rows: Rows, counted: Ints, least: int, share: float) -> float:
    """The least share of a sum's squares that lies outside a set of fewer than `least` rows, if it is below `share`.

    It is 1 otherwise, and where the columns are so many that any set would have such a sum.
    """
    size = SAMPLE_ROWS + ROWS_PER_COLUMN * rows.width
    if least < 2 or len(counted) < rows.width + 4:
        return 1.0
    # More rows can only raise the share, so most jobs are cleared by a sample with the rows that it explains worst.
    chosen = counted[:: 1 + len(counted) // size]
    is_sample = len(chosen) < len(counted)
    while True:
        if is_sample:
            chosen = np.union1d(chosen, _unusual(rows, chosen, counted, size))
        left = _least_left(_standardised(_matrix(rows, chosen))[0], least - 1)
        if left > share or len(chosen) == len(counted) or 8 * len(chosen) * rows.width > MOST_CELLS:
            return left if left <= share else 1.0
        chosen = np.union1d(chosen, counted[:: 1 + len(counted) // (8 * len(chosen))])


def _matrix(rows: Rows, chosen: Ints) -> Floats:
    numeric = rows.numeric[chosen]
    levels = (codes[chosen, None] == np.arange(count) for codes, count in zip(rows.codes, rows.levels, strict=True))
    others = (each[chosen, None] for each in (rows.target, rows.offset) if each is not None)
    return np.hstack([numeric if isinstance(numeric, np.ndarray) else numeric.toarray(), *levels, *others], dtype=float)


def _standardised(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """With the centre and the scale. A column far from zero keeps that scale, so that its rounding stays noise."""
    centre = matrix.mean(axis=0)
    scale = np.maximum(np.abs(matrix - centre).max(axis=0), 1e-3 * np.abs(centre))
    scale[scale == 0] = 1.0
    return (matrix - centre) / scale, centre, scale


def _unusual(rows: Rows, sample: Ints, counted: Ints, count: int) -> Ints:
    """The rows that reach farthest in the directions in which the sample is thin."""
    matrix, centre, scale = _standardised(_matrix(rows, sample))
    _, sizes, axes = np.linalg.svd(matrix, full_matrices=False)
    draws = np.random.default_rng(0).normal(size=(len(sizes), DIRECTIONS))
    directions = axes.T @ (draws / np.maximum(sizes, NOISE * max(1.0, sizes[0]))[:, None]) / scale[:, None]
    reach = Design(rows, intercept=False).times(directions[: rows.width]) - centre @ directions
    others = (each for each in (rows.target, rows.offset) if each is not None)
    for values, own in zip(others, directions[rows.width :], strict=True):
        reach += values[:, None] * own
    lengths = np.einsum("ij,ij->i", reach, reach)[counted]
    return counted[np.argpartition(lengths, -count // 2)[-count // 2 :]]


def _least_left(matrix: Floats, few: int) -> float:
    """Sets are sought among the rows that each row of high leverage has most in common with."""
    basis, sizes, _ = np.linalg.svd(np.column_stack([matrix, np.ones(len(matrix))]), full_matrices=False)
    basis = basis[:, sizes > NOISE * sizes[0]]
    if (few := min(few, (len(basis) - basis.shape[1]) // 4)) < 1:
        return 1.0
    leverage = np.einsum("ij,ij->i", basis, basis)
    most = leverage.max()
    for row in np.flatnonzero(leverage * few >= 0.99) if few > 1 else ():
        nearest = np.argpartition(np.abs(basis @ basis[row]), -few)[-few:]
        most = max(most, np.linalg.norm(basis[nearest], 2) ** 2)
    return float(1 - most)
