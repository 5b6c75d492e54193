"""The folds of a cross-validation, and their scores."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.queries.groups import ListGroups
from adadmm.queries.held_out import Score
from adadmm.queries.scoring import Scoring, TryConstant
from adadmm.shard.folds import holdouts
from adadmm.shard.layers import Holdout
from adadmm.status import FitStatus
from adadmm.text.names import shown
from master_service.analyses.fits import Amendment, Fits, Outcome
from master_service.analyses.scoring import rank, scores_of
from master_service.plan.path import PathPlan
from master_service.shards.dispatch import Script
from master_service.solver.verdict import Verdict

AUC_CELLS = 4_096  # twice as many rows are ranked one by one

FitPath = Callable[[float, Amendment], Script[tuple[Outcome, ...]]]  # given the weight of the rows that it fits


@dataclass(frozen=True, eq=False)
class FoldScores:
    scores: Floats  # folds × alphas
    mean: Floats  # over the folds, each by the weight of its rows
    standard_error: Floats
    unconverged: int  # fits
    is_auc: bool

    @property
    def costs(self) -> Floats:
        """Less is better."""
        return -self.mean if self.is_auc else self.mean

    @property
    def best(self) -> int:
        return int(self.costs.argmin())

    @property
    def within_one_error(self) -> int:
        """The first, and so the largest, alpha whose score is within one standard error of the best."""
        return int((self.costs <= self.costs[self.best] + self.standard_error[self.best]).argmax())


def folds_of(fits: Fits, wanted: PathPlan) -> Script[list[Holdout]]:
    groups = (yield from fits.ask(ListGroups())).keys if wanted.is_grouped and wanted.folds else ()
    if 0 < len(groups) < wanted.folds:
        raise OptionError("cv_group", f"{wanted.folds} folds need at least as many groups, and there are {len(groups)}")
    return holdouts(wanted.folds, wanted.seed, groups)


def cross_validate(
    fits: Fits, folds: list[Holdout], start: Floats, fit_path: FitPath, *, by_auc: bool
) -> Script[FoldScores | None]:
    """None if time runs out."""

    def with_score(outcome: Outcome, _: Verdict) -> Script[Outcome]:
        score = yield from (_auc if by_auc else _mean_loss)(fits, outcome.x)
        return replace(outcome, x=np.zeros(0), runaway=None, score=score)

    weights, scores, unconverged = [], [], 0
    for fold in folds:
        if fits.runtime.budget.is_out_of_time:
            return None
        fits.begin_afresh(start, fold)
        fits.pose()
        weights.append((yield from fits.ask(Score(start))).weight)
        if not 0 < weights[-1] < fits.plan.moments.weight:
            raise OptionError(
                "cv", f"fold {fold.fold + 1} has none of the rows, or all; use fewer folds or another --seed"
            )
        if fits.plan.loss.traits.has_thresholds:
            yield from _check_classes(fits, fold)
        path = yield from fit_path(fits.plan.moments.weight - weights[-1], with_score)
        if path[-1].status is FitStatus.TIME_LIMIT:
            return None
        scores.append([outcome.score for outcome in path])
        unconverged += sum(outcome.status is not FitStatus.CONVERGED for outcome in path)
    mean = np.average(scores, axis=0, weights=weights)
    variance = np.average((np.array(scores) - mean) ** 2, axis=0, weights=weights)
    return FoldScores(np.array(scores), mean, np.sqrt(variance / (len(folds) - 1)), unconverged, by_auc)


def _check_classes(fits: Fits, fold: Holdout) -> Script[None]:
    """Thresholds leave no room for a class that they were not fitted to, so its rows would score infinitely badly."""
    encoding = fits.plan.unknowns.encoding
    found = yield from fits.ask(TryConstant(Scoring(np.zeros(encoding.width), np.arange(len(encoding.labels) - 1.0))))
    for label in (label for label, weight in zip(encoding.labels, found.target_sums, strict=False) if not weight):
        problem = f"only fold {fold.fold + 1} has rows of class {shown(label)}; merge it with a neighbour"
        raise OptionError("cv", f"{problem}, or use other folds")


def _mean_loss(fits: Fits, x: Floats) -> Script[float]:
    found = yield from fits.ask(Score(x))
    return found.value / found.weight


def _auc(fits: Fits, x: Floats) -> Script[float]:
    user = fits.plan.to_user(x)
    ranking = yield from rank(fits.runtime.shards, Scoring(user[:-1, 0], user[-1], held_out=True), resolution=AUC_CELLS)
    auc = scores_of([ranking], fits.plan.loss).get("auc")
    if auc is None:
        raise OptionError("cv_metric", "a fold holds one class only, and so has no AUC; use fewer folds, or loss")
    return auc
