"""A shard's share of a partial likelihood. It is no f_i, since every risk set holds rows of other shards."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.errors import AdadmmError
from adadmm.maths.design.design import Design
from adadmm.maths.survival.sums import LOG_ZERO, Distinct, distinct, sums
from adadmm.shard.layers import Baseline
from adadmm.shard.objectives.base import Meter, Objective, Point
from adadmm.spec.keys import EVENT, STRATA
from adadmm.spec.time_grid import grid_of

POINTS_KEPT = 2  # a line search ends on the last that it tried, or on the one before
ON_GRID = 1e-12  # of a time; 0.3 lies on a grid of 0.1, though their quotient is not 3


class FollowUp(NamedTuple):
    cells: Distinct  # the shard's own: each time at which any of its rows ends
    events: Floats  # 1 for each row that ends in an event, and 0 for one that is censored


def follow_up(rows: Rows, grid: str | None) -> FollowUp:
    """On a grid each time is rounded up, and one beyond its end is censored there."""
    assert rows.target is not None
    times, events = rows.target + 0.0, rows.keys[EVENT]
    if grid is not None and len(ends := np.array(grid_of(grid))) == 1:
        times = ends[0] * np.maximum(1, np.ceil(times / ends[0] * (1 - ON_GRID)))
    elif grid is not None:
        times, events = ends[np.searchsorted(ends[:-1], times)], events * (times <= ends[-1])
    return FollowUp(distinct(rows.keys.get(STRATA, np.zeros(len(rows), np.intp)), times), events)


class Shares(NamedTuple):
    """For each row."""

    run: Ints
    scaled: Floats  # w·e^z / S
    within: Floats  # the part of its μ that lies within its band


@dataclass(eq=False)
class HazardObjective(Objective):
    design: Design
    follow_up: FollowUp
    offset: Floats | None
    weights: Floats | None
    meter: Meter
    design_on: Callable[[Ints], Design]

    def __post_init__(self) -> None:
        self.cell, self.cells = self.follow_up.cells.places, len(self.follow_up.cells.times)
        self.events = self.follow_up.events if self.weights is None else self.follow_up.events * self.weights
        self._weightless = np.zeros(0, int) if self.weights is None else np.flatnonzero(self.weights == 0)
        self._points: list[tuple[Floats, Floats, float]] = []

    def at(self, x: Floats, *, curved: bool = False) -> Point:
        raise AdadmmError("a shard cannot evaluate a partial likelihood alone")

    def read(self) -> Design:
        self.meter.rows += self.design.rows
        return self.design

    def times(self, x: Floats) -> Floats:
        z = self.read().times(x)
        z[self._weightless] = 0
        return z

    def by_cell(self, by_row: Floats) -> Floats:
        return sums(self.cell, by_row, self.cells)

    def risks(self, x: Floats) -> tuple[Floats, float]:
        """log(w·e^z) for each row, and Σ w·z over the events."""
        for point, risks, fitted in self._points:
            if np.array_equal(point, x):
                return risks, fitted
        z = self.times(x) if self.offset is None else self.times(x) + self.offset
        risks, fitted = z if self.weights is None else z + self._log_weights, float(self.events @ z)
        self._points = [*self._points, (x, risks, fitted)][-POINTS_KEPT:]
        return risks, fitted

    def expected(self, x: Floats, baseline: Baseline) -> Floats:
        """μ: the weight of the events that each row is expected to have had."""
        return np.exp(self.risks(x)[0] + baseline.log_cumulative[self.cell])

    def shares(self, x: Floats, baseline: Baseline, expected: Floats) -> Shares:
        assert baseline.starts is not None and baseline.log_scales is not None and baseline.before is not None
        run = np.repeat(np.arange(len(baseline.starts)), np.diff(baseline.starts, append=self.cells))[self.cell]
        scaled = np.exp(self.risks(x)[0] - baseline.log_scales[run])
        return Shares(run, scaled, expected - scaled * baseline.before[run])

    def scores(self, x: Floats, baseline: Baseline) -> Callable[[Ints], Floats]:
        """Gives the score residuals of some rows, with the gradient's sign."""
        means, sums_before, expected = baseline.means, baseline.sums_before, self.expected(x, baseline)
        assert means is not None and sums_before is not None
        run, scaled, within = self.shares(x, baseline, expected)

        def of(rows: Ints) -> Floats:
            events = self.events[rows]
            scores = self.design.take(rows).grouped(expected[rows] - events, np.arange(len(rows)), len(rows))
            scores -= (within[rows] - events)[:, None] * means[run[rows]]
            scores -= scaled[rows, None] * sums_before[run[rows]]
            return scores

        return of

    @cached_property
    def event_sum(self) -> Floats:
        """Σ w·a over the events."""
        return self.read().transposed_times(self.events)

    @cached_property
    def _log_weights(self) -> Floats:
        assert self.weights is not None
        return np.log(self.weights, out=np.full(len(self.weights), LOG_ZERO), where=self.weights > 0)
