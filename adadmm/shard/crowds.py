"""At a private site, keep any few rows from standing out of a sum."""

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.rows import Rows

SAMPLE_ROWS = 200  # that tell a column's usual value
RARE = 100  # times the minimum; with more rows than that, chance leaves a crowd on either side


def crowded(rows: Rows, weights: Floats | None, has_classes: bool, chosen: Mask) -> Mask:
    """`chosen`, with the rows that their owner's minimum calls for. Classes and rare numbers count as levels."""
    if rows.least_summed <= 1:
        return chosen
    columns = [*rows.codes, *([rows.target.astype(int)] if has_classes and rows.target is not None else [])]
    columns += [*rows.cells.values(), *_rare_numbers(rows)]
    return in_crowds(chosen, np.ones(len(rows), bool) if weights is None else weights > 0, columns, rows.least_summed)


def _rare_numbers(rows: Rows) -> list[Ints]:
    """For each dense column that has one value on all but some hundreds of rows, 1 in those rows."""
    if not isinstance(matrix := rows.numeric, np.ndarray):
        return []
    sample = matrix[:: 1 + len(rows) // SAMPLE_ROWS]
    usual = np.median(sample, axis=0)
    unusual = (matrix[:, j] != usual[j] for j in np.flatnonzero((sample == usual).mean(axis=0) > 0.5))
    return [each.astype(np.int8) for each in unusual if np.count_nonzero(each) < RARE * rows.least_summed]


def in_crowds(chosen: Mask, counted: Mask, columns: list[Ints], least: int) -> Mask:
    """`chosen` with more rows, until each level has at least so many among them, and so many or none among the rest.

    Only the `counted` rows are in any sum. All the rows are one level too.
    """
    chosen, columns = chosen & counted, [np.zeros(len(chosen), int), *(codes.astype(int) + 1 for codes in columns)]
    before = -1
    while before < (before := int(np.count_nonzero(chosen))):
        for codes in columns:
            total = np.bincount(codes[counted], minlength=codes.max() + 1)
            inside = np.bincount(codes[chosen], minlength=len(total))
            wanted = np.maximum(inside, least)
            wanted = np.where(total - wanted < least, total, wanted)
            for level in np.flatnonzero(wanted > inside):
                chosen[np.flatnonzero(counted & ~chosen & (codes == level))[: wanted[level] - inside[level]]] = True
    return chosen
