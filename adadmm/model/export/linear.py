"""From a row's cells to its linear predictors, as `adadmm.data.batches` and the encoder go."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.derived.derivation import gap_sources
from adadmm.data.terms.encoder import LevelIndex
from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.data.terms.matching import added_offset
from adadmm.data.terms.settled import Factor, Product, SettledFormula
from adadmm.errors import InputError
from adadmm.language.functions import Kind
from adadmm.language.tree import Name, Node, text_of
from adadmm.model.export.bases import Span, span_of
from adadmm.model.export.columns import NEW, Coded, DataColumns
from adadmm.model.export.expressions import bare, levels_in, numbers_in
from adadmm.model.export.functions import finite, log
from adadmm.model.export.graph import GAP, Value, choice, lookup, total, value_of
from adadmm.spec.keys import STRATA
from adadmm.text.names import shown


class ModelInputs:
    """A `Scope` of the encoding's columns, with their gaps filled and their levels recognised."""

    def __init__(self, encoding: Encoding, data: DataColumns) -> None:
        self._data, self._fills = data, encoding.missing == "mean"
        self._numbers: dict[str, Value] = {}
        self._levels: dict[str, Coded] = {}
        self.needed: dict[str, Value] = {}  # a row is predicted only if all of these are finite
        trees = encoding.formula.trees if encoding.formula else {}
        for column in encoding.columns:
            add = self._add_levels if column.text else self._add_numbers
            self.needed[column.name] = add(column, trees.get(column.name, Name(column.name)))

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Value:
        if name not in self._numbers:
            raise InputError(f"the formula has no input {shown(name)} that holds numbers")
        return self._numbers[name]

    def levels(self, name: str, wanted: Sequence[str] = ()) -> Coded:
        if name not in self._levels:
            raise InputError(f"the formula has no input {shown(name)} that holds levels")
        return self._levels[name]

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Value:
        return self._levels[name].missing() if name in self._levels else value_of(0)

    def _add_numbers(self, column: ColumnEncoding, tree: Node) -> Value:
        x, mean = numbers_in(tree, self._data), column.mean or 0.0
        if self._fills and isinstance(tree, Name):
            x = choice((x.is_gap(), mean), otherwise=x)
        elif self._fills:
            x = choice((abs(x) < math.inf, x), (self._has_gaps(tree), mean))
        self._numbers[column.name] = x
        return x

    def _add_levels(self, column: ColumnEncoding, tree: Node) -> Value:
        known = column.levels if column.reference is None else (*column.levels, column.reference)
        if isinstance(source := bare(tree), Name):
            found = self._data.known_levels(source.name, known, as_written=column.as_written)
        else:
            found = levels_in(tree, self._data, known)
        index = LevelIndex(known, as_written=column.as_written)
        self._levels[column.name] = found.renamed(
            lambda level: known[k] if level and (k := index.code(level)) >= 0 else NEW
        )
        if not self._fills:
            return found.missing(GAP)
        if isinstance(source, Name):
            return found.missing(0)
        return choice((self._has_gaps(tree), 0), otherwise=found.missing(GAP))

    def _has_gaps(self, tree: Node) -> Value:
        """Only a gap is filled, and not what a function cannot take."""
        return total(self._data.gaps(name.name, kind) for name, kind in gap_sources(tree)) > 0


