"""A formula once all the rows have had their say: which features it has, and how each is made from the inputs."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

from adadmm.data.derived.bases import column_numbers, knots_of
from adadmm.data.limits import MAX_FORMULA_FEATURES, MAX_NUMBERS_PER_ROW
from adadmm.language.checks import kind_of, learns, settings
from adadmm.language.formula import uses_of_factor
from adadmm.language.functions import Kind
from adadmm.language.mistakes import Mistake
from adadmm.language.parser import parse
from adadmm.language.tree import Call, Node, names_in, walk

MAX_COMBINATIONS = 2**53  # of the levels in one term, so that a cell's number is exact in any file or message
_LONGEST_SETTLED = 1 << 27  # characters; `lump` lists its levels


@dataclass(frozen=True)
class Factor:
    """A number, a basis or levels."""

    name: str  # as the formula writes it
    expression: str  # of the inputs, with all that was learnt written out
    levels: tuple[str, ...] = ()  # those that occur, in order
    base: int = 0  # the level that has no feature where the factor is reduced
    empty: tuple[int, ...] = ()  # the numbers of a basis's columns that have no feature, since they are zero throughout
    is_whole: bool = False  # whether a basis is taken to span a constant, as levels do

    @cached_property
    def tree(self) -> Node:
        return settled_tree(self.expression)

    @cached_property
    def basis(self) -> Call | None:
        return self.tree if isinstance(self.tree, Call) and kind_of(self.tree) is Kind.BASIS else None

    def places(self, *, reduced: bool) -> list[int]:
        """Among the columns of a number or a basis, those that have a feature."""
        numbers = column_numbers(self.basis) if self.basis else range(1)
        return [place for place, number in enumerate(numbers) if number not in self.empty][reduced:]

    def names(self, *, reduced: bool) -> list[str]:
        """Of those columns."""
        first = column_numbers(self.basis).start if self.basis else None
        return [self.name if first is None else f"{self.name}[{first + k}]" for k in self.places(reduced=reduced)]


@dataclass(frozen=True)
class Term:
    name: str
    features: tuple[int, ...]  # their indices
    columns: tuple[str, ...]  # of the data
    factors: tuple[Factor, ...]


@dataclass(frozen=True)
class Product:
    """The features that are products of one column of each factor. A term has one block, or a few."""

    term: str
    factors: tuple[int, ...]
    reduced: tuple[bool, ...]  # for each factor, whether its base level or its first column is left out
    cells: tuple[int, ...] = ()  # of several factors with levels: the numbers of those that have rows and a feature


@dataclass(frozen=True)
class SettledFormula:
    """The blocks that have a number or a basis give the numeric features, and the others each a column of codes."""

    factors: tuple[Factor, ...]
    blocks: tuple[Product, ...]
    derived: tuple[str, ...] = ()  # the inputs, the target and the offset whose names are expressions of the data
    offset: str | None = None

    def members(self, block: Product, *, text: bool) -> list[tuple[Factor, bool]]:
        """The block's factors that have levels, or its others, each with whether it is reduced."""
        paired = zip((self.factors[k] for k in block.factors), block.reduced, strict=True)
        return [(factor, reduced) for factor, reduced in paired if bool(factor.levels) == text]

    def is_coded(self, block: Product) -> bool:
        return not self.members(block, text=False)

    def cells(self, block: Product) -> Sequence[int]:
        """A block with no levels is one cell."""
        match self.members(block, text=True):
            case []:
                return (0,)
            case [(factor, reduced)]:
                return [k for k in range(len(factor.levels)) if not reduced or k != factor.base]
        return block.cells

    def per_cell(self, block: Product) -> int:
        return math.prod(len(factor.names(reduced=reduced)) for factor, reduced in self.members(block, text=False))

    def cell_levels(self, block: Product) -> Iterator[list[str]]:
        factors = [factor for factor, _ in self.members(block, text=True)]
        for cell in self.cells(block):
            yield [factor.levels[k] for factor, k in zip(factors, cell_places(cell, factors), strict=True)]

    def features(self, block: Product) -> Iterator[str]:
        """Cell by cell, and within one the last factor's column changes fastest."""
        factors = [self.factors[k] for k in block.factors]
        columns = [*product(*(factor.names(reduced=reduced) for factor, reduced in self.members(block, text=False)))]
        for cell, column in product(self.cell_levels(block), columns):
            levels, names = iter(cell), iter(column)
            yield ":".join(f"{each.name}={next(levels)}" if each.levels else next(names) for each in factors)

    @cached_property
    def placed(self) -> tuple[tuple[Product, range], ...]:
        """The blocks in the order of their features, each with the indices of those."""
        placed, start = [], 0
        for block in sorted(self.blocks, key=self.is_coded):
            placed.append((block, span := range(start, start + len(self.cells(block)) * self.per_cell(block))))
            start = span.stop
        return tuple(placed)

    def terms(self) -> Iterator[Term]:
        spans: dict[str, list[tuple[Product, range]]] = {block.term: [] for block in self.blocks}
        for block, span in self.placed:
            spans[block.term].append((block, span))
        for name, own in spans.items():
            factors = tuple(self.factors[k] for k in max((block.factors for block, _ in own), key=len))
            columns = self.sources(label for factor in factors for label in names_in(factor.tree))
            yield Term(name, tuple(j for _, span in own for j in span), columns, factors)

    @cached_property
    def trees(self) -> dict[str, Node]:
        """Of all that is derived."""
        return {label: settled_tree(label) for label in self.derived}

    @property
    def lumped(self) -> set[str]:
        """The inputs whose new levels have a place, since they are only ever lumped."""
        trees = [factor.tree for factor in self.factors]
        lumps = [tree for tree in trees if isinstance(tree, Call) and tree.function == "lump"]
        others = {name for tree in trees if tree not in lumps for name in names_in(tree)}
        return {name for tree in lumps for name in names_in(tree)} - others

    def sources(self, labels: Iterable[str]) -> tuple[str, ...]:
        """The columns of the data that these inputs are, or are made of."""
        each = (names_in(self.trees[label]) if label in self.trees else (label,) for label in labels)
        return tuple(dict.fromkeys(name for names in each for name in names))

    def check(self) -> None:
        """Raises `ValueError`, `TypeError` or `LookupError` if what a file holds is no formula."""
        if any(kind_of(tree) is Kind.BASIS for tree in self.trees.values()) or self.offset not in (None, *self.trees):
            raise ValueError("an input is no single column")
        for factor in self.factors:
            kinds = (Kind.TEXT, Kind.ANY) if factor.levels else (Kind.NUMBER, Kind.BASIS, Kind.ANY)
            if kind_of(factor.tree) not in kinds or factor.base not in range(len(factor.levels) or 1):
                raise ValueError("a factor does not match its levels")
        for block in self.blocks:
            combinations = math.prod(len(factor.levels) for factor, _ in self.members(block, text=True))
            are_cells = all(type(cell) is int and 0 <= cell < combinations for cell in block.cells)
            if not (block.factors and are_cells and combinations <= MAX_COMBINATIONS):
                raise ValueError("a term does not match its factors")
        if self.numbers_per_row > MAX_NUMBERS_PER_ROW or self.width > MAX_FORMULA_FEATURES:
            raise ValueError("the formula has too many features")

    @property
    def width(self) -> int:
        return sum(len(span) for _, span in self.placed)

    @property
    def numbers_per_row(self) -> int:
        """How many numeric features a row can have that are not zero."""
        return sum(self.per_cell(block) for block in self.blocks if not self.is_coded(block))


