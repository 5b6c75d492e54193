"""Bring a checkpoint into the plan's coordinates, since another release may have chosen others."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.spec.spec import Spec
from master_service.analyses.fits import FitKey, Outcome, Purpose
from master_service.job.checkpoint import Checkpoint
from master_service.plan.plan import Plan
from master_service.plan.subspace import Subspace
from master_service.solver.position import Position


def resumed(saved: Checkpoint, spec: Spec, plan: Plan) -> tuple[Sequence[Outcome], Position]:
    if saved.shift is None:
        saved = _from_format_1(saved, spec, plan)
    shift, position = saved.shift, saved.position
    assert shift is not None

    def moved(x: Floats) -> Floats:
        return plan.unknowns.reshifted(x, shift)

    fits = [
        replace(each, x=moved(each.x), runaway=None if each.runaway is None else moved(each.runaway)).compact()
        for each in map(Outcome.whole, saved.fits)
    ]
    sizes = [len(position.x0[support.unknowns]) for support in Subspace(plan, plan.metric).supports]
    is_alike = saved.metric == plan.metric.name and np.allclose(shift, plan.unknowns.shift, rtol=1e-12, atol=0)
    keeps_iterates = is_alike and [len(each.x) for each in position.iterates] == sizes
    return fits, Position(moved(position.x0), position.iterates if keeps_iterates else ())


def _from_format_1(saved: Checkpoint, spec: Spec, plan: Plan) -> Checkpoint:
    """Release 1's rules for the metric, the shift and the order of fits. They must never follow today's."""
    encoding, mean, shards = plan.unknowns.encoding, plan.moments.mean, len(plan.present)
    is_narrow = plan.unknowns.size <= min(1_500, math.isqrt(int(1e9 / 8 / shards)))
    metric = "scalar" if spec.rho or plan.is_concave else spec.metric or ("hessian" if is_narrow else "diagonal")
    shifted = (np.abs(mean) > 30 * plan.moments.deviation) | (metric == "diagonal" and not encoding.sparse)
    shifted[encoding.width - sum(encoding.level_counts) :] = False
    shifted &= plan.unknowns.intercept and spec.rho is None
    shift = mean if plan.is_concave and spec.intercept else np.where(shifted, mean, 0.0)

    count, keys = len(spec.alphas) or spec.path or 50, []
    if spec.has_path and not spec.alphas:
        keys.append(FitKey(Purpose.LARGEST_ALPHA))
    for k, outcome in enumerate(saved.fits[len(keys) :]):
        fold = k // count - 1 if k >= count else None
        keys.append(
            FitKey(Purpose.MODEL, outcome.alpha, fold) if spec.has_path or not k else FitKey(Purpose.NULL_DEVIANCE)
        )
    fits = tuple(replace(outcome, key=key) for outcome, key in zip(saved.fits, keys, strict=False))
    return replace(saved, fits=fits, shift=shift, metric=metric)
