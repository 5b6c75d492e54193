"""The features' moments, and in the same pass how unusual each row is."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.rows import Rows
from adadmm.maths.design.design import BLOCK_ENTRIES, Design
from adadmm.maths.design.moments import feature_moments

ROWS_PER_FEATURE = 20  # in a run, so that the first run's scatter means something
DOMINANT = 0.5  # of a feature's scatter; a row with more would hide the other unusual ones


class Summary(NamedTuple):
    weight: float
    mean: Floats
    scatter: Floats  # the weighted sum of squares about the mean, exactly 0 for a constant
    peak: Floats

    @classmethod
    def of(cls, rows: Rows) -> "Summary":
        return cls(len(rows) if rows.weights is None else float(rows.weights.sum()), *feature_moments(rows))

    def joined(self, other: "Summary") -> "Summary":
        """Working from the difference of the means keeps the digits of a column that lies far from zero."""
        apart, share = other.mean - self.mean, other.weight / (self.weight + other.weight)
        scatter = self.scatter + self.weight * share * apart**2 + other.scatter
        return Summary(
            self.weight + other.weight, self.mean + share * apart, scatter, np.maximum(self.peak, other.peak)
        )


def survey(rows: Rows) -> tuple[Summary, Floats]:
    """A row's extremeness is its largest squared distance from a feature's mean, in standard deviations.

    So that one pass will do, they are those of the rows up to the end of its run.
    """
    whole = bulk = Summary(0.0, *np.zeros((3, rows.width)))
    extremeness = np.empty(len(rows))
    length = max(ROWS_PER_FEATURE * rows.width, 2 * BLOCK_ENTRIES // (1 + rows.numeric.shape[1] + len(rows.codes)))
    for start in range(0, len(rows), length):
        run = rows.between(start, min(start + length, len(rows)))
        design, own = Design(run, intercept=False), Summary.of(run)
        whole, weights = whole.joined(own), 1.0 if run.weights is None else run.weights
        found = _extremeness(design, bulk.joined(own))
        is_ordinary = weights * found < DOMINANT * (bulk.weight + own.weight)
        if is_ordinary.any() and not is_ordinary.all():
            own = Summary.of(replace(run, weights=np.where(is_ordinary, weights, 0.0)))
            found = np.maximum(found, _extremeness(design, bulk.joined(own)))
        bulk, extremeness[start : start + length] = bulk.joined(own), found
    return whole, extremeness


def _extremeness(design: Design, among: Summary) -> Floats:
    precision = np.divide(among.weight, among.scatter, out=np.zeros(design.width), where=among.scatter > 0)
    return design.extremeness(among.mean, np.sqrt(precision))
