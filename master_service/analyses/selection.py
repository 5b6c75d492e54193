"""Choose the penalty: a path of alphas, each fit from the last, and cross-validation along it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.queries.held_out import Score
from adadmm.shard.layers import Holdout
from adadmm.status import FitStatus
from master_service.analyses.fits import Amendment, Fits, Outcome, Purpose
from master_service.plan.plan import PathPlan
from master_service.shards.dispatch import Script
from master_service.solver.verdict import Verdict

RIDGE_STAND_IN = 1e-3  # no alpha zeroes a ridge fit, so its path starts where this l1_ratio's would
MARGIN = 1e-7  # on the largest alpha, for what the null fit's own tolerance leaves in its gradient


@dataclass(frozen=True, eq=False)
class FoldScores:
    scores: Floats  # folds × alphas
    mean: Floats  # over the folds, each by the weight of its rows
    standard_error: Floats
    unconverged: int  # fits

    @property
    def least(self) -> int:
        return int(self.mean.argmin())

    @property
    def within_one_error(self) -> int:
        """The first, and so the largest, alpha whose score is within one standard error of the least."""
        return int((self.mean <= self.mean[self.least] + self.standard_error[self.least]).argmax())


@dataclass(frozen=True, eq=False)
class Selection:
    chosen: Outcome
    path: tuple[Outcome, ...] = ()  # each is compact
    validation: FoldScores | None = None


def select(fits: Fits) -> Script[Selection]:
    plan, wanted = fits.plan, fits.plan.path
    if wanted is None:
        return Selection((yield from _path(fits, [plan.alpha], plan.moments.weight))[0].whole())

    alphas = wanted.alphas or (yield from _alphas(fits, wanted))
    path = yield from _path(fits, alphas, plan.moments.weight)
    # A coefficient that a fold's rows leave open stays where it starts, so the start must not have seen the others.
    # A plug-in's loss may have several minima, and its folds should find the same one.
    start = plan.cold_start() if plan.is_linear else path[0].whole().x
    validation = (yield from _cross_validate(fits, alphas, wanted, start)) if wanted.folds else None
    if len(path) < len(alphas) or (wanted.folds and validation is None):
        return Selection(replace(path[-1].whole(), status=FitStatus.TIME_LIMIT), path)
    if validation is None:
        return Selection(path[-1].whole(), path)
    chosen = path[validation.least if wanted.takes_least else validation.within_one_error]
    return Selection(chosen.whole(), path, validation)


def _alphas(fits: Fits, wanted: PathPlan) -> Script[Sequence[float]]:
    """Evenly spaced in their logarithm, down from the smallest alpha at which the null fit is optimal."""
    penalties = fits.plan.penalties

    def with_largest_alpha(outcome: Outcome, verdict: Verdict) -> Script[Outcome]:
        yield from ()
        assert verdict.descent is not None
        unit = penalties.elastic_net(fits.plan.moments.weight, max(penalties.l1_ratio, RIDGE_STAND_IN))
        violation = unit.violation(verdict.descent)
        return replace(outcome, alpha=(1 + MARGIN) * float(violation[np.isfinite(violation)].max(initial=0)))

    null = yield from fits.next(Purpose.LARGEST_ALPHA, 0.0, penalties.infinite(), with_largest_alpha)
    return tuple(((null.alpha or 1.0) * np.geomspace(1, wanted.ratio, wanted.count)).tolist())


def _path(
    fits: Fits, alphas: Sequence[float], weight: float, amend: Amendment | None = None
) -> Script[tuple[Outcome, ...]]:
    """Its outcomes are compact. It is cut short only by the time limit."""
    path: list[Outcome] = []
    for k, alpha in enumerate(alphas):
        # A repeated alpha is fitted once.
        ahead = (fits.plan.penalties.at(each * weight) for each in dict.fromkeys(alphas[k:]) if each != alpha)
        outcome = yield from fits.next(Purpose.MODEL, alpha, fits.plan.penalties.at(alpha * weight), amend, ahead)
        path.append(outcome.compact())
        if path[-1].status is FitStatus.TIME_LIMIT:
            break
    return tuple(path)


def _cross_validate(fits: Fits, alphas: Sequence[float], wanted: PathPlan, start: Floats) -> Script[FoldScores | None]:
    """None if time runs out."""

    def with_score(outcome: Outcome, _: Verdict) -> Script[Outcome]:
        found = yield from fits.ask(Score(outcome.x))
        return replace(outcome, x=np.zeros(0), runaway=None, score=found.value / found.weight)

    folds = wanted.folds
    weights, scores, unconverged = np.zeros(folds), np.zeros((folds, len(alphas))), 0
    for fold in range(folds):
        if fits.runtime.budget.is_out_of_time:
            return None
        fits.begin_afresh(start, Holdout(fold, folds, wanted.seed))
        fits.pose()
        weights[fold] = (yield from fits.ask(Score(start))).weight
        path = yield from _path(fits, alphas, fits.plan.moments.weight - weights[fold], with_score)
        if path[-1].status is FitStatus.TIME_LIMIT:
            return None
        scores[fold] = [outcome.score for outcome in path]
        unconverged += sum(outcome.status is not FitStatus.CONVERGED for outcome in path)
    mean = np.average(scores, axis=0, weights=weights)
    variance = np.average((scores - mean) ** 2, axis=0, weights=weights)
    return FoldScores(scores, mean, np.sqrt(variance / (folds - 1)), unconverged)
