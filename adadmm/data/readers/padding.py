"""Find the leading zeros that parsing a column as numbers loses, without searching the text for them."""

import sys
from collections.abc import Sequence

import numpy as np

from adadmm.data.readers.cells import Cells
from adadmm.data.readers.dialect import Record
from adadmm.data.readers.spelling import is_padded

_FEWEST_DIGITS = 3  # ages and percentages are often equally long too


class CodeColumns:
    """Those whose whole numbers in the sample are equally long, or of which one starts with a zero."""

    def __init__(self, sample: Sequence[Record], width: int) -> None:
        self._least: dict[int, float] = {}  # the smallest number that is as long as a code
        for j, column in enumerate(zip(*(row.cells for row in sample if len(row.cells) >= width), strict=False)):
            if digits := _digits(column):
                self._least[j] = 10.0 ** min(digits - 1, sys.float_info.max_10_exp)

    def __contains__(self, position: int) -> bool:
        return position in self._least

    def needs_text(self, position: int, cells: Cells) -> bool:
        """Whether these are the column's first numbers to be shorter than a code. Only text tells 02134 from 2134."""
        if isinstance(cells, np.ndarray) and (cells < self._least[position]).any():
            del self._least[position]
            return True
        return False


def _digits(column: Sequence[str]) -> int | None:
    if (first := column[0].strip()) and not first.isdecimal():
        return None
    cells = [cell for cell in map(str.strip, column) if cell.isdecimal()]
    if padded := next(filter(is_padded, cells), None):
        return len(padded)
    lengths = set(map(len, cells))
    return min(lengths) if len(lengths) == 1 and min(lengths) >= _FEWEST_DIGITS else None
