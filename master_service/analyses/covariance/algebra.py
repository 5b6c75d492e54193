"""The algebra of standard errors, on plain dense matrices."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.dependence import SINGULAR, inverse, weak_columns

Linear = Callable[[Floats], Floats]  # takes each column of a matrix from the unknowns to what is reported

UNTOUCHED = 1e-6  # of a standard error, by an alias that moves by about its own


class Spread(NamedTuple):
    variances: Floats
    covariance: Floats | None  # if it was asked for

    def times(self, factors: Floats) -> "Spread":
        """Of the estimates multiplied by these. A NaN withholds one."""
        whole = None if self.covariance is None else self.covariance * factors * factors[:, None]
        return Spread(self.variances * factors**2, whole)

    def without_negatives(self) -> "Spread":
        """A difference of sandwiches may leave a variance that is none."""
        return self.times(np.where(self.variances > 0, 1.0, np.nan))


def determined(information: Floats, first: int = 0) -> Mask:
    """The unknowns that those before them do not explain, with so many of the last put first."""
    return ~np.roll(weak_columns(np.roll(information, (first, first), (0, 1)), SINGULAR), -first)


def inverse_on(information: Floats, kept: Mask) -> Floats:
    """Of the kept unknowns' block, with zeros for the rest."""
    if kept.all():
        return inverse(information)
    padded = np.zeros_like(information)
    padded[np.ix_(kept, kept)] = inverse(information[np.ix_(kept, kept)])
    return padded


def classical(inverted: Floats, reported: Linear, *, whole: bool) -> Spread:
    """T·I⁻¹·Tᵀ, at unit dispersion."""
    covariance = reported(reported(inverted).T)
    return Spread(covariance.diagonal().copy(), covariance if whole else None)


def sandwich(bread: Floats, outer: Floats, *, whole: bool) -> Spread:
    """T·H⁻¹·S·H⁻¹·Tᵀ, where the bread is T·H⁻¹."""
    half = bread @ outer
    return Spread(np.einsum("ij,ij->i", half, bread), half @ bread.T if whole else None)


def entangled(information: Floats, inverted: Floats, kept: Mask, reported: Linear) -> Mask:
    """What is reported and takes over a part of some alias, as the other levels do where the base level has no rows."""
    sizes = np.sqrt(np.where(information.diagonal() > 0, information.diagonal(), 1.0))
    aliases = np.where(kept, 0.0, np.random.default_rng(0).uniform(1, 2, len(kept)) / sizes)  # so that none cancel
    moves = reported(without_aliases(aliases, information, inverted, kept) - aliases)
    return np.asarray(np.abs(moves) > UNTOUCHED * np.sqrt(classical(inverted, reported, whole=False).variances))


def without_aliases(x: Floats, information: Floats, inverted: Floats, kept: Mask) -> Floats:
    """The same predictions, with each aliased coefficient handed to the columns that explain it."""
    return np.asarray(np.where(kept, x, 0.0) + inverted @ (information @ np.where(kept, 0.0, x)))