class LinearPredictor:
    """`needed` has what must be finite for a row to be predicted, by the name of its column or its expression."""

    def __init__(self, encoding: Encoding, data: DataColumns, *, with_exposure: bool) -> None:
        self._encoding, self._data, self._formula = encoding, data, encoding.formula or SettledFormula((), ())
        self._inputs = ModelInputs(encoding, data)
        self._span = cache(lambda factor: span_of(factor, self._inputs))
        self.needed = [*self._inputs.needed.items()]
        for block, features in self._formula.placed:
            members = self._formula.members(block, text=False) if features else ()
            self.needed += ((factor.name, self._span(factor).x) for factor, _ in members)
        offsets = [Name(encoding.offset)] if encoding.offset else []
        added = added_offset(self._formula, with_exposure=with_exposure)
        self._offsets = [(text_of(tree), numbers_in(tree, data)) for tree in (*offsets, added) if tree is not None]
        self.needed += self._offsets
        if with_exposure and encoding.exposure:  # one of 0 is predicted, though its logarithm is not finite
            self._offsets.append((encoding.exposure, log(finite(data.numbers(encoding.exposure)))))
        self.strata: Coded | None = None
        for key in (each for each in encoding.key_columns if each.key == STRATA):
            self.strata = data.known_levels(key.column, key.levels)
            self.needed.append((key.column, self.strata.missing(GAP)))
        self._gate = total(each * 0 for each in dict.fromkeys(value for _, value in self.needed))

    def of(self, coefficients: Floats, intercept: float) -> Value:
        """A gap in a row that gets no prediction."""
        terms = total([intercept, *self._terms(coefficients)])
        return total([terms, *(value for _, value in self._offsets), self._gate])

    def _terms(self, coefficients: Floats) -> Iterator[Value]:
        encoding = self._encoding
        for j in np.flatnonzero(coefficients).tolist() if encoding.sparse else ():
            x = self._data.numbers(str(encoding.first_index + j))
            yield choice((x.is_gap(), 0), otherwise=x * coefficients[j])
        for j, column in enumerate(() if encoding.formula else encoding.numeric_columns):
            if coefficients[j]:
                yield self._inputs.numbers(column.name) * coefficients[j]
        for block, features in self._formula.placed:
            if (weights := coefficients[features.start : features.stop]).any():
                yield self._block(block, weights)
        for column, features in zip(encoding.text_columns, encoding.level_spans, strict=True):
            if (column.absorbed or not encoding.formula) and coefficients[features].any():
                effects = dict(zip(column.levels, coefficients[features].tolist(), strict=True))
                yield _by_level(self._inputs.levels(column.name), effects, 0.0)

    def _block(self, block: Product, weights: Floats) -> Value:
        members = self._formula.members(block, text=False)
        spans, places = [self._span(each) for each, _ in members], [each.places(reduced=r) for each, r in members]
        cells = len(self._formula.cells(block))
        whole = np.zeros((cells, *(span.width for span in spans)))
        whole[np.ix_(range(cells), *places)] = weights.reshape(cells, *map(len, places))
        return self._products(block, whole, spans)

    def _products(self, block: Product, weights: Floats, spans: Sequence[Span]) -> Value:
        """The weights have an axis for the block's cells, and one for each span."""
        if not spans:
            return self._by_cell(block, weights.tolist())
        first, *rest = spans
        if not rest and not self._formula.members(block, text=True):
            return first.combination(weights[0])
        used = (j for j in range(first.width) if weights[:, j].any())
        unit = np.eye(first.width)
        return total(first.combination(unit[j]) * self._products(block, weights[:, j], rest) for j in used)

    def _by_cell(self, block: Product, weights: Sequence[float]) -> Value:
        factors = [factor for factor, _ in self._formula.members(block, text=True)]
        effects = dict(zip(self._formula.cells(block), weights, strict=True))
        if len(factors) == 1:
            return _by_level(self._levels(factors[0]), {factors[0].levels[k]: effects[k] for k in effects}, 0.0)
        digits, stride = [], 1
        for factor in factors:
            places = {level: float(k * stride) for k, level in enumerate(factor.levels)}
            digits.append(_by_level(self._levels(factor), places, GAP))
            stride *= len(factor.levels)
        return lookup(total(digits), {float(cell): effect for cell, effect in effects.items()}, 0.0)

    def _levels(self, factor: Factor) -> Coded:
        return levels_in(factor.tree, self._inputs, factor.levels)


def _by_level(coded: Coded, values: dict[str, float], otherwise: float) -> Value:
    return coded.each(lambda level: values.get(level, otherwise))
