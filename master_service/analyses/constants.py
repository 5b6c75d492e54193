"""Estimate the theorems' L and σ², from each shard's Hessian at the paper's start and at the solution."""

from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.queries.evaluation import Evaluate, Evaluation
from adadmm.shard.objectives.base import Detail
from master_service.analyses.fits import Fits
from master_service.plan.metrics import HESSIAN, can_hold_dense
from master_service.plan.plan import Plan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script

RESOLUTION = 1e-13  # of a matrix's largest eigenvalue; a smaller one cannot be told from 0


def check_estimable(plan: Plan) -> None:
    if not (plan.is_linear and plan.loss.traits.is_smooth):
        raise OptionError("theory", f"the theorems need a smooth, convex loss, which {plan.recorded.loss} is not")
    if plan.loss.estimates_shape or not plan.loss.traits.is_convex:
        raise OptionError("theory", "the theorems need a convex loss, and these options do not give one")
    if not can_hold_dense(plan.unknowns.size, len(plan.present), plan.memory):
        raise OptionError(
            "theory", f"needs each shard's whole Hessian, and {plan.unknowns.size:,} unknowns are too many"
        )


def constants(fits: Fits, solution: Floats) -> Script[dict[str, Any]]:
    """They are those of the user's own coefficients, which the paper's algorithm does not shift."""
    shards, unknowns = fits.runtime.shards, fits.plan.unknowns
    subspace = Subspace(fits.plan, HESSIAN)
    into_solver = np.array([unknowns.reshifted(each, np.zeros_like(unknowns.shift)) for each in np.eye(unknowns.size)])
    yield from shards.drain()
    shards.pose(subspace.local_problems())
    least, most = np.inf, 0.0
    for x in (np.zeros(unknowns.size), solution):
        for share in (yield from shards.gather([Evaluate(x, Detail.FULL)] * len(shards), Evaluation)):
            if share.curvature is not None:  # or x is outside the loss's domain
                found = np.linalg.eigvalsh(into_solver @ np.asarray(share.curvature) @ into_solver.T)
                least, most = min(least, found[0] if found[0] > RESOLUTION * found[-1] else 0.0), max(most, found[-1])
    return {"lipschitz": float(most), "sigma2": float(min(least, most))}
