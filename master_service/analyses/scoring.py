"""A model's scores on all the shards' rows. The shards must have a problem, whose holdout says which rows those are."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from adadmm.maths.losses.base import Loss, RowLoss
from adadmm.maths.scores.ranks import Cells, Splits, rank_scores, refined
from adadmm.maths.scores.scored import has_deviance, has_outcomes
from adadmm.maths.scores.totals import Totals
from adadmm.maths.survival.concordance import Pairs, concordance_of
from adadmm.queries.concordance import Pair
from adadmm.queries.query import Query
from adadmm.queries.scoring import Rank, Ranking, Scoring, Total, TryConstant
from adadmm.shard.support import Support
from master_service.shards.dispatch import Dispatcher, Script

A = TypeVar("A")

RESOLUTION = 1 << 15  # cells, about; twice as many rows are all ranked one by one
MOST_RANKED_CLASSES = 50
_LEAST_RESOLUTION = 1 << 9  # of a group
_MOST_ROUNDS = 30


@dataclass(frozen=True)
class Assessment:
    totals: Totals  # by group
    rankings: list[Ranking]  # of all the rows, for each output; none if there are too many classes
    scores: dict[str, Any]
    concordances: Sequence[dict[str, float]] = ()  # of each group's times


def assess(shards: Dispatcher, loss: Loss, scoring: Scoring) -> Script[Assessment]:
    """Every score that is defined for the loss and the rows."""
    totals = yield from _ask(shards, Total(scoring))
    whole, rankings = totals.together(), []
    if loss.traits.has_risk_sets:
        overall, *by_group = yield from _concordances(shards, scoring)
        return Assessment(totals, [], {"rows": int(whole.rows[0]), **overall}, by_group)
    scores: dict[str, Any] = {"rows": int(whole.rows[0]), **whole.scores(loss)}
    if (
        scores["rows"]
        and has_deviance(loss)
        and isinstance(loss, RowLoss)
        and not (loss.pieces and _has_offset(shards))
    ):
        null = yield from _least_constant_loss(shards, loss, scoring)
        scores["null_deviance"] = 2 * null / float(whole.weight[0])
        if null > 1e-12 * whole.loss[0]:
            scores["deviance_explained"] = 1 - float(whole.loss[0]) / null
    if scores["rows"] and loss.columns <= MOST_RANKED_CLASSES:
        for output in range(loss.columns):
            rankings.append((yield from rank(shards, scoring, output)))
    return Assessment(totals, rankings, scores if whole.negative[0] else scores | scores_of(rankings, loss))


def rank(
    shards: Dispatcher, scoring: Scoring, output: int = 0, *, by_group: bool = False, resolution: int = RESOLUTION
) -> Script[Ranking]:
    """Each round asks only about the cells that are still too coarse."""
    resolution = max(resolution // scoring.groups, _LEAST_RESOLUTION) if by_group else resolution
    query = Rank(scoring, Splits.first(), output, by_group)
    ranking = yield from _ask(shards, query)
    for _ in range(_MOST_ROUNDS):
        fine, splits = refined(ranking.cells, resolution)
        if splits is None:
            break
        cells = Cells.joined([fine, (yield from _ask(shards, replace(query, splits=splits))).cells])
        ranking = Ranking(cells[np.argsort(cells.low)])
    return ranking


def scores_of(rankings: list[Ranking], loss: Loss, group: int = 0) -> dict[str, float | None]:
    """With several classes, the mean over those that occur, each against the rest. Private cells bound no error."""
    each = [
        rank_scores(
            ranking.cells.of_group(group),
            of_classes=has_outcomes(loss),
            concordant=None if ranking.concordant is None else float(ranking.concordant[group]),
        )
        for ranking in rankings
    ]
    if not (each := [scores for scores in each if scores]):
        return {}
    means: dict[str, float | None] = {name: float(np.mean([scores[name] for scores in each])) for name in each[0]}
    return means if rankings[0].concordant is None else means | {"gini_error": None}


def _least_constant_loss(shards: Dispatcher, loss: RowLoss, scoring: Scoring) -> Script[float]:
    """`best_constant` may only be near it when there is an offset, so Newton's method goes on from there."""
    sums = (yield from _ask(shards, TryConstant(scoring))).target_sums
    at, foundation = loss.best_constant(sums), loss.foundation([""] * loss.columns)
    at = at if foundation is None else foundation.matrix @ at
    best, length = (yield from _ask(shards, TryConstant(replace(scoring, intercept=at)))), 1.0
    for _ in range(_MOST_ROUNDS):
        if not (best.curvature > 0 and length * best.slope**2 / best.curvature > 1e-13 * best.value):
            break
        step = -length * best.slope / best.curvature
        trial = yield from _ask(shards, TryConstant(replace(scoring, intercept=at + step)))
        at, best, length = (at + step, trial, 1.0) if trial.value < best.value else (at, best, length / 4)
    return best.value


def _concordances(shards: Dispatcher, scoring: Scoring) -> Script[list[dict[str, float]]]:
    """Of all the rows, and then of each group if there are several."""
    found, groups = (yield from _ask(shards, Pair(scoring))), [None, *range(scoring.groups * (scoring.groups > 1))]
    if found.histories is not None:
        return [concordance_of(found.histories.pairs(group)) for group in groups]
    assert found.pairs is not None
    return [concordance_of(Pairs(*each)) for each in found.pairs[: len(groups)].tolist()]


def _has_offset(shards: Dispatcher) -> bool:
    """Beside one, only a fit could find the best thresholds."""
    return any(slot.rows and slot.rows.encoding.offset for slot in shards.slots)


def _ask(shards: Dispatcher, query: Query[A]) -> Script[A]:
    return shards.ask(query, [Support(0)] * len(shards))
