"""What the master asks of each part's inputs while it settles a formula. These mirror messages in data.proto."""

from dataclasses import dataclass
from enum import StrEnum
from typing import ClassVar

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.quantiles import EVERYWHERE, Ranks, ranks_of
from adadmm.data.derived.bases import basis, column_numbers
from adadmm.data.derived.evaluation import levels_of, numbers_of
from adadmm.data.limits import MAX_DISTINCT_FOR_KNOTS, MAX_FORMULA_FEATURES
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.inputs import Inputs, cell_numbers
from adadmm.data.terms.settled import Factor
from adadmm.language.checks import operands

MOST_CELLS = 4 * MAX_FORMULA_FEATURES  # that a part lists; a term with more is refused, though some have no feature


class Want(StrEnum):
    RANKS = "ranks"
    DISTINCT = "distinct"  # the distinct numbers, or one more of them than may be used
    SUMS = "sums"  # the count, each column's sum, and Σ b² and Σ x·b² of the last column b
    LEVELS = "levels"  # those that occur, with their counts
    CELLS = "cells"  # the numbers of those that occur


@dataclass(frozen=True, eq=False)
class Reply:
    numbers: Floats | None = None
    levels: tuple[str, ...] = ()
    ranks: Ranks | None = None


@dataclass(frozen=True, eq=False)
class Ask:
    want: Want
    factors: tuple[Factor, ...]  # one, unless cells are wanted
    windows: Floats | None = None  # for ranks

    def of(self, inputs: Inputs) -> Reply:
        factor = self.factors[0]
        if self.want is Want.CELLS:
            cells = np.unique(cell_numbers(self.factors, list(map(inputs.places, self.factors))))
            return Reply(cells[: MOST_CELLS + 1].astype(float))
        if self.want is Want.LEVELS:
            levels = levels_of(factor.tree, inputs).occurring()
            return Reply(np.bincount(levels.codes).astype(float), levels.values)
        x = operand_of(factor, inputs)
        if self.want is not Want.SUMS:
            return self.of_ordered(np.sort(x[np.isfinite(x)]))
        columns = basis(factor.basis, x) if factor.basis else x[:, None]
        squares = columns[:, -1] ** 2
        return Reply(np.array([len(x), *columns.sum(axis=0), squares.sum(), (x * squares).sum()]))

    def of_ordered(self, values: Floats) -> Reply:
        if self.want is Want.DISTINCT:
            return Reply(np.unique(values)[: MAX_DISTINCT_FOR_KNOTS + 1])
        return Reply(ranks=ranks_of(values, EVERYWHERE if self.windows is None else self.windows))

    def accepts(self, reply: Reply) -> bool:
        if self.want is Want.RANKS:
            return reply.ranks is not None and reply.ranks.is_sound
        if (numbers := reply.numbers) is None or numbers.ndim != 1:
            return False
        if self.want is Want.SUMS:  # which may overflow, and the formula is then at fault
            return len(numbers) == 3 + (len(column_numbers(call)) if (call := self.factors[0].basis) else 1)
        return bool(np.isfinite(numbers).all()) and (self.want is not Want.LEVELS or len(numbers) == len(reply.levels))


@dataclass(frozen=True, eq=False)
class Replies:
    replies: tuple[Reply, ...]


@dataclass(frozen=True, eq=False)
class Enquiry:
    """A task for a part that has been read, and is not yet cut into shards."""

    ANSWER: ClassVar[type] = Replies

    encoding: Encoding  # of the inputs
    asks: tuple[Ask, ...]

    def of(self, inputs: Inputs) -> Replies:
        return Replies(tuple(ask.of(inputs) for ask in self.asks))

    def is_sound(self, answer: Replies) -> bool:
        return len(answer.replies) == len(self.asks) and all(map(Ask.accepts, self.asks, answer.replies))


def operand_of(factor: Factor, inputs: Inputs) -> Floats:
    """The factor's numbers, or those that its basis is made of."""
    return numbers_of(operands(factor.basis)[0][0] if factor.basis else factor.tree, inputs)
