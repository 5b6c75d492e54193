"""The first evaluation: each shard's λ_i and M_i at the point where it starts."""

import math
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.lanczos import Lanczos
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import Curvature, floored
from adadmm.maths.penalties.base import Penalty
from adadmm.queries.evaluation import Evaluate, Evaluation
from adadmm.shard.layers import Iterate
from adadmm.shard.support import pooled
from master_service.plan.ladder import Method
from master_service.plan.plan import Plan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime

RIDGE_SHARE = 3.0  # of the ridge term, over all the shards, in a diagonal metric
DIAGONAL_DAMPING = 0.1  # and of the pooled curvature
LEAST_ROW_CURVATURE = 1e-3  # a start far out in a loss's tail says little about the curvature to come
CONCAVE_MARGIN = 3.0  # ρ_i over the size of a shard's largest curvature; ADMM needs more than 2
LEAST_CONCAVITY = 1e-3  # of the largest shard's, so that a shard with no variance still has a metric
NO_VARIANCE = 1e-16  # of all the variance; what a deflation leaves below this is rounding
LANCZOS_STEPS, LANCZOS_CELLS = 60, 30_000_000  # the basis is held whole


class NoVarianceLeft(Exception):
    """The earlier components span the rows."""


def first_iterates(
    shards: Dispatcher, subspace: Subspace, position: Position, method: Method, penalty: Penalty
) -> Script[list[Iterate] | None]:
    """Pose the subspace's problem to the shards and give each its iterate. None if the loss overflows there."""
    metric, supports = subspace.metric, subspace.supports
    shards.pose(subspace.local_problems())
    points = [iterate.x for iterate in position.iterates] or [position.x0[each.unknowns] for each in supports]
    query = Evaluate(position.x0, metric.detail, gram=True, of_stand_in=subspace.stand_in is not None)
    found = yield from shards.gather((replace(query, x=x) for x in points), Evaluation)
    if not all(math.isfinite(each.value) for each in found):
        return None

    if metric.is_scalar:
        iterates = [Iterate(x, -each.gradient, each.value, None) for x, each in zip(points, found, strict=True)]
        iterates = _scalar(method, position, iterates, found)
    else:
        curvature, damping = _pooled_curvature(subspace.plan, query.combine(found, supports)), method.damping
        if metric.is_diagonal:
            curvature, damping = _with_ridge(subspace, curvature, penalty), 1.0
        dampings = [each.damping for each in position.iterates] or [damping] * len(points)
        iterates = [
            iterate_at(x, each, support.own(curvature), own)
            for x, each, support, own in zip(points, found, supports, dampings, strict=True)
        ]
        shards.pose(subspace.local_problems(curvature))
    shards.start_from(iterates)
    return iterates


def iterate_at(x: Floats, found: Evaluation, pooled_curvature: Curvature, damping: float) -> Iterate:
    assert found.curvature is not None
    return Iterate(x, -found.gradient, found.value, floored(found.curvature + damping * pooled_curvature), damping)


def _pooled_curvature(plan: Plan, total: Evaluation) -> Curvature:
    """w·G, for one shard. A plug-in has no AᵀA, so its curvature stands in."""
    assert total.curvature is not None
    if total.gram is None:
        return total.curvature / len(plan.present)
    row_curvature = total.row_curvature / plan.moments.weight
    if not (isinstance(plan.loss, RowLoss) and plan.loss.curvature_has_units and row_curvature):
        row_curvature = max(LEAST_ROW_CURVATURE, row_curvature)
    return row_curvature * total.gram / len(plan.present)


def _with_ridge(subspace: Subspace, curvature: Curvature, penalty: Penalty) -> Curvature:
    """Wide rows have no curvature in most directions, and there the best metric is a share of the ridge term's."""
    ones = np.ones(subspace.size)
    holders = pooled((ones[each.unknowns], each) for each in subspace.supports)
    ridge = net.l2 if (net := penalty.with_conjugate) else 0.0
    return DIAGONAL_DAMPING * curvature + RIDGE_SHARE * ridge / np.maximum(1, holders)


def _scalar(method: Method, position: Position, iterates: list[Iterate], found: list[Evaluation]) -> list[Iterate]:
    """The user's ρ, with λ_i = 0 unless asked otherwise; or for a concave loss, a ρ_i that outweighs each shard's."""
    rho, size = method.rho, len(position.x0)
    duals = [iterate.dual for iterate in position.iterates or iterates]
    if not (position.iterates or method.starts_at_gradient):
        duals = [np.zeros(size)] * len(iterates)
    concavity = max(each.row_curvature for each in found)
    if rho and rho <= concavity:
        raise OptionError("rho", f"must exceed {concavity:.3g}, a shard's largest curvature; try three times that")
    least = LEAST_CONCAVITY * concavity or 1.0
    rhos = [rho or CONCAVE_MARGIN * max(least, each.row_curvature) for each in found]
    starts = zip(iterates, duals, rhos, strict=True)
    return [replace(iterate, dual=dual, metric=np.full(size, own)) for iterate, dual, own in starts]


def leading_component(runtime: Runtime, subspace: Subspace) -> Script[Floats]:
    """Where a concave problem starts, since zero is stationary. Each product counts as a sweep."""
    shards, budget, _ = runtime
    shards.pose(subspace.local_problems())
    lanczos = Lanczos(subspace.size)
    most_steps = max(2, min(LANCZOS_STEPS, LANCZOS_CELLS // subspace.size))
    while True:
        lanczos.add(-(yield from shards.ask(Evaluate(lanczos.probe), subspace.supports)).gradient)
        budget.charge_sweep()
        if lanczos.is_done(most_steps, budget.limits.tol / 10) or budget.limit(len(shards)):
            variance, component = lanczos.leading()
            if subspace.deflation is not None and variance <= NO_VARIANCE * subspace.plan.moments.scatter.sum():
                raise NoVarianceLeft
            return np.asarray(component * np.sign(component[np.abs(component).argmax()]) / np.linalg.norm(component))
