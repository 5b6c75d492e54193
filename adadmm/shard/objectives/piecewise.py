"""f_i of a loss that is a sum of pieces, each with a linear predictor in the coefficients and its own unknowns."""

from collections.abc import Callable

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.design.design import Design
from adadmm.maths.design.pieces import Pattern, PiecewiseDesign


def in_pieces(rows: Rows, weights: Floats | None, pattern: Pattern) -> tuple[Floats, Floats | None, Floats | None]:
    """Each piece's target, offset and weight. The target is its row's class, or −1 if the row does not count."""
    assert rows.target is not None
    pieces = len(pattern.shares)
    target = rows.target if weights is None else np.where(weights > 0, rows.target, -1.0)
    offset = None if rows.offset is None else np.outer(rows.offset, pattern.shares).ravel()
    return target.repeat(pieces), offset, None if weights is None else weights.repeat(pieces)


def piecewise(rows: Rows, pattern: Pattern, plain_on: Callable[[Ints | None], Design], columns: Ints | None) -> Design:
    """On these features, among which the loss's own unknowns follow those of the rows."""
    assert rows.target is not None
    classes = np.nan_to_num(rows.target).astype(np.intp)
    if columns is None:
        return PiecewiseDesign(plain_on(None), classes, pattern)
    own = pattern.entries[:, :, columns[columns >= rows.width] - rows.width]
    return PiecewiseDesign(plain_on(columns[columns < rows.width]), classes, pattern._replace(entries=own))
