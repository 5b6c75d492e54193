"""Choose the penalty: a path of alphas for each L1 ratio, each fit from the last, and cross-validation along it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from adadmm.shard.layers import Holdout
from adadmm.status import FitStatus
from master_service.analyses.components import find_components
from master_service.analyses.fits import Amendment, Fits, Outcome, Purpose
from master_service.analyses.validation import FoldScores, cross_validate, folds_of
from master_service.plan.path import PathPlan
from master_service.shards.dispatch import Script
from master_service.solver.verdict import Verdict

RIDGE_STAND_IN = 1e-3  # no alpha zeroes a ridge fit, so its path starts where this l1_ratio's would
MARGIN = 1e-7  # on the largest alpha, for what the null fit's own tolerance leaves in its gradient


@dataclass(frozen=True, eq=False)
class Selection:
    chosen: Outcome
    path: tuple[Outcome, ...] = ()  # each is compact
    validation: FoldScores | None = None
    by_l1_ratio: tuple[tuple[float, "Selection"], ...] = ()  # if there were several to choose from
    components: tuple[Outcome, ...] = ()  # if there are several, of which the first is `chosen`


def select(fits: Fits) -> Script[Selection]:
    """It leaves `fits` with the plan of the L1 ratio that it chose."""
    plan, wanted = fits.plan, fits.plan.path
    if plan.components > 1:
        components = yield from find_components(fits)
        return Selection(components[0], components=components)
    if wanted is None:
        return Selection((yield from _path(fits, [plan.alpha], plan.moments.weight))[0].whole())
    folds = yield from folds_of(fits, wanted)
    if not wanted.l1_ratios:
        selection = yield from _choose_alpha(fits, wanted, folds)
        fits.go_back_to(selection.chosen)
        return selection

    found: dict[float, Selection] = {}
    costs: dict[float, float] = {}
    for l1_ratio in wanted.l1_ratios:
        fits.turn_to(l1_ratio)
        found[l1_ratio] = last = yield from _choose_alpha(fits, wanted, folds)
        if last.validation is None:
            break
        costs[l1_ratio] = last.validation.costs.min()
    fits.turn_to(best := min(costs, key=costs.__getitem__, default=l1_ratio))
    fits.go_back_to(chosen := found[best].chosen)
    chosen = chosen if len(costs) == len(wanted.l1_ratios) else replace(chosen, status=FitStatus.TIME_LIMIT)
    return replace(found[best], chosen=chosen, by_l1_ratio=tuple((each, found[each]) for each in costs))


def _choose_alpha(fits: Fits, wanted: PathPlan, folds: list[Holdout]) -> Script[Selection]:
    plan, alphas = fits.plan, wanted.alphas or (yield from _alphas(fits, wanted))
    path = yield from _path(fits, alphas, plan.moments.weight)
    # A coefficient that a fold's rows leave open stays where it starts, so the start must not have seen the others.
    # A plug-in's loss may have several minima, and its folds should find the same one.
    start, validation = plan.cold_start() if plan.is_linear else path[0].whole().x, None
    if folds:
        validation = yield from cross_validate(
            fits, folds, start, partial(_path, fits, alphas), by_auc=wanted.scores_auc
        )
    if len(path) < len(alphas) or (folds and validation is None):
        return Selection(replace(path[-1].whole(), status=FitStatus.TIME_LIMIT), path)
    if validation is None:
        return Selection(path[-1].whole(), path)
    chosen = path[validation.best if wanted.takes_least else validation.within_one_error]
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
        ahead = (fits.plan.penalties.at(each, weight) for each in dict.fromkeys(alphas[k:]) if each != alpha)
        outcome = yield from fits.next(Purpose.MODEL, alpha, fits.plan.penalties.at(alpha, weight), amend, ahead)
        path.append(outcome.compact())
        if path[-1].status is FitStatus.TIME_LIMIT:
            break
    return tuple(path)
