"""The first evaluation: each shard's λ_i and M_i at the point where it starts."""

import math
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.lanczos import Lanczos
from adadmm.maths.metric import floored
from adadmm.maths.penalties.base import ElasticNet, Penalty
from adadmm.tasks import Evaluate, Evaluation, Iterate
from master_service.plan.frame import Frame
from master_service.run import Position, Run
from master_service.shards.dispatch import Script
from master_service.solver.ladder import Method

RIDGE_SHARE = 3.0
DIAGONAL_DAMPING = 0.1
LEAST_ROW_CURVATURE = 1e-3
CONCAVE_MARGIN = 3.0  # ρ_i over the size of a shard's largest curvature; ADMM needs more than 2
LANCZOS_STEPS = 60
LANCZOS_CELLS = 30_000_000


def first_iterates(
    run: Run, frame: Frame, position: Position, method: Method, penalty: Penalty
) -> Script[list[Iterate] | None]:
    """Pose the frame's problem to the shards and give each its iterate. None if the loss overflows there."""
    slots, is_scalar = run.shards.slots, frame.metric == "scalar"
    frame.pose(slots)
    points = [iterate.x for iterate in position.iterates] or frame.spread(position.x0)
    curvature = {"hessian": "full", "diagonal": "diagonal", "scalar": "none"}[frame.metric]
    found = yield from run.shards.gather((Evaluate(x, curvature, gram=True) for x in points), Evaluation)
    if not all(math.isfinite(each.value) for each in found):
        return None

    iterates = [Iterate(x, -each.gradient, each.value, None) for x, each in zip(points, found, strict=True)]
    if is_scalar:
        iterates = _scalar(run, position, iterates, found)
    else:
        backdrop, damping = _backdrop(frame, found), method.damping
        if frame.metric == "diagonal":
            backdrop, damping = _diagonal_backdrop(frame, backdrop, penalty), 1.0
        frame.pose(slots, backdrop)
        for shard, (each, support) in enumerate(zip(found, frame.supports, strict=True)):
            assert each.curvature is not None
            damping = position.iterates[shard].damping if position.iterates else damping
            metric = method.tuning.stiffness * floored(each.curvature + damping * backdrop[support])
            iterates[shard] = replace(iterates[shard], metric=metric, damping=damping)
    for slot, iterate in zip(slots, iterates, strict=True):
        slot.iterate = iterate
    return iterates


def _backdrop(frame: Frame, found: list[Evaluation]) -> Floats:
    """w·G. A plug-in has no AᵀA, so its pooled curvature stands in."""
    if any(each.gram is None for each in found):
        return frame.pooled(each.curvature for each in found) / len(found)
    row_curvature = sum(each.row_curvature for each in found) / frame.problem.summary.weight
    if frame.problem.spec.loss != "huber" or not row_curvature:  # its curvature follows the target's units
        row_curvature = max(LEAST_ROW_CURVATURE, row_curvature)
    return row_curvature * frame.pooled(each.gram for each in found) / len(found)


def _diagonal_backdrop(frame: Frame, pooled: Floats, penalty: Penalty) -> Floats:
    """Wide rows have no curvature in most directions, and there the best metric is a share of the ridge term's."""
    holders = frame.pooled(frame.spread(np.ones(frame.size)))
    ridge = penalty.l2 if isinstance(penalty, ElasticNet) else 0.0
    return DIAGONAL_DAMPING * pooled + RIDGE_SHARE * ridge / np.maximum(1, holders)


def _scalar(run: Run, position: Position, iterates: list[Iterate], found: list[Evaluation]) -> list[Iterate]:
    """The user's ρ, with λ_i = 0 unless asked otherwise; or for a concave loss, a ρ_i that outweighs each shard's."""
    spec, size = run.spec, len(position.x0)
    duals = [iterate.dual for iterate in position.iterates or iterates]
    if spec.rho and not (position.iterates or spec.gradient_start):
        duals = [np.zeros(size)] * len(iterates)
    concavity = max(each.row_curvature for each in found)
    if spec.rho and spec.rho <= concavity:
        raise OptionError("rho", f"must exceed {concavity:.3g}, a shard's largest curvature; try three times that")
    least = 1e-3 * concavity or 1.0
    rhos = [spec.rho or CONCAVE_MARGIN * max(least, each.row_curvature) for each in found]
    starts = zip(iterates, duals, rhos, strict=True)
    return [replace(iterate, dual=dual, metric=np.full(size, rho)) for iterate, dual, rho in starts]


def leading_component(run: Run, frame: Frame) -> Script[Floats]:
    """Where PCA starts, since zero is stationary. Each product is a pass over all the rows, and counts as a sweep."""
    assert run.spec.tol is not None
    frame.pose(run.shards.slots)
    lanczos = Lanczos(frame.size)
    most_steps = max(2, min(LANCZOS_STEPS, LANCZOS_CELLS // frame.size))
    while True:
        found = yield from run.shards.gather(map(Evaluate, frame.spread(lanczos.probe)), Evaluation)
        lanczos.add(-frame.pooled(each.gradient for each in found))
        run.record.updates += len(found)
        if lanczos.is_done(most_steps, run.spec.tol / 10) or run.limit(len(found)):
            component = lanczos.leading()[1]
            return np.asarray(component * np.sign(component[np.abs(component).argmax()]) / np.linalg.norm(component))
