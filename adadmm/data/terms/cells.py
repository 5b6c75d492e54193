"""The sets of rows that a formula's terms tell apart, whose sizes a private site must check."""

from collections.abc import Iterator, Sequence

import numpy as np

from adadmm.arrays import Ints
from adadmm.data.derived.bases import knots_of
from adadmm.data.derived.evaluation import levels_of
from adadmm.data.terms.enquiries import operand_of
from adadmm.data.terms.inputs import Inputs
from adadmm.data.terms.settled import Factor, SettledFormula
from adadmm.language.checks import kind_of
from adadmm.language.functions import Kind
from adadmm.language.tree import Name


def term_cells(formula: SettledFormula, inputs: Inputs) -> dict[str, Ints]:
    """Cells that have no feature count too, since their sums are what the others leave.

    Factors that are made of one column are crossed, or bins at 50 and bins at 51 would set a few rows apart.
    """
    return {name: cells_of(factors, inputs) for name, factors in _crossed(formula)}


def cells_of(factors: Sequence[Factor], inputs: Inputs) -> Ints:
    """Each row's combination of levels, of pieces of splines, and of numbers that take two values."""
    cells: Ints = np.zeros(inputs.rows, np.intp)
    for factor in factors:
        own = _cells(factor, inputs)
        cells = np.unique(cells * (int(own.max(initial=0)) + 1) + own, return_inverse=True)[1]
    return cells


def _crossed(formula: SettledFormula) -> Iterator[tuple[str, Sequence[Factor]]]:
    of_column: dict[str, list[Factor]] = {}
    for term in formula.terms():
        if len(term.factors) > 1 or term.factors[0].basis:
            yield term.name, term.factors
        if len(term.factors) == len(term.columns) == 1:
            of_column.setdefault(term.columns[0], []).extend(term.factors)
    yield from ((" + ".join(each.name for each in some), some) for some in of_column.values() if len(some) > 1)


def _cells(factor: Factor, inputs: Inputs) -> Ints:
    tree = factor.tree
    if kind_of(tree) is Kind.TEXT or (isinstance(tree, Name) and not inputs.holds_numbers(tree.name)):
        return levels_of(tree, inputs).codes
    x = operand_of(factor, inputs)
    if ((x == x.min(initial=np.inf)) | (is_greatest := x == x.max(initial=-np.inf))).all():
        return np.asarray(is_greatest, np.intp)
    return np.searchsorted(knots_of(factor.basis)[1:-1] if factor.basis else (), x, "right")
