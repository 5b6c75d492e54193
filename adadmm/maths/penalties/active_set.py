"""Minimise a convex quadratic with an L1 term and bounds, exactly, however badly it is conditioned."""

from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.metric import solver


class Minimum(NamedTuple):
    x: Floats
    exact: bool = True  # false if the solver gave up, in which case x is feasible but no more


def minimise(matrix: Floats, gradient: Floats, start: Floats, l1: Floats, lower: Floats, upper: Floats) -> Minimum:
    """argmin  gradient·(x − start) + ½ |x − start|²_matrix + l1·|x|  with  lower ≤ x ≤ upper.

    Each round frees the entries that want to leave zero or a bound, and ends at the minimum of some face with a lower
    value than before. There are finitely many faces, and from a good start the first is the right one.
    """
    x = np.clip(start, lower, upper)
    kinked = l1 > 0
    for round_ in range(50 + 2 * len(x)):
        smooth = gradient + matrix @ (x - start)
        rightward, leftward = smooth + np.where(x >= 0, l1, -l1), smooth + np.where(x > 0, l1, -l1)
        noise = 1e-13 * (np.abs(gradient) + l1)
        held = (x == lower) | (x == upper) | ((x == 0) & kinked)
        rises = held & (x < upper) & (rightward < -noise)
        falls = held & (x > lower) & (leftward > noise)
        if round_ and not (rises | falls).any():
            return Minimum(x)

        # Until an entry reaches its floor or its ceiling, the L1 term is linear.
        positive = (x > 0) | ((x == 0) & ~falls)
        floor = np.where(kinked & positive, np.maximum(lower, 0), lower)
        ceiling = np.where(kinked & ~positive, np.minimum(upper, 0), upper)
        slope = np.where(falls, leftward, rightward)
        for bold in (True, False):
            better = _face_minimum(matrix, slope, x, floor, ceiling, ~held | rises | falls, bold)
            move = better - x
            if move @ (slope + matrix @ move / 2) < -noise @ np.abs(move):
                break
        else:
            return Minimum(x)
        x = better
    return Minimum(x, exact=False)


def _face_minimum(
    matrix: Floats, slope: Floats, start: Floats, floor: Floats, ceiling: Floats, free: Mask, bold: bool
) -> Floats:
    """Newton steps on the free entries, pinning those that reach a limit, until a step fits.

    A cautious step stops at the first limit, and always descends. A bold one pins every entry that overshoots, which
    saves most of the factorisations but may end higher than it began.
    """
    x, free = start.copy(), np.flatnonzero(free)  # type: ignore[assignment]
    while len(free):
        face = matrix if len(free) == len(x) else matrix[np.ix_(free, free)]
        step = -solver(face)((slope + matrix @ (x - start))[free])
        reached = np.clip(x[free] + step, floor[free], ceiling[free])
        pinned = reached != x[free] + step
        if not bold and pinned.any():
            share = np.full(len(free), np.inf)
            share[pinned] = (reached - x[free])[pinned] / step[pinned]
            pinned = share == share.min()
            partway = np.clip(x[free] + share.min() * step, floor[free], ceiling[free])
            reached = np.where(pinned, reached, partway)
        x[free] = reached
        if not pinned.any():
            break
        free = free[~pinned]
    return x
