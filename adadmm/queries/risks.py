"""The shards' shares of a partial likelihood. Each is asked, and answers, about its own cells.

No sum of these answers means anything, so they are tasks and not queries: `master_service.shards.risk_sets` pools them.
"""

import math
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.survival.sums import LOG_ZERO, log_sums
from adadmm.queries.evidence import CLEAR, STANDSTILL, DualPoint, Recession
from adadmm.shard.layers import Baseline, ShardRows
from adadmm.shard.objectives.hazard import HazardObjective
from adadmm.shard.shard import Shard
from adadmm.shard.task import Task, are_finite, is_finite

FARTHEST = 1e100  # a z beyond this counts as an overflow


def hazard_of(shard: Shard, *, with_fold: bool = False) -> HazardObjective:
    objective = shard.objective
    if with_fold:
        trained, left_out = (shard.weights(shard.problem, training=each) for each in (True, False))
        assert trained is not None and left_out is not None
        objective = shard.objective_of(shard.problem, trained + left_out)
    assert isinstance(objective, HazardObjective)
    return objective


@dataclass(frozen=True, eq=False)
class EventTimes:
    """For each of a shard's own cells, in order."""

    strata: Ints
    times: Floats
    events: Floats  # their weight
    weight: float  # of all its rows


@dataclass(frozen=True)
class ListTimes(Task):
    ANSWER = EventTimes

    with_fold: bool = False  # whether the rows that the fit leaves out count too

    def of(self, shard: Shard) -> EventTimes:
        hazard = hazard_of(shard, with_fold=self.with_fold)
        cells, weight = hazard.follow_up.cells, len(shard.rows) if hazard.weights is None else hazard.weights.sum()
        return EventTimes(cells.strata, cells.times, hazard.by_cell(hazard.events), float(weight))

    def is_sound(self, answer: EventTimes, rows: ShardRows) -> bool:
        if not is_finite((answer.times.size,), answer.strata.astype(float), answer.times, answer.events):
            return False
        strata, times = np.diff(answer.strata, prepend=-1), np.diff(answer.times, prepend=np.inf)
        is_in_order = bool(((strata > 0) | ((strata == 0) & (times > 0))).all())
        return is_in_order and bool((answer.events >= 0).all()) and 0 <= answer.weight < math.inf


@dataclass(frozen=True, eq=False)
class Risks:
    logs: Floats  # log Σ w·e^z over each cell
    fitted: float  # Σ w·z over the events, or −∞ if anything overflows
    moves: Floats | None = None  # each cell's mean of a·step, in which rows count by w·e^z


@dataclass(frozen=True, eq=False)
class SumRisks(Task):
    ANSWER = Risks

    x: Floats
    cells: int  # that the shard has listed
    step: Floats | None = None
    with_fold: bool = False

    def of(self, shard: Shard) -> Risks:
        hazard = hazard_of(shard, with_fold=self.with_fold)
        risks, fitted = hazard.risks(self.x)
        moves = None if self.step is None else hazard.times(self.step)
        if not (risks.max() < FARTHEST and abs(fitted) < FARTHEST and (moves is None or np.isfinite(moves).all())):
            return Risks(np.zeros(hazard.cells), -math.inf, None if moves is None else np.zeros(hazard.cells))
        logs = log_sums(hazard.cell, np.maximum(risks, LOG_ZERO), hazard.cells)
        return Risks(logs, fitted, None if moves is None else hazard.by_cell(moves * np.exp(risks - logs[hazard.cell])))

    def is_sound(self, answer: Risks, rows: ShardRows) -> bool:
        arrays = [answer.logs] if self.step is None else [answer.logs, answer.moves]
        return is_finite((self.cells,), *arrays) and answer.fitted < math.inf


@dataclass(frozen=True, eq=False)
class Exposure:
    """All but the gradient is there if the baseline has runs, and is on the features that were asked for."""

    gradient: Floats
    curvature: Floats | None = None  # Σ μ·a·aᵀ
    event_sum: Floats | None = None  # Σ w·a over the events
    within: Floats | None = None  # for each run, Σ μ·a for the hazard within its band
    whole: Floats | None = None  # for each run, Σ w·e^z·a / S


