"""What the data says of the other terms once the absorbed effects, and the intercept, have had their say."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.curvature.bordered import Bordered
from adadmm.maths.metric import Curvature, floored, plus_diagonal, solver
from adadmm.maths.penalties.base import RIGID

MOST_CELLS = 50_000_000  # absorbed levels times other terms
FLOOR = 1e-13  # of the diagonal, since the effects can always trade a constant with the intercept
EXPLAINED = 1e-12  # of a term's information: with less left, the effects explain it all


@dataclass(frozen=True, eq=False)
class Partialled:
    directions: Floats  # a column for each term: a unit of it, with the moves of the effects that undo most of that

    @classmethod
    def of(cls, information: Curvature, terms: Ints) -> Self:
        entries = information.diagonal()
        held, units = np.zeros(len(entries)), np.zeros((len(entries), len(terms)))
        held[terms], units[terms] = RIGID * entries[terms], np.eye(len(terms))
        pulls = information @ units
        pulls[terms] = 0
        directions = -solver(plus_diagonal(floored(information, FLOOR), held))(pulls)
        directions[terms] = units[terms]
        return cls(directions)

    def within(self, matrix: Curvature) -> Floats:
        """For the information itself, this is Schur's complement. A term that the effects explain gets zeros."""
        reduced = self.directions.T @ (matrix @ self.directions)
        is_left = reduced.diagonal() > EXPLAINED * (matrix.diagonal() @ self.directions**2)
        return np.asarray((reduced + reduced.T) / 2 * is_left * is_left[:, None])


def effects_rank(information: Curvature, spans: Sequence[range]) -> int:
    """Each set of levels that rows link across two columns has one effect too many.

    That is exact for two columns. With more it may overcount, which errs towards larger standard errors.
    """
    from scipy.sparse import bmat, csr_array
    from scipy.sparse.csgraph import connected_components

    has_rows = information.diagonal() > 0
    empty = {span: len(span) - int(has_rows[span.start : span.stop].sum()) for span in spans}

    def linked_sets(first: range, second: range) -> int:
        if isinstance(information, Bordered):
            links = csr_array(information.between(first, second) > 0)
        else:
            links = csr_array(np.asarray(information)[np.ix_(first, second)] > 0)
        graph = bmat([[csr_array((len(first),) * 2), links], [links.T.tocsr(), csr_array((len(second),) * 2)]])
        count, _ = connected_components(graph, directed=False)
        return int(count) - empty[first] - empty[second]

    redundant = (max((linked_sets(span, other) for other in spans[:k]), default=0) for k, span in enumerate(spans))
    return sum(map(len, spans)) - sum(empty.values()) - sum(redundant)
