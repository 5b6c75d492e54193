"""From a formula's inputs to its features. A product of levels is one code a row, however many cells it has."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.derived.bases import basis, knots_of
from adadmm.data.derived.evaluation import numbers_of
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.inputs import Inputs, cell_numbers
from adadmm.data.terms.settled import Factor, Product
from adadmm.language.checks import operands
from adadmm.language.tree import Name

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LARGEST_TABLE = 1 << 20  # of combinations; the cells among more are searched for


class Encoded(NamedTuple):
    """The masks mark the rows that are odd in some way, by what makes them so."""

    rows: Rows
    unseen: dict[str, Mask]  # a level or a cell that the fit never saw, which is ignored
    undefined: dict[str, Mask]  # a term has no finite value, and is 0
    beyond: dict[str, Mask]  # outside a spline's bounds


class Expansion:
    """For one run of rows."""

    def __init__(self, inputs: Inputs, encoding: Encoding) -> None:
        assert encoding.formula is not None
        self._inputs, self._encoding, self._formula = inputs, encoding, encoding.formula
        self._places: dict[str, Ints] = {}
        self._bases: dict[str, Floats] = {}
        self._found = Encoded(inputs.encoded, {}, {}, {})

    def encoded(self) -> Encoded:
        formula, encoding, given = self._formula, self._encoding, self._inputs.encoded
        numeric = [(block, span) for block, span in formula.placed if span and not formula.is_coded(block)]
        codes = [self._codes(block) for block in formula.blocks if formula.is_coded(block)]
        codes += (own for each, own in zip(encoding.inputs.text_columns, given.codes, strict=True) if each.absorbed)
        matrix = self._sparse(numeric) if encoding.has_sparse_rows else self._dense(numeric)
        rows = replace(given, numeric=matrix, codes=tuple(codes), levels=encoding.level_counts)
        return self._found._replace(rows=rows)

    def _dense(self, blocks: Sequence[tuple[Product, range]]) -> Floats:
        names, given = self._encoding.features[: len(self._encoding.numeric_columns)], self._inputs.encoded.numeric
        are_inputs = all(isinstance(self._formula.factors[block.factors[0]].tree, Name) for block, _ in blocks)
        if are_inputs and names == self._encoding.inputs.features[: given.shape[1]]:
            return np.asarray(given)
        matrix = np.zeros((self._inputs.rows, len(names)), order="F")
        for block, span in blocks:
            values = self._products(block)
            if not self._formula.members(block, text=True):
                matrix[:, span.start : span.stop] = values
                continue
            rows = np.flatnonzero((codes := self._codes(block)) >= 0)
            first = span.start + codes[rows] * values.shape[1]
            for j, column in enumerate(values.T):
                matrix[rows, first + j] = column[rows]
        return matrix

    def _sparse(self, blocks: Sequence[tuple[Product, range]]) -> "csr_array":
        from scipy.sparse import csr_array

        shape = self._inputs.rows, sum(self._formula.per_cell(block) for block, _ in blocks)
        kind: type[np.integer] = np.int32 if shape[0] * shape[1] < 2**31 else np.int64
        entries: Floats = np.empty(shape)
        columns, start = np.empty(shape, kind), 0
        for block, span in blocks:
            values, codes = self._products(block), self._codes(block)[:, None]
            run = slice(start, start := start + values.shape[1])
            entries[:, run] = np.where(codes < 0, 0.0, values)
            columns[:, run] = span.start + np.maximum(codes, 0) * values.shape[1] + np.arange(values.shape[1])
        starts = np.arange(shape[0] + 1, dtype=kind) * shape[1]
        matrix = csr_array((entries.ravel(), columns.ravel(), starts), (shape[0], len(self._encoding.numeric_columns)))
        matrix.eliminate_zeros()
        return matrix

    def _products(self, block: Product) -> Floats:
        """Of the block's numbers and bases: the columns that each of its cells has."""
        each = [self._kept(factor, reduced=reduced) for factor, reduced in self._formula.members(block, text=False)]
        with np.errstate(all="ignore"):
            values = reduce(lambda a, b: (a[:, :, None] * b[:, None, :]).reshape(len(a), a.shape[1] * b.shape[1]), each)
            if np.isfinite(values.sum()) or not (wrong := np.asarray(~np.isfinite(values).all(axis=1))).any():
                return values
        self._found.undefined[block.term] = wrong
        return np.where(wrong[:, None], 0.0, values)

    def _kept(self, factor: Factor, *, reduced: bool) -> Floats:
        columns = self._columns(factor)
        return columns[:, factor.places(reduced=reduced)] if factor.empty else columns[:, reduced:]

    def _columns(self, factor: Factor) -> Floats:
        if factor.basis is None:
            return numbers_of(factor.tree, self._inputs)[:, None]
        if factor.name not in self._bases:
            x = numbers_of(operands(factor.basis)[0][0], self._inputs)
            self._bases[factor.name] = basis(factor.basis, x)
            if (knots := knots_of(factor.basis)) and (beyond := (x < knots[0]) | (x > knots[-1])).any():
                self._found.beyond[factor.name] = beyond
        return self._bases[factor.name]

    def _codes(self, block: Product) -> Ints:
        """Each row's place among the block's cells, or -1."""
        if not (members := self._formula.members(block, text=True)):
            return np.zeros(self._inputs.rows, np.int32)
        factors, cells = [factor for factor, _ in members], np.array(self._formula.cells(block), np.int64)
        places = list(map(self._places_among, factors))
        numbers = cell_numbers(factors, places) if len(places) > 1 else places[0]
        if (combinations := math.prod(len(factor.levels) for factor in factors)) <= _LARGEST_TABLE:
            table = np.full(combinations + 1, -1, np.int32)
            table[cells] = np.arange(len(cells))
            codes: Ints = table.take(numbers)
        else:
            nearest = np.searchsorted(cells, numbers)
            codes = np.where(np.append(cells, -2).take(nearest) == numbers, nearest, -1).astype(np.int32)
        if len(members) > 1:
            unseen = (codes < 0) & (numbers >= 0)
            for (factor, reduced), own in zip(members, places, strict=True):
                unseen &= own != (factor.base if reduced else -1)
            if unseen.any():
                self._found.unseen[block.term] = unseen | self._found.unseen.get(block.term, False)
        return codes

    def _places_among(self, factor: Factor) -> Ints:
        if factor.name not in self._places:
            places = self._places[factor.name] = self._inputs.places(factor)
            if places.min(initial=0) < 0:
                self._found.unseen[factor.name] = places < 0
        return self._places[factor.name]
