"""Cheap stand-ins for f_i, which visits solve with between passes over all the rows.

The first is a weighted sample. Each later one is the quadratic model from a pass, except for the few rows that such a
model describes worst, which stay exact. Both follow from the rows and the `StandIn`, so a takeover builds them again.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.metric import Curvature
from adadmm.shard.objectives.base import Objective, Point
from adadmm.shard.objectives.linear import LinearObjective, LinearPoint

EXTREME_DRAWS = 30  # a row with a thirtieth of a column's scatter is always drawn, as are about thirty of each level
QUANTILE_ROWS = 8_000

Widen = Callable[[Mask], Mask]  # adds the rows that the data's owner requires of any sum


def sample(whole: LinearObjective, share: float, extremeness: Floats, seed: int, widen: Widen) -> LinearObjective:
    """Half the share is drawn by weight, and half by what the best constant leaves of the target, as a rare class."""
    loss, weights = whole.loss, whole.weighted(np.ones(len(whole.y)))
    constant = loss.best_constant(loss.target_sums(whole.y, weights, whole.offset))
    z = np.add.outer(np.zeros(len(weights)) if whole.offset is None else whole.offset, constant.squeeze())
    surprise = weights * np.abs(loss.derivatives(whole.y, z).first).reshape(len(weights), -1).sum(axis=1)
    importance = weights / weights.mean()
    if 0 < (mean := surprise.mean()) < np.inf:
        importance = (importance + surprise / mean) / 2
    chance = importance * (share + EXTREME_DRAWS / len(weights) * extremeness)
    drawn = np.random.default_rng(seed).random(len(chance), np.float32) < chance
    rows = np.flatnonzero(widen(drawn))
    return whole.take(rows, np.where(drawn[rows], 1 / np.minimum(1, chance[rows]), 1.0))


def anchored(
    whole: LinearObjective, share: float, anchor: Floats, step: Floats, extremeness: Floats, widen: Widen
) -> tuple[LinearPoint, Callable[[], Objective]]:
    """One pass. It gives f_i at the anchor, and the means to build its stand-in for moves of the size of `step`."""
    errors = np.zeros(len(whole.y) if share else 0)
    point = whole.summed(anchor, partial(_note_errors, errors, step) if share else None)

    def build() -> Objective:
        is_hard = np.zeros(len(whole.y), bool)
        if share:  # an extreme row can be moved far by a step that nothing foretold
            is_hard = _largest(errors, share / 2) | _largest(whole.weighted(extremeness), share / 2)
        return Anchored(point, whole.take(np.flatnonzero(widen(is_hard) if is_hard.any() else is_hard)))

    return point, build


def _largest(values: Floats, share: float) -> Mask:
    """About this share of them. A few thousand are enough to find where it begins."""
    few = values[:: 1 + len(values) // QUANTILE_ROWS]
    return np.asarray(values > np.partition(few, place := int((1 - share) * len(few)))[place])


def _note_errors(errors: Floats, step: Floats, run: slice, part: LinearPoint) -> None:
    """How far each row's loss would stray from its quadratic model, a step forwards and a step back."""
    block, loss = part.objective, part.objective.loss
    moves = block.times(step)
    value, first, second = part.rows
    slope, bend = first * moves, loss.curve(second, moves) * moves
    slope, bend = (each if each.ndim == 1 else each.sum(axis=1) for each in (slope, bend))
    even = value + bend / 2
    forth, back = loss.value(block.y, part.z + moves), loss.value(block.y, part.z - moves)
    errors[run] = np.fmin(block.weighted(np.abs(forth - even - slope) + np.abs(back - even + slope)), np.inf)


class Anchored(Objective):
    may_extrapolate = True

    def __init__(self, whole: Point, hard: LinearObjective) -> None:
        own = hard.summed(whole.x)
        self.hard, self.anchor = hard, whole.x
        self.rest = whole.value - own.value, whole.gradient - own.gradient, whole.hessian + -1.0 * own.hessian
        self._at_anchor = AnchoredPoint(self, own)

    def at(self, x: Floats, *, curved: bool = False) -> Point:
        return (
            self._at_anchor if np.array_equal(x, self.anchor) else AnchoredPoint(self, self.hard.at(x, curved=curved))
        )


class AnchoredPoint(Point):
    def __init__(self, objective: Anchored, hard: LinearPoint) -> None:
        value, gradient, self._hessian = objective.rest
        self.x, self._hard = hard.x, hard
        move = self.x - objective.anchor
        self._gradient = gradient + self._hessian @ move
        self.value = hard.value + value + float(move @ (gradient + self._gradient)) / 2

    @cached_property
    def gradient(self) -> Floats:
        return self._hard.gradient + self._gradient

    @cached_property
    def hessian(self) -> Curvature:
        return self._hard.hessian + self._hessian
