"""Adapt the multiple of the diagonal that a wide problem uses as its metric."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adadmm.shard.layers import Iterate
from adadmm.shard.visit import Refresh, Tuning

FREEZE_AFTER = 30  # sweeps; a metric that changed for ever might not converge
LARGEST_CHANGE = 2.0  # in one sweep, whose estimate is noisy


def adapted(tuning: Tuning, before: Sequence[Iterate], after: Sequence[Iterate], sweeps: int) -> Tuning:
    """Move the metric towards the curvature that the shards met over the last sweep, |Δλ_i| / |Δx_i|."""
    if sweeps >= FREEZE_AFTER:
        return replace(tuning, metric=Refresh.NEVER)
    primal = dual = 0.0
    for old, new in zip(before, after, strict=True):
        assert isinstance(new.metric, np.ndarray)
        primal += float(new.metric @ (new.x - old.x) ** 2)
        dual += float(((new.dual - old.dual) ** 2 / new.metric).sum())
    change = (dual / primal) ** 0.25 if 0 < dual < math.inf and 0 < primal < math.inf else 1.0
    change = min(LARGEST_CHANGE, max(1 / LARGEST_CHANGE, change))
    return replace(tuning, stiffness=tuning.stiffness * change)
