"""A formula's inputs, with the levels and the means that all parts agreed on, and its factors' values from them."""

from collections.abc import Sequence

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.derived.evaluation import levels_of, missing_among
from adadmm.data.readers.cells import Levels
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.settled import Factor
from adadmm.errors import InputError
from adadmm.language.functions import Kind
from adadmm.text.names import shown

_NEW = ""  # stands for any level that the fit never saw


class Inputs:
    """`Operands`. `rows` have a column for each of the encoding's `columns`."""

    def __init__(self, rows: Rows, encoding: Encoding) -> None:
        assert isinstance(rows.numeric, np.ndarray)
        self.rows, self.encoded, self._matrix = len(rows), rows, rows.numeric
        self._positions = {column.name: j for j, column in enumerate(encoding.inputs.numeric_columns)}
        self._text = {
            each.name: (each, codes) for each, codes in zip(encoding.inputs.text_columns, rows.codes, strict=True)
        }

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Floats:
        if name not in self._positions:
            raise InputError(f"the formula has no input {shown(name)} that holds numbers")
        return self._matrix[:, self._positions[name]]

    def levels(self, name: str) -> Levels:
        if name not in self._text:
            raise InputError(f"the formula has no input {shown(name)} that holds levels")
        column, codes = self._text[name]
        has_new = codes.min(initial=0) < 0
        return Levels((*column.levels, _NEW), np.where(codes < 0, len(column.levels), codes) if has_new else codes)

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Mask:
        return missing_among(self.levels(name)) if name in self._text else np.zeros(self.rows, bool)

    def holds_numbers(self, name: str) -> bool:
        return name in self._positions

    def places(self, factor: Factor) -> Ints:
        """Each row's place among the factor's levels, or -1."""
        levels, index = levels_of(factor.tree, self), {level: k for k, level in enumerate(factor.levels)}
        return levels.recoded([index.get(level, -1) for level in levels.values])


def cell_numbers(factors: Sequence[Factor], places: Sequence[Ints]) -> Ints:
    """The inverse of `cell_places`, for each row. One with any level that is new gets -1."""
    cells = places[-1].astype(np.int64)
    for factor, own in zip(factors[-2::-1], places[-2::-1], strict=True):
        cells = cells * len(factor.levels) + own
    for own in places:
        if own.min(initial=0) < 0:
            cells[own < 0] = -1
    return cells
