"""Choose the penalty: a path of alphas, each fit from the last, and cross-validation along it."""

from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.spec.spec import MAX_FOLDS
from adadmm.tasks import HeldOutLoss, Holdout, Score
from master_service.analyses.fits import Amendment, Fits, Outcome
from master_service.shards.dispatch import Script
from master_service.solver.fit import Fit

DEFAULT_COUNT = 50
RIDGE_STAND_IN = 1e-3  # no alpha zeroes a ridge fit, so its path starts where this l1_ratio's would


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
    path: tuple[Outcome, ...] = ()
    validation: FoldScores | None = None


def select(fits: Fits) -> Script[Selection]:
    run, spec, weight = fits.run, fits.run.spec, fits.problem.summary.weight
    if not spec.has_path:
        return Selection((yield from fits.next(spec.alpha, fits.problem.penalty(spec.alpha * weight))))

    folds = _fold_count(fits)
    run.fits = (not spec.alphas) + (len(spec.alphas) or spec.path or DEFAULT_COUNT) * (1 + folds)
    alphas = sorted(spec.alphas, reverse=True) or (yield from _alphas(fits))
    path = yield from _path(fits, alphas, weight)
    # A coefficient that a fold's rows leave open stays where it starts, so the start must not have seen the others.
    # A plug-in's loss may have several minima, and its folds should find the same one.
    start = fits.problem.cold_start() if fits.problem.is_linear else path[0].x
    validation = (yield from _cross_validate(fits, alphas, folds, start)) if folds else None
    if len(path) < len(alphas) or (folds and validation is None):
        return Selection(replace(path[-1], status="time_limit"), path)
    if validation is None:
        return Selection(path[-1], path)
    return Selection(path[validation.least if spec.cv_rule == "min" else validation.within_one_error], path, validation)


def _fold_count(fits: Fits) -> int:
    asked, in_column = fits.run.spec.cv, fits.problem.encoding.fold_count
    if in_column > MAX_FOLDS:
        raise OptionError("fold_column", f"holds {in_column:,} values, and there may be at most {MAX_FOLDS} folds")
    if asked and in_column and asked != in_column:
        raise OptionError("cv", f"is {asked}, but the fold column holds {in_column} folds")
    if asked and asked > fits.run.rows:
        raise OptionError("cv", f"{asked} folds need at least as many rows, and there are {fits.run.rows}")
    return asked or in_column


def _alphas(fits: Fits) -> Script[list[float]]:
    """Evenly spaced in their logarithm, down from the smallest alpha at which the null fit is optimal."""
    spec, problem = fits.run.spec, fits.problem

    def with_largest_alpha(outcome: Outcome, fit: Fit) -> Script[Outcome]:
        yield from ()
        assert fit.verdict.pull is not None
        unit = problem.elastic_net(problem.summary.weight, max(spec.l1_ratio or 0.0, RIDGE_STAND_IN))
        pressure = unit.pressure(fit.verdict.pull)
        # The margin covers what the null fit's own tolerance leaves in its gradient.
        return replace(outcome, alpha=(1 + 1e-7) * float(pressure[np.isfinite(pressure)].max(initial=0)))

    null = yield from fits.next(0.0, problem.infinite_penalty(), with_largest_alpha)
    ratio = spec.path_ratio or (1e-4 if fits.run.rows > problem.width else 1e-2)
    alphas: list[float] = ((null.alpha or 1.0) * np.geomspace(1, ratio, spec.path or DEFAULT_COUNT)).tolist()
    return alphas


def _path(
    fits: Fits, alphas: list[float], weight: float, amend: Amendment | None = None
) -> Script[tuple[Outcome, ...]]:
    """It is cut short only by the time limit."""
    path: list[Outcome] = []
    for alpha in alphas:
        path.append((yield from fits.next(alpha, fits.problem.penalty(alpha * weight), amend)))
        if path[-1].status == "time_limit":
            break
    return tuple(path)


def _cross_validate(fits: Fits, alphas: list[float], folds: int, start: Floats) -> Script[FoldScores | None]:
    """None if time runs out."""
    run = fits.run

    def held_out(x: Floats) -> Script[HeldOutLoss]:
        found = yield from run.shards.gather(map(Score, fits.frame.spread(x)), HeldOutLoss)
        return HeldOutLoss(sum(each.value for each in found), sum(each.weight for each in found))

    def with_score(outcome: Outcome, _: Fit) -> Script[Outcome]:
        found = yield from held_out(outcome.x)
        return replace(outcome, x=np.zeros(0), runaway=None, score=found.value / found.weight)

    weights, scores, unconverged = np.zeros(folds), np.zeros((folds, len(alphas))), 0
    for fold in range(folds):
        if run.is_out_of_time:
            return None
        fits.begin_afresh(start, Holdout(fold, folds, run.spec.seed))
        fits.frame.pose(run.shards.slots)
        weights[fold] = (yield from held_out(start)).weight
        path = yield from _path(fits, alphas, fits.problem.summary.weight - weights[fold], with_score)
        if path[-1].status == "time_limit":
            return None
        scores[fold] = [outcome.score for outcome in path]
        unconverged += sum(outcome.status != "converged" for outcome in path)
    mean = np.average(scores, axis=0, weights=weights)
    variance = np.average((scores - mean) ** 2, axis=0, weights=weights)
    return FoldScores(scores, mean, np.sqrt(variance / (folds - 1)), unconverged)
