"""Minimise a convex quadratic with an L1 term and bounds, exactly, however badly it is conditioned."""

from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.faces import Faces

FEW = 8  # entries; pinning so many one at a time costs no more than a search


class Minimum(NamedTuple):
    x: Floats
    exact: bool = True  # false if the solver gave up, in which case x is feasible but no more


def minimise(
    matrix: Faces, gradient: Floats, start: Floats, l1: Floats, lower: Floats, upper: Floats, rounds: int | None = None
) -> Minimum:
    """argmin  gradient·(x − start) + ½ |x − start|²_matrix + l1·|x|  with  lower ≤ x ≤ upper.

    Each round frees the entries that want to leave zero or a bound, and ends at the minimum of some face with a lower
    value than before. There are finitely many faces, and from a good start the first is the right one.
    `rounds` ends it early.
    """
    x = np.clip(start, lower, upper)
    kinked = l1 > 0
    for round_ in range(rounds or 50 + 2 * len(x)):
        smooth = gradient + matrix.times(x - start)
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
            better = _face_minimum(matrix, slope, x, floor, ceiling, np.flatnonzero(~held | rises | falls), bold)
            move = better - x
            if move @ (slope + matrix.times(move) / 2) < -noise @ np.abs(move):
                break
        else:
            return Minimum(x)
        x = better
    return Minimum(x, exact=False)


def _face_minimum(
    matrix: Faces, slope: Floats, start: Floats, floor: Floats, ceiling: Floats, free: Ints, bold: bool
) -> Floats:
    """Newton steps on the free entries, pinning those that reach a limit, until a step fits.

    A cautious step stops at one of the limits, and always descends. A bold one pins every entry that overshoots, which
    saves most of the factorisations but may end higher than it began.
    """
    x = start.copy()
    while len(free):
        gradient = slope + matrix.times(x - start) if (x != start).any() else slope
        step = -matrix.solve(free, gradient[free])
        reached = np.clip(x[free] + step, floor[free], ceiling[free])
        pinned = reached != x[free] + step
        if not bold and pinned.any():
            share = np.full(len(free), np.inf)
            share[pinned] = (reached - x[free])[pinned] / step[pinned]
            length = _length(matrix, gradient, free, step, share)
            pinned = share <= length
            partway = np.clip(x[free] + length * step, floor[free], ceiling[free])
            reached = np.where(pinned, reached, partway)
        x[free] = reached
        if not pinned.any():
            break
        free = free[~pinned]
    return x


def _length(matrix: Faces, gradient: Floats, free: Ints, step: Floats, share: Floats) -> float:
    """How much of the step to take, where each entry stops at its `share`. Passing many limits must beat the first."""
    limits, move = np.sort(share[share < 1]), np.zeros(len(gradient))
    first = float(share.min())
    to_first = first * (1 - first / 2) * float(gradient[free] @ step)
    while len(limits := limits[: len(limits) // 2]) > FEW:
        move[free] = np.minimum(share, limits[-1]) * step
        if move @ (gradient + matrix.times(move) / 2) < to_first:
            return float(limits[-1])
    return first