def cell_places(cell: Any, factors: Sequence[Factor]) -> list[Any]:
    """A cell's number, or an array of them, has a digit for each factor. The first factor's changes fastest."""
    places = []
    for factor in factors:
        cell, place = divmod(cell, len(factor.levels))
        places.append(place)
    return places


def settled_tree(expression: str) -> Node:
    """It may come from a file or a peer. Raises `Mistake` unless it can be worked out as it stands."""
    tree = parse(expression, _LONGEST_SETTLED)
    list(uses_of_factor(tree))
    for call in walk(tree):
        if isinstance(call, Call) and learns(call) and not is_settled(call):
            raise Mistake(call.at, f"{call.function} lacks what it should have learnt from the rows")
    return tree


def is_settled(call: Call) -> bool:
    given = settings(call)
    if call.function in ("bs", "cr"):
        if None in (given["knots"], given["lower_bound"], given["upper_bound"]):
            return False
        knots, means = knots_of(call), given.get("constraints")
        is_centred = means is None or (isinstance(means, tuple) and len(means) == len(knots))
        is_in_order = list(knots) == sorted(knots if call.function == "bs" else set(knots))
        return is_centred and is_in_order and len(column_numbers(call)) > 0
    if call.function == "scale":
        return isinstance(given["center"], float) and isinstance(given["scale"], float)
    return call.function == "poly" and (given["raw"] or given["alpha"] is not None)
