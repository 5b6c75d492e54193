"""For each kind of task, the sets of rows that its figures rest on. A task that is not here is refused."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from adadmm.data.sources.coarse import power_above
from adadmm.data.sources.privacy import Cause, PrivacyRules
from adadmm.data.terms.enquiries import Enquiry
from adadmm.queries.census import ListColumns, Locate, Tabulate
from adadmm.queries.class_totals import Weigh
from adadmm.queries.clusters import ListClusters, SumClusters
from adadmm.queries.concordance import Pair
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.evidence import Bound, Probe, Recession
from adadmm.queries.groups import ListGroups
from adadmm.queries.held_out import Score
from adadmm.queries.information import Inform
from adadmm.queries.moments import Describe, Moments
from adadmm.queries.narrowed import BoundEach, Cross, EvaluateEach
from adadmm.queries.overlap import Overlap
from adadmm.queries.predicting import Predict
from adadmm.queries.resistance import Pull, Resistance
from adadmm.queries.review import Review
from adadmm.queries.risks import Expose, ListTimes, MoveEvents, Outrun, SumRisks, Tilt
from adadmm.queries.scoring import Rank, Total, TryConstant
from adadmm.queries.shape import Reshape
from adadmm.queries.slopes import Search
from adadmm.queries.values import ValueEach
from adadmm.shard.visit import Visit
from worker_service.gate import clusters, settling, steepness
from worker_service.gate.predicting import only_the_count, stays
from worker_service.gate.risks import of_cells


@dataclass(frozen=True)
class Declaration:
    """The gate has checked the shard's rows, each fold, and each level and feature within them. All else goes here."""

    rests_on: str
    check: Callable[[Any, Any, PrivacyRules], Iterable[Cause]] | None = None  # is given the task, before it is done
    review: Callable[[Any, Any, Any, PrivacyRules], Iterable[Cause]] | None = None  # and its answer, afterwards
    coarsen: Callable[[Any, PrivacyRules], Any] | None = None  # is given the answer, and returns what leaves


def _bounds(answer: Moments, rules: PrivacyRules) -> Moments:
    return replace(answer, peak=power_above(answer.peak))


def _whether_any(answer: Recession, rules: PrivacyRules) -> Recession:
    return Recession(min(answer.rising, 1), min(answer.falling, 1))


def _whether_any_resist(answer: Resistance, rules: PrivacyRules) -> Resistance:
    return replace(answer, to_falling=np.sign(answer.to_falling), to_rising=np.sign(answer.to_rising))


SUMS = Declaration("all the rows that are fitted, or all that are held out")
AT_X = replace(SUMS, review=steepness.at_x)
SCORES = Declaration("groups, of which `discreet_groups` pools the small", check=steepness.of_model)
STAND_IN = "the rows that are fitted, or a stand-in's, which `crowded` widens"
CELLS = Declaration("the events and the censored rows of each interval of the grid, in each stratum", check=of_cells)
DECLARATIONS: dict[type, Declaration] = {
    Bound: AT_X,
    BoundEach: SUMS,
    Cross: SUMS,
    Describe: Declaration("all the rows; an extreme leaves as a power of two", steepness.of_offset, coarsen=_bounds),
    Evaluate: Declaration(STAND_IN, review=steepness.at_x),
    EvaluateEach: SUMS,
    Expose: CELLS,
    Inform: AT_X,
    ListTimes: CELLS,
    MoveEvents: CELLS,
    Outrun: replace(CELLS, coarsen=_whether_any),
    ListColumns: Declaration("each column's cells, counted as for a profile"),
    ListGroups: Declaration("each group, and none is listed unless all have the minimum of rows"),
    Locate: Declaration("single rows", check=lambda *_: [Cause("an exact quantile is a single row's value")]),
    ListClusters: Declaration("each cluster", check=clusters.of_listing),
    Enquiry: Declaration("all the rows, each cell, or the merged bins of a coarse grid", check=settling.causes),
    Overlap: SUMS,
    Pair: Declaration("the pairs within the site, in all and in groups, of which `discreet_groups` pools the small"),
    Predict: Declaration("all the rows, whose predictions stay", check=stays, coarsen=only_the_count),
    Probe: Declaration("the rows that are fitted; a count leaves as whether there is any", coarsen=_whether_any),
    Pull: Declaration("each absorbed level; a count leaves as whether there is any", coarsen=_whether_any_resist),
    Rank: replace(SCORES, rests_on="runs of ranked rows, which `discreet_cells` merges up to the minimum"),
    Reshape: AT_X,
    Review: Declaration("the names of columns, and causes of refusal, which have no figures"),
    Score: SUMS,
    Search: SUMS,
    SumClusters: Declaration("each cluster, and each level and feature within one", check=clusters.of_sums),
    Tabulate: Declaration("groups, levels and bins, of which `DiscreetCensus` withholds the small"),
    SumRisks: replace(CELLS, review=steepness.of_risks),
    Tilt: CELLS,
    Total: SCORES,
    TryConstant: replace(SUMS, check=steepness.of_offset),
    ValueEach: SUMS,
    Weigh: Declaration("each class"),
    Visit: Declaration(STAND_IN, review=steepness.after_visit),
}
OF_A_HOLDOUT = {Pair, Rank, Review, Total, TryConstant}  # they have no figure for a feature, which may be rare there
