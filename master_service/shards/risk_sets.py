"""Answer the solver's queries for a partial likelihood, whose risk sets span the shards.

The hazards are unknowns too, but at any x their best values follow from one round of sums. They are eliminated here, so
the solver sees a convex function of the coefficients alone, in which the intercept changes nothing.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.errors import InputError
from adadmm.maths.losses.hazards import BAND
from adadmm.maths.survival.sums import LOG_ZERO, highest_so_far
from adadmm.maths.survival.timeline import Bands, Hazard, Timeline
from adadmm.queries.evaluation import Evaluate, Evaluation
from adadmm.queries.evidence import CLEAR, Bound, DualPoint, Probe, Recession
from adadmm.queries.held_out import HeldOutLoss, Score
from adadmm.queries.information import Inform, Information
from adadmm.queries.query import A, Query, summed
from adadmm.queries.risks import (
    EventMoves,
    EventTimes,
    Expose,
    Exposure,
    ListTimes,
    MoveEvents,
    Outrun,
    Risks,
    SumRisks,
    Tilt,
)
from adadmm.queries.values import ValueEach, Values
from adadmm.shard.layers import Baseline, LocalProblem
from adadmm.shard.objectives.base import Detail
from adadmm.shard.shard import is_same_objective
from adadmm.shard.support import Support
from master_service.shards.dispatch import Dispatcher, Script

CANCELLED = 1e-12  # of a feature's Σ μ·a²; a curvature below this is what rounding leaves of a difference
ROUNDING = 1e-15  # likewise, and enough to keep the difference positive
HAZARDS_KEPT = 2  # a line search ends on the last that it tried, or on the one before


class Fineness(NamedTuple):
    """Of the bands."""

    width: float
    exact_cells: int  # of cells × unknowns, up to which each cell is a band


FOR_STEPS, FOR_ERRORS = Fineness(BAND, 1 << 15), Fineness(1e-4, 1 << 21)


@dataclass(frozen=True, eq=False, kw_only=True)
class Blurred(Evaluation):
    """A few rows so outweigh their risk sets that the other rows' curvature is lost to rounding."""

    unknowns: Ints


class Derived(NamedTuple):
    found: Evaluation
    bands: Bands
    means: Floats
    baselines: list[Baseline]


