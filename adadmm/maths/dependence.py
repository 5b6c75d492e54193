"""Which columns the ones before them nearly explain, from their Gram matrix, and that matrix's inverse.

A combination v of the columns has the strength |A·v|² / Σ |a_j·v_j|²: the share of its terms that does not cancel.
"""

from contextlib import suppress

import numpy as np

from adadmm.arrays import Floats, Mask

WEAK = 1e-8  # the strength below which an inverse has under eight digits
SINGULAR = 1e-11  # and below which it has under five, and the floors of the metric and the check begin to hide it
LIFTS = 1e-12, 1e-10, 1e-8  # of the diagonal, so that a singular matrix has a factor; the first is above its rounding
NUMPY_SIZE = 128  # up to here, a general inverse costs less than importing SciPy


def is_weak(gram: Floats) -> bool:
    """Whether any combination is below `WEAK`, apart from columns of zeros. It costs one factorisation."""
    balanced = _balanced(gram, 0.0)
    np.fill_diagonal(balanced, 1 - WEAK)
    try:
        np.linalg.cholesky(balanced)
    except np.linalg.LinAlgError:
        return True
    return False


def weak_columns(gram: Floats, strength: float) -> Mask:
    """Those whose regression on the columns before them leaves a combination below this strength, or of zeros."""
    for lift in LIFTS:
        with suppress(np.linalg.LinAlgError):
            rows = _inverse_factor(_balanced(gram, lift))
            return np.asarray(np.einsum("ij,ij->i", rows, rows) * (strength + lift) > 1)
    raise FloatingPointError("the curvature is not positive semi-definite")


def inverse(gram: Floats) -> Floats:
    """Of a matrix with no weak columns, whatever their units."""
    rows = _inverse_factor(_balanced(gram, 0.0))
    rows *= _scales(gram)
    return np.asarray(rows.T @ rows)


def _scales(gram: Floats) -> Floats:
    return np.asarray(np.where(gram.diagonal() > 0, gram.diagonal(), np.inf) ** -0.5)


def _balanced(gram: Floats, lift: float) -> Floats:
    """With ones on the diagonal, before that is lifted."""
    scales = _scales(gram)
    balanced = gram * scales
    balanced *= scales[:, None]
    balanced.flat[:: len(gram) + 1] += lift
    return balanced


def _inverse_factor(matrix: Floats) -> Floats:
    """L⁻¹, where L·Lᵀ is the matrix, which it may overwrite. Row j is column j's combination, at length 1."""
    if len(matrix) <= NUMPY_SIZE:
        return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix).T).T)
    from scipy.linalg import cholesky, lapack

    factor = cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
