"""Gram–Schmidt on the weak columns alone, from products that the shards form afresh after each round.

A Gram matrix has half the digits of its columns. Once a weak column is replaced by what the strong ones leave of it,
the products of that remainder have all theirs again.
"""

from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.basis import Basis
from adadmm.maths.dependence import SINGULAR, WEAK, weak_columns

ALIASED = 1e-13  # of the terms of a column's regression on the others, as they are stored: a remainder that is dropped
ARITHMETIC = 1e-15  # of those terms when centred: a remainder that our own rounding explains
STRAY = 1e-15  # of those terms: a smaller one is left out, so that an exact relation holds only its own columns
DROPPED_LENGTH = 1e-6  # of its terms: what a dropped combination counts as, so that it holds no penalty back
# Near twins make those terms far longer than its own column. It then counts as this much of that, but no less of them.
OWN_LENGTH, LEAST_LENGTH = 1e-4, 1e-12


@dataclass(frozen=True, eq=False)
class Dependence:
    """What some columns have in common. Features are numbered as in the plan."""

    basis: Basis  # its dropped features are the aliased ones
    lengths: Floats  # of the columns at the basis's places
    blurred: Ints  # aliased, though their remainder is more than our own rounding
    faint: Ints  # not aliased, but with a remainder that the Gram matrix does not show
    strength: float  # the least of any combination that is not aliased, or 1 if none is weak
    needs_basis: bool  # without which a fit would be slow, or short of digits


class Orthogonaliser:
    def __init__(self, gram: Floats, offsets: Floats, order: Ints) -> None:
        """`offsets` are the lengths of what was taken off the columns. Of dependent ones, the last in order is weak."""
        self._gram, self._lengths = gram.copy(), np.sqrt(gram.diagonal())
        self._stored, self._order = np.hypot(self._lengths, offsets), order[self._lengths[order] > 0]
        self._matrix, self._inverse = np.eye(len(gram)), np.eye(len(gram))
        self._changed, self._aliased = np.zeros((2, len(gram)), bool)

    def combinations(self) -> Floats | None:
        """Replace the weak columns, and give all that have been, for `take`. None if there are no weak ones."""
        live = self._order[~self._aliased[self._order]]
        if not (is_weak := weak_columns(self._gram[np.ix_(live, live)], WEAK)).any():
            return None
        weak, strong = live[is_weak], live[~is_weak]
        shares, terms = self._regression(strong, weak), self._terms(self._lengths)
        sizes = np.abs(shares) * terms[strong, None]
        shares[sizes < STRAY * (terms[weak] + sizes.sum(axis=0))] = 0
        self._matrix[:, weak] -= self._matrix[:, strong] @ shares
        self._inverse[strong] += shares @ self._inverse[weak]
        self._changed[weak] = True
        return self._matrix[:, self._changed]

    def take(self, products: Floats) -> None:
        """The pooled products of the columns, and then of the combinations, with the combinations."""
        cross, own = np.split(products.copy(), [len(self._gram)])
        cross[self._changed] = (own + own.T) / 2
        self._gram[:, self._changed], self._gram[self._changed] = cross, cross.T
        self._aliased |= self._changed & (np.sqrt(self._gram.diagonal()) <= ALIASED * self._terms(self._stored))

    def result(self, features: Ints, width: int) -> Dependence:
        """`features` are the columns' numbers among so many."""
        aliased, twins = self._aliased, self._changed & ~self._aliased
        terms, left = self._terms(self._lengths), self._remainders()
        scales = np.ones(len(terms))
        dropped = np.clip(OWN_LENGTH * self._lengths, LEAST_LENGTH * terms, DROPPED_LENGTH * terms)
        scales[twins], scales[aliased] = self._lengths[twins] / left[twins], 1 / dropped[aliased]
        scales = np.ldexp(1.0, np.frexp(scales)[1] - 1)  # powers of two, which round nothing
        used = self._matrix[:, self._changed].any(axis=1)
        matrix, inverted = (self._matrix * scales)[np.ix_(used, used)], (self._inverse.T / scales).T[np.ix_(used, used)]
        return Dependence(
            Basis(width, features[used], matrix, inverted, features[aliased]),
            self._lengths[used],
            blurred=features[aliased & (left > ARITHMETIC * terms)],
            faint=features[twins & (left**2 < SINGULAR * terms**2)],
            strength=float(((left[twins] / terms[twins]) ** 2).min(initial=1)),
            needs_basis=bool((twins | (aliased & (left > ALIASED * terms))).any()),
        )

    def _terms(self, lengths: Floats) -> Floats:
        return np.asarray(lengths @ np.abs(self._matrix))

    def _regression(self, sources: Ints, targets: Ints | Mask) -> Floats:
        from scipy.linalg import cho_factor, cho_solve

        return np.asarray(cho_solve(cho_factor(self._gram[np.ix_(sources, sources)]), self._gram[sources][:, targets]))

    def _remainders(self) -> Floats:
        """The columns' lengths. An aliased one's is without the part that the error of its regression left in it."""
        squares, kept = self._gram.diagonal().copy(), self._order[~self._aliased[self._order]]
        if self._aliased.any():
            cross = self._gram[kept][:, self._aliased]
            squares[self._aliased] -= (cross * self._regression(kept, self._aliased)).sum(axis=0)
        return np.asarray(np.sqrt(np.maximum(squares, 0)))
