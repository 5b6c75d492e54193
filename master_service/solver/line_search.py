"""How far to follow a step. The objective is convex along it, so its slopes at a few lengths bound what is gained."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.penalties.base import ElasticNet
from adadmm.queries.slopes import Search
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script

FIRST_LENGTHS = np.array([1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 2, 4])  # beyond 1, for a loss's tail
SHORTER = 8.0 ** np.arange(-8, 0)  # of the shortest length, if even that is too long
BETWEEN = np.arange(1, 8) / 8  # of the way from the last length that falls to the first that rises
GIVEN_BACK = 0.25  # of the gain: the most that going past the minimum may cost
MOST_ROUNDS = 20  # by which the two lengths differ only by rounding


def searched(shards: Dispatcher, subspace: Subspace, penalty: ElasticNet, x: Floats, step: Floats) -> Script[Floats]:
    """A point just past the minimum, so that the row which ends the descent has its curvature in the next step."""
    lengths, falling, rising, rise, gain = FIRST_LENGTHS, 0.0, np.inf, np.inf, 0.0
    for _ in range(MOST_ROUNDS):
        found = yield from shards.ask(Search(x, step, lengths), subspace.supports)
        for length, slope in zip(lengths, found.slopes, strict=True):
            there = x + length * step
            is_allowed = length <= 1 or np.array_equal(there, penalty.nearest(there))
            slope += penalty.slope(there, step) if is_allowed else np.inf
            if slope > 0:
                rising, rise = length, slope
                break
            falling, gain = length, gain - slope * (length - falling)
        if falling >= 1:
            break
        if rise * (rising - falling) <= GIVEN_BACK * gain:
            return penalty.nearest(x + rising * step)
        lengths = falling + (rising - falling) * (BETWEEN if falling else SHORTER)
    return penalty.nearest(x + falling * step)
