"""Losses with a kink, smoothed around each row's own dual estimate: the method of multipliers, a round for each visit.

The estimates, or anchors, are per-row state. After a takeover they start afresh, and so do the rounds.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, KinkedLoss
from adadmm.shard.objectives.base import Point
from adadmm.shard.objectives.linear import LinearObjective, LinearPoint

FIRST_SHARPNESS = 0.5  # for residuals of size 1
GROWTH = 1.2  # in a round; any faster, and the shards' metrics fall behind
SETTLED = 30  # rounds, by which the sharpness is about 100
SHARPEST = 67  # rounds, by which it is about 1e5
DAMPING = 0.1  # the least, until the rounds have settled
DAMPING_DECAY = 0.9  # in each round after that


class Smoothed(LinearObjective):
    loss: KinkedLoss
    _anchor: Floats | None = None
    _rounds = 0

    @property
    def least_damping(self) -> float:
        """Few rows have curvature, so the metric leans on the pooled one; later less, to cross a flat edge."""
        return DAMPING * DAMPING_DECAY ** max(0, self._rounds - SETTLED) if self.sharpness else 0.0

    def derivatives(self, z: Floats) -> Derivatives:
        if self._anchor is None:
            self._anchor, self.sharpness = np.zeros(len(z)), self._sharpness_at(z)
        if not self.sharpness:
            return super().derivatives(z)
        return self.loss.smoothed(self.y, z, self._anchor, self.sharpness)

    def blocks(self) -> Iterator[tuple[slice, LinearObjective]]:
        """One, since the sharpness follows all the residuals."""
        return iter([(slice(None), self)])

    def at(self, x: Floats, *, curved: bool = False) -> LinearPoint:
        return self._fixed(super().at(x))

    def _fixed(self, point: LinearPoint) -> LinearPoint:
        """With the derivatives of this round, whenever they come to be used."""
        point.rows = self.derivatives(point.z)
        return point

    def go_on_from(self, other: Self) -> None:
        self._anchor, self._rounds, self.sharpness = other._anchor, min(other._rounds, SETTLED), other.sharpness

    def refine(self, point: Point, *, metric_follows: bool) -> Point:
        assert isinstance(point, LinearPoint)
        was_smoothed, self._anchor = bool(self.sharpness), point.rows.first
        self._rounds = min(self._rounds + 1, 10 * SHARPEST if metric_follows else SETTLED)
        self.sharpness = self._sharpness_at(point.z)
        return self._fixed(LinearPoint(self, point.x, point.z)) if was_smoothed or self.sharpness else point

    def _sharpness_at(self, z: Floats) -> float:
        return self.loss.sharpness(self.y, z, FIRST_SHARPNESS * GROWTH ** min(self._rounds, SHARPEST))
