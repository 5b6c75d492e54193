"""Each row's score: its weight, times how the gradient changes with that weight. Robust errors are made of them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.shard.objectives.hazard import HazardObjective
from adadmm.shard.shard import Shard

RUN_CELLS = 1 << 19  # of scores, that are held at once

RowScores = Callable[[Ints], Floats]  # gives those of some rows, with a column for each unknown


def row_scores(shard: Shard, x: Floats) -> RowScores | None:
    """None for a loss whose scores are multiples of the rows themselves, and so are better left unformed."""
    if isinstance(hazard := shard.objective, HazardObjective):
        assert shard.problem.baseline is not None
        return hazard.scores(x, shard.problem.baseline)
    return None if shard.loss.pieces is None else partial(_of_pieces, shard, x, len(shard.loss.pieces.pattern.shares))


def outer_products(scores: RowScores, factors: Floats, width: int) -> Floats:
    """Σ factor·s·sᵀ over all the rows."""
    total = np.zeros((width, width))
    for rows in _runs(np.flatnonzero(factors), max(1, RUN_CELLS // width)):
        scaled = np.sqrt(factors[rows])[:, None] * scores(rows)
        total += scaled.T @ scaled
    return total


def _of_pieces(shard: Shard, x: Floats, count: int, rows: Ints) -> Floats:
    point, pieces = shard.linear_point(x), np.ravel(count * rows[:, None] + np.arange(count))
    objective, slopes = point.objective, point.rows.first[pieces]
    slopes = slopes if objective.weights is None else slopes * objective.weights[pieces]
    return objective.design.take(pieces).grouped(slopes, np.arange(len(rows)).repeat(count), len(rows))


def _runs(rows: Ints, length: int) -> Iterator[Ints]:
    return (rows[start : start + length] for start in range(0, len(rows), length))
