"""How far to follow a step. The objective is convex along it, so its slopes at a few lengths bound what is gained."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.penalties.base import ElasticNet
from adadmm.queries.slopes import OVERFLOW, Search
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Pooler, Script
from master_service.solver.verdict import Verdict

FIRST_LENGTHS = np.array([1 / 16, 1 / 8, 1 / 4, 3 / 8, 1 / 2, 3 / 4, 1, 2, 4])  # beyond 1, for a loss's tail
SHORTER = 8.0 ** np.arange(-8, 0)  # of the shortest length, if even that is too long
BETWEEN = np.arange(1, 8) / 8  # of the way from the last length that falls to the first that rises
GIVEN_BACK = 0.25  # of the gain: the most that going past the minimum may cost
NEAR_EDGE = 0.02  # of the way to the edge of a domain; a row that goes any nearer in one step jams the next
MOST_ROUNDS = 20  # by which the two lengths differ only by rounding
SUFFICIENT = 1e-4  # of what the slope promises: Armijo's usual share
TAIL = 0.55  # of that; a parabola gives a half, and e^(−z) gives 0.63
NOISE = 1e-13  # of the objective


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
        is_at_edge = rise >= OVERFLOW and subspace.plan.loss.traits.has_edges
        if falling >= 1:
            break
        if is_at_edge and rising - falling <= NEAR_EDGE * falling:
            return penalty.nearest(x + (1 - NEAR_EDGE) * falling * step)
        if rise * (rising - falling) <= GIVEN_BACK * gain:
            return penalty.nearest(x + rising * step)
        lengths = falling + (rising - falling) * (BETWEEN if falling else SHORTER)
    return penalty.nearest(x + falling * step)


def backtracked(pooler: Pooler, penalty: ElasticNet, verdict: Verdict, step: Floats) -> Script[Floats]:
    """Where each length costs a round of its own. The whole step usually does, and its round then serves the check."""
    assert verdict.descent is not None
    x, length = verdict.x, 1.0
    promised = float(verdict.descent @ step) - penalty.change(x, x + step)

    def gain_at(length: float) -> Script[float]:
        there = penalty.nearest(x + length * step)
        return verdict.loss - (yield from pooler.value(there)) - penalty.change(x, there)

    noise, gain = NOISE * verdict.objective, (yield from gain_at(1.0))
    while gain > TAIL * promised + noise and length < FIRST_LENGTHS[-1]:
        further = x + 2 * length * step
        if not np.array_equal(further, penalty.nearest(further)) or (more := (yield from gain_at(2 * length))) <= gain:
            break
        length, gain = 2 * length, more
    for _ in range(2 * MOST_ROUNDS):
        if gain >= SUFFICIENT * length * promised - noise:
            return penalty.nearest(x + length * step)
        gain = yield from gain_at(length := length / 4)
    return x