@dataclass(frozen=True, eq=False)
class Expose(Task):
    """The derivatives at x, given the pooled hazard there."""

    ANSWER = Exposure

    x: Floats
    baseline: Baseline
    columns: Ints | None = None  # the features that curvature is taken on, with the intercept, if not all

    def of(self, shard: Shard) -> Exposure:
        hazard, starts = hazard_of(shard), self.baseline.starts
        expected, design = hazard.expected(self.x, self.baseline), hazard.read()
        if starts is None:
            return Exposure(design.transposed_times(expected - hazard.events))
        if self.columns is None:
            (gradient, curvature), event_sum = design.sums(expected - hazard.events, expected), hazard.event_sum
        else:
            gradient, design = design.transposed_times(expected - hazard.events), hazard.design_on(self.columns)
            event_sum, curvature = design.sums(hazard.events, expected)
        run, scaled, within = hazard.shares(self.x, self.baseline, expected)
        by_run = (design.grouped(each, run, len(starts)) for each in (within, scaled))
        return Exposure(gradient, curvature, event_sum, *by_run)

    def is_sound(self, answer: Exposure, rows: ShardRows) -> bool:
        size, starts = len(self.x) if self.columns is None else len(self.columns) + 1, self.baseline.starts
        is_curved = starts is None or (
            is_finite((size, size), answer.curvature)
            and is_finite((size,), answer.event_sum)
            and is_finite((len(starts), size), answer.within, answer.whole)
        )
        return is_curved and is_finite(self.x.shape, answer.gradient)


@dataclass(frozen=True, eq=False)
class Tilt(Task):
    """The dual point in which each risk set weighs a row by its share of the risk, times 1 + its move less the mean's.

    The answer's slack is Σ μ·move², or None if some such factor is negative.
    """

    ANSWER = DualPoint

    x: Floats
    step: Floats
    baseline: Baseline
    means: Floats  # of the risk sets' mean moves up to each cell, which count by their hazards
    highest: Floats  # of them

    def of(self, shard: Shard) -> DualPoint:
        hazard = hazard_of(shard)
        expected, moves = hazard.expected(self.x, self.baseline), hazard.times(self.step)
        gradient = hazard.read().transposed_times(
            expected - hazard.events + expected * (moves - self.means[hazard.cell])
        )
        slack = float(expected * moves @ moves)
        is_feasible = not ((expected > 0) & (moves < self.highest[hazard.cell] - 1)).any()
        if not (is_feasible and math.isfinite(slack) and np.isfinite(gradient).all()):
            return DualPoint(None, np.zeros(len(self.x)))
        return DualPoint(slack, gradient)

    def is_sound(self, answer: DualPoint, rows: ShardRows) -> bool:
        return is_finite(self.x.shape, answer.gradient) and are_finite(answer.slack)


@dataclass(frozen=True, eq=False)
class EventMoves:
    """Sums over the events of each cell, with their weights."""

    moves: Floats
    noise: Floats  # how much of a move may be left over from terms that cancel


@dataclass(frozen=True, eq=False)
class MoveEvents(Task):
    ANSWER = EventMoves

    direction: Floats
    cells: int

    def of(self, shard: Shard) -> EventMoves:
        hazard = hazard_of(shard)
        return EventMoves(*(hazard.by_cell(hazard.events * each) for each in _moves(hazard, self.direction)))

    def is_sound(self, answer: EventMoves, rows: ShardRows) -> bool:
        return is_finite((self.cells,), answer.moves, answer.noise)


@dataclass(frozen=True, eq=False)
class Outrun(Task):
    """Along a direction, f rises for ever if any row gains on the events of a cell in which it is at risk."""

    ANSWER = Recession

    direction: Floats
    slowest: Floats  # of the events' mean moves up to each cell
    fastest: Floats

    def of(self, shard: Shard) -> Recession:
        hazard = hazard_of(shard)
        moves, noise = _moves(hazard, self.direction)
        counts = True if hazard.weights is None else hazard.weights > 0
        gains, lags = moves - noise > self.slowest[hazard.cell], moves + CLEAR * noise < self.fastest[hazard.cell]
        return Recession(int((gains & counts).sum()), int((lags & counts).sum()))

    def is_sound(self, answer: Recession, rows: ShardRows) -> bool:
        return min(answer.rising, answer.falling) >= 0


def _moves(hazard: HazardObjective, direction: Floats) -> tuple[Floats, Floats]:
    return hazard.times(direction), STANDSTILL * hazard.read().magnitudes(direction)
