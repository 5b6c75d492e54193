"""Solving with a plain matrix."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from adadmm.arrays import Floats

SMALL = 128  # unknowns; up to here NumPy solves as quickly as SciPy
RAISES = (1e-14, 1e-12, 1e-10, 1e-7, 1e-3, 1e3)  # of the diagonal, tried in turn

Solve = Callable[[Floats], Floats]


def with_diagonal(matrix: Floats, extra: Floats | float) -> Floats:
    total = matrix.copy()
    total.flat[:: len(total) + 1] += extra
    return total


def dense_solver(matrix: Floats, scale: Floats | None = None) -> Solve:
    """For a positive definite matrix. Where rounding has left it indefinite, its diagonal is raised.

    `scale` is the diagonal that the rounding was relative to, if not its own.
    """
    factorise = _small_solver if len(matrix) <= SMALL else _large_solver
    scale = matrix.diagonal() if scale is None else scale
    for share in (0, *RAISES):
        with suppress(np.linalg.LinAlgError):
            return factorise(with_diagonal(matrix, np.where(scale > 0, share * scale, 1.0)) if share else matrix)
    raise FloatingPointError("the curvature is not positive definite")


def _small_solver(matrix: Floats) -> Solve:
    """NumPy has no triangular solve, but at this size a general one costs less than importing SciPy."""
    np.linalg.cholesky(matrix)
    scale = matrix.diagonal() ** -0.5
    # The nudge keeps elimination from meeting an exact zero where Cholesky's last pivot was only rounding.
    balanced = with_diagonal(matrix * scale * scale[:, None], 1e-15)
    return lambda v: (scale * np.linalg.solve(balanced, (scale * v.T).T).T).T


def _large_solver(matrix: Floats) -> Solve:
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(matrix.T, lower=True, check_finite=False)
    return lambda v: cho_solve(factor, v, check_finite=False)
