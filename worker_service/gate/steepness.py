"""Coefficients at which one row outweighs all the others, so that a gradient or a Hessian is that row's own.

Bounds, a warm start, an offset or a model to evaluate can each put a job there, whatever its columns are.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.sources.privacy import DIFFERENCE, Cause, PrivacyRules
from adadmm.maths.losses.base import RowLoss
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.risks import Risks, SumRisks, hazard_of
from adadmm.queries.scoring import Scoring
from adadmm.shard.layers import Iterate
from adadmm.shard.objectives.linear import LinearPoint
from adadmm.shard.shard import Shard
from adadmm.spec.losses import LinkKind
from worker_service.gate.figures import lopsided, rows_of_each

SAMPLE_ROWS = 1_000
LEFT = 1e-4  # of the slope or the curvature, for all the other rows
STEEP = Cause(
    "at the job's coefficients one row outweighs all the others, as with separation or extreme bounds or offsets",
    DIFFERENCE,
)


def at_x(task: Any, answer: object, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    """The shard still has the point, so this costs no pass."""
    is_stand_in = isinstance(task, Evaluate) and task.of_stand_in
    if rules.least_difference > 1 and _is_exponential(shard):
        point = shard.visit_point(task.x, curved=False) if is_stand_in else shard.point(task.x)
        if isinstance(point, LinearPoint) and _is_steep(point):
            yield STEEP


def after_visit(task: object, answer: Iterate, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    return at_x(Evaluate(answer.x, of_stand_in=True), answer, shard, rules)


def _is_exponential(shard: Shard) -> bool:
    traits = shard.loss.traits
    return traits.link not in (LinkKind.IDENTITY, LinkKind.MARGIN) and not traits.has_risk_sets


def _is_steep(point: LinearPoint) -> bool:
    """A sample clears most points, if it has the rows in which the derivatives can peak."""
    objective, z = point.objective, point.z

    def is_dominated(rows: Ints | slice) -> bool:
        _, first, second = objective.loss.derivatives(objective.y[rows], z[rows])
        curvature = sum(objective.loss.curvature(second, k, k) for k in range(objective.loss.outputs))
        masses = np.abs(np.stack([np.abs(first).reshape(len(first), -1).sum(axis=1), curvature]))
        masses = masses if objective.weights is None else masses * objective.weights[rows]
        return bool((masses.max(axis=1) > (1 - LEFT) * masses.sum(axis=1)).any())

    if len(z) <= SAMPLE_ROWS:
        return is_dominated(slice(None))
    peaks = np.array([z.argmax(), z.argmin(), np.abs(z).argmin()]) // (z.size // len(z))
    return is_dominated(np.union1d(np.arange(0, len(z), len(z) // SAMPLE_ROWS), peaks)) and is_dominated(slice(None))


def of_offset(task: object, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    """The sums for the best constant, which may hold the offset's exponential."""
    rows, loss = shard.rows, shard.loss
    if rules.least_difference < 2 or rows.offset is None or rows.target is None or not isinstance(loss, RowLoss):
        return
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    whole = loss.target_sums(rows.target, weights, rows.offset)
    for row in ([rows.offset.argmax()], [rows.offset.argmin()]) if _is_exponential(shard) else ():
        own = loss.target_sums(rows.target[row], weights[row], rows.offset[row])
        if (np.abs(whole - own) < LEFT * np.abs(own)).any():
            yield STEEP


def of_risks(task: SumRisks, answer: Risks, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    """Each interval of the grid has sums of its own."""
    if rules.least_difference > 1 and np.isfinite(answer.fitted):
        hazard = hazard_of(shard, with_fold=task.with_fold)
        if (hazard.risks(task.x)[0] - answer.logs[hazard.cell]).max() > np.log1p(-LEFT):
            yield STEEP


def of_model(task: Any, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    """Predictions are summed by group, so in each they are judged as a column is."""
    yield from of_offset(task, shard, rules)
    scoring: Scoring = task.scoring
    scored, groups = scoring.rows_of(shard)
    if not len(scored):  # as when the fold is another member
        return
    expected: Floats = scored.expected.reshape(len(scored), -1)
    if len(lopsided(expected, scored.weights, rules.min_level_count)):
        yield Cause(f"the model's predictions are nearly constant on all but {rules.few}")
    for rows in rows_of_each(groups):
        if len(lopsided(expected[rows], scored.weights[rows], rules.least_difference)):
            yield Cause("the model's predictions are nearly constant on all rows but one", DIFFERENCE)
