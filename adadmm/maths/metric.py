"""A metric M is a symmetric matrix, or a vector that stands for a diagonal one. The paper's is the vector ρ·1."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from adadmm.arrays import Floats

# Of the diagonal. With no floor, exactly collinear columns drift without bound; with 1e-6, near-collinear ones stall.
FLOOR = 1e-11
SMALL = 128  # unknowns; up to here NumPy solves as quickly as SciPy


def times(metric: Floats, v: Floats) -> Floats:
    return metric @ v if metric.ndim == 2 else metric * v


def squared_norm(metric: Floats, v: Floats) -> float:
    """|v|²_M"""
    return float(v @ times(metric, v))


def diagonal(metric: Floats) -> Floats:
    return metric.diagonal() if metric.ndim == 2 else metric


def plus_diagonal(metric: Floats, extra: Floats | float) -> Floats:
    if metric.ndim == 1:
        return metric + extra
    total = metric.copy()
    total.flat[:: len(total) + 1] += extra
    return total


def floored(metric: Floats, floor: float = FLOOR) -> Floats:
    """A positive definite version of a semi-definite metric, whatever the columns' units."""
    entries = diagonal(metric)
    return plus_diagonal(metric, np.where(entries > 0, floor * entries, 1.0))


def solver(matrix: Floats) -> Callable[[Floats], Floats]:
    """Solves with a positive definite matrix. Where rounding has left it indefinite, its diagonal is raised."""
    factorise = _small_solver if len(matrix) <= SMALL else _large_solver
    for floor in (0, 1e-14, 1e-12, 1e-10, 1e-7, 1e-3, 1e3):
        with suppress(np.linalg.LinAlgError):
            return factorise(floored(matrix, floor) if floor else matrix)
    raise FloatingPointError("the curvature is not positive definite")


def _small_solver(matrix: Floats) -> Callable[[Floats], Floats]:
    """NumPy has no triangular solve, but at this size a general one costs less than importing SciPy."""
    np.linalg.cholesky(matrix)
    scale = matrix.diagonal() ** -0.5
    # The nudge keeps elimination from meeting an exact zero where Cholesky's last pivot was only rounding.
    balanced = plus_diagonal(matrix * scale * scale[:, None], 1e-15)
    return lambda v: (scale * np.linalg.solve(balanced, (scale * v.T).T).T).T


def _large_solver(matrix: Floats) -> Callable[[Floats], Floats]:
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(matrix.T, lower=True, check_finite=False)
    return lambda v: cho_solve(factor, v, check_finite=False)