@dataclass
class RiskSets:
    """What it keeps only spares rounds. The shards' tasks rest on none before them, so a takeover changes nothing."""

    shards: Dispatcher
    _problem: LocalProblem | None = None
    _timelines: dict[bool, tuple[Timeline, float]] = field(default_factory=dict)
    _hazards: list[tuple[Floats, Hazard | None]] = field(default_factory=list)

    def script_for(self, query: Query[Any]) -> Script[Any] | None:
        """None for a query that is about the rows alone."""
        match query:
            case Evaluate(x, curvature, columns):
                return self._evaluate(x, curvature, columns)
            case Bound(x, step):
                return self._bound(x, step)
            case Probe(direction):
                return self._probe(direction)
            case Score(x):
                return self._score(x)
            case ValueEach(points):
                return self._values(points)
            case Inform():
                return self._inform(query)
        return None

    def value(self, x: Floats) -> Script[float]:
        """It takes one round, which a query at the same x is then spared."""
        hazard = yield from self.hazard(x)
        return math.inf if hazard is None else hazard.value

    def hazard(self, x: Floats) -> Script[Hazard | None]:
        """None if the rows overflow."""
        timeline, _ = yield from self._timeline(with_fold=False)
        for point, hazard in self._hazards:
            if np.array_equal(point, x):
                return hazard
        hazard, _ = yield from self._summed(timeline, SumRisks(x, 0))
        self._hazards = [*self._hazards, (x, hazard)][-HAZARDS_KEPT:]
        return hazard

    def _derived(self, hazard: Hazard, x: Floats, columns: Ints | None, fineness: Fineness) -> Script[Derived]:
        places = np.arange(len(x)) if columns is None else np.append(columns, len(x) - 1)
        bands = Bands(hazard, fineness.width * (len(hazard.timeline) * len(places) > fineness.exact_cells))
        by_run = bands.runs, bands.shared_out(bands.log_scales, -LOG_ZERO), bands.shared_out(bands.before)
        baselines = [
            replace(baseline, starts=runs.starts, log_scales=scales, before=before)
            for baseline, runs, scales, before in zip(_baselines(hazard), *by_run, strict=True)
        ]
        shares: list[Any] = yield from self.shards.gather((Expose(x, each, columns) for each in baselines), Exposure)
        gradient, gross, event_sum = (
            np.sum([getattr(each, name) for each in shares], axis=0) for name in ("gradient", "curvature", "event_sum")
        )
        means = bands.means([each.within for each in shares], [each.whole for each in shares])
        curvature, sizes = gross - bands.scatter(means), gross.diagonal()
        is_lost = (curvature.diagonal() < CANCELLED * sizes) & (places < len(x) - 1)
        curvature[np.diag_indices(len(places))] += ROUNDING * sizes
        is_flat = is_lost & (yield from self._are_flat(is_lost, places, sizes, len(x)))
        event_sum[is_flat], is_flat[-1] = 0, True
        gradient[places[is_flat]] = curvature[is_flat] = curvature[:, is_flat] = 0
        # With this a step leaves the events' mean z as it is, and so the intercept only keeps z near zero.
        curvature += np.outer(event_sum, event_sum / event_sum[-1])
        found = Evaluation(hazard.value, gradient, curvature)
        if len(blurred := places[is_lost & ~is_flat]):
            found = Blurred(hazard.value, gradient, curvature, unknowns=blurred)
        return Derived(found, bands, means, baselines)

    def _are_flat(self, among: Mask, places: Ints, sizes: Floats, size: int) -> Script[bool]:
        """Whether these features are constant within every risk set, or else have only lost their digits."""
        if not among.any():
            return False
        direction = np.zeros(size)
        direction[places[among]] = np.sqrt((np.arange(among.sum()) + np.pi) / sizes[among])
        return (yield from self._probe(direction)) == Recession(0, 0)

    def _values(self, points: Floats) -> Script[Values]:
        values = np.empty(len(points))
        for k, x in enumerate(points):
            values[k] = yield from self.value(x)
        return Values(values)

    def _evaluate(self, x: Floats, detail: Detail, columns: Ints | None) -> Script[Evaluation]:
        if (hazard := (yield from self.hazard(x))) is None:
            return Evaluation(math.inf, np.zeros(len(x)))
        if detail.is_matrix:
            return (yield from self._derived(hazard, x, columns, FOR_STEPS)).found
        if detail is not Detail.NONE:
            raise InputError("too many features have no penalty, since risk sets need the Hessian of those in use")
        shares = yield from self.shards.gather((Expose(x, each) for each in _baselines(hazard)), Exposure)
        return Evaluation(hazard.value, np.sum([each.gradient for each in shares], axis=0))

    def _bound(self, x: Floats, step: Floats) -> Script[DualPoint]:
        """A risk set's relative entropy is at most the variance of its moves."""
        timeline, _ = yield from self._timeline(with_fold=False)
        hazard, shares = yield from self._summed(timeline, SumRisks(x, 0, step))
        if hazard is None:
            return DualPoint(None, np.zeros(len(x)))
        moves = hazard.risk_means([each.moves for each in shares if each.moves is not None])
        by_cell = hazard.means_so_far(moves), highest_so_far(moves, timeline.follows)
        tasks = zip(_baselines(hazard), *(timeline.shared_out(each, 0.0) for each in by_cell), strict=True)
        found = _total((yield from self.shards.gather((Tilt(x, step, *each) for each in tasks), DualPoint)), len(x))
        if found.slack is None:
            return found
        return replace(found, slack=max(0.0, (1 + CANCELLED) * found.slack - float(timeline.events @ moves**2)))

    def _probe(self, direction: Floats) -> Script[Recession]:
        timeline, _ = yield from self._timeline(with_fold=False)
        shares = yield from self.shards.gather((MoveEvents(direction, len(own)) for own in timeline.cells), EventMoves)
        moves = timeline.pooled([each.moves for each in shares]) / timeline.events
        noise = timeline.pooled([each.noise for each in shares]) / timeline.events
        slowest = timeline.shared_out(-highest_so_far(-moves - noise, timeline.follows), -LOG_ZERO)
        fastest = timeline.shared_out(highest_so_far(moves - CLEAR * noise, timeline.follows), LOG_ZERO)
        tasks = (Outrun(direction, *each) for each in zip(slowest, fastest, strict=True))
        return _total((yield from self.shards.gather(tasks, Recession)), len(direction))

    def _score(self, x: Floats) -> Script[HeldOutLoss]:
        """What the fold adds to the loss of the other rows, since its own risk sets may be too small to tell."""
        _, trained = yield from self._timeline(with_fold=False)
        timeline, weight = yield from self._timeline(with_fold=True)
        hazard, _ = yield from self._summed(timeline, SumRisks(x, 0, with_fold=True))
        return HeldOutLoss(math.inf if hazard is None else hazard.value - (yield from self.value(x)), weight - trained)

    def _inform(self, query: Inform) -> Script[Information]:
        """The shards keep what their rows' scores need, for any query about those that follows."""
        hazard = yield from self.hazard(query.x)
        assert hazard is not None
        found, bands, means, baselines = yield from self._derived(hazard, query.x, None, FOR_ERRORS)
        by_run = zip(baselines, bands.shared_out(means), bands.shared_out(bands.sums_before(means)), strict=True)
        whole = [replace(baseline, means=own, sums_before=before) for baseline, own, before in by_run]
        problem = self.shards.slots[0].problem
        assert problem is not None
        self.shards.pose(replace(problem, baseline=each) for each in whole)
        query = replace(query, omitted=(*query.omitted, "expected", "observed"))
        sums = _total((yield from self.shards.gather([query] * len(whole), Information)), len(query.x))
        log_likelihood = -hazard.value - hazard.timeline.saturated
        return replace(sums, expected=found.curvature, observed=found.curvature, log_likelihood=log_likelihood)

    def _summed(self, timeline: Timeline, task: SumRisks) -> Script[tuple[Hazard | None, list[Risks]]]:
        shares = yield from self.shards.gather((replace(task, cells=len(own)) for own in timeline.cells), Risks)
        fitted = sum(each.fitted for each in shares)
        return Hazard(timeline, [each.logs for each in shares], fitted) if math.isfinite(fitted) else None, shares

    def _timeline(self, *, with_fold: bool) -> Script[tuple[Timeline, float]]:
        """Of the problem that the shards hold, with the weight of its rows."""
        before, problem = self._problem, self.shards.slots[0].problem
        assert problem is not None
        if before is None or not is_same_objective(before, problem):
            self._problem, self._hazards = problem, []
            self._timelines = self._timelines if before and before.holdout == problem.holdout else {}
        if with_fold not in self._timelines:
            found = yield from self.shards.gather([ListTimes(with_fold)] * len(self.shards), EventTimes)
            timeline = Timeline(*([getattr(each, name) for each in found] for name in ("strata", "times", "events")))
            if not len(timeline):
                rows = "the rows" if problem.holdout is None else "the rows that are not left out"
                raise InputError(f"{rows} have no event, so there is nothing to fit; 1 marks an event, and 0 censoring")
            self._timelines[with_fold] = timeline, sum(each.weight for each in found)
        return self._timelines[with_fold]


def _baselines(hazard: Hazard) -> list[Baseline]:
    return [Baseline(own) for own in hazard.timeline.shared_out(hazard.log_cumulative, LOG_ZERO)]


def _total(answers: list[A], size: int) -> A:
    return summed(answers, [Support(size)] * len(answers))
