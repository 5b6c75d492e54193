"""Least squares with an L1 term and bounds, from the factor itself, whose square would have no digits left."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.penalties.active_set import Minimum

NOISE = 1e-15  # of a slope's terms
ROUNDS = 10  # for each unknown; each frees or pins one


def least_move(factor: Floats, residual: Floats, x: Floats, l1: Floats, lower: Floats, upper: Floats) -> Minimum:
    """argmin  ½ |residual + factor·d|² + l1·|x + d|  with  lower ≤ x + d ≤ upper, for a feasible x.

    It returns d, which keeps the digits that x + d would lose. The factor has full column rank.
    """
    move, lengths = np.zeros(len(x)), np.linalg.norm(factor, axis=0)
    least, most, to_zero, kinked = lower - x, upper - x, -x, l1 > 0
    side = np.sign(x)  # of zero, on which a free entry lies
    free = (least < 0) & (most > 0) & ~(kinked & (x == 0))
    refused = np.zeros(len(x), bool)  # freed by rounding alone, since the last progress
    entry = None  # that the last round freed
    for _ in range(ROUNDS * (len(x) + 1)):
        step, change = np.zeros(len(x)), np.zeros(len(residual))
        if free.any():
            step[free], change = _face_step(factor[:, free], residual, (l1 * side)[free])
        floor = np.where(kinked & (side > 0), np.maximum(least, to_zero), least)
        ceiling = np.where(kinked & (side < 0), np.minimum(most, to_zero), most)
        limit = np.where(step > 0, ceiling, floor)
        shares = np.divide(limit - move, step, out=np.full(len(x), np.inf), where=step != 0)
        share = float(np.clip(shares.min(), 0, 1))
        pinned = shares <= share
        move, residual = np.where(pinned, limit, move + share * step), residual + share * change
        free &= ~pinned
        if entry is not None:
            refused = refused | pinned if share == 0 and pinned[entry] else np.zeros(len(x), bool)
        if pinned.any():
            entry = None
            continue

        slope = factor.T @ residual
        rightward = np.where(move < most, -slope - np.where(move >= to_zero, l1, -l1), 0)
        leftward = np.where(move > least, slope + np.where(move > to_zero, l1, -l1), 0)
        urge = (np.maximum(rightward, leftward) - NOISE * l1) / lengths * ~(free | refused)
        if urge[entry := urge.argmax()] <= NOISE * np.linalg.norm(residual):
            return Minimum(move)
        free[entry] = True
        side[entry] = np.sign(move[entry] - to_zero[entry]) or np.sign(rightward[entry] - leftward[entry])
    return Minimum(move, exact=False)


def _face_step(factor: Floats, residual: Floats, slope: Floats) -> tuple[Floats, Floats]:
    """The d that minimises ½ |residual + factor·d|² + slope·d, and factor·d without its cancellation."""
    from scipy.linalg import solve_triangular

    orthogonal, triangle = np.linalg.qr(factor)
    along = orthogonal.T @ residual + solve_triangular(triangle, slope, trans="T", check_finite=False)
    return -solve_triangular(triangle, along, check_finite=False), -orthogonal @ along
