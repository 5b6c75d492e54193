"""The summary of a shard's columns that the master centres and standardises with."""

from __future__ import annotations

import numpy as np

from adadmm.data.rows import Rows
from adadmm.maths.design.moments import feature_moments
from adadmm.maths.losses import Loss
from adadmm.plugins import CustomLoss
from adadmm.tasks import Moments


def moments(rows: Rows, loss: Loss | CustomLoss) -> Moments:
    weights = np.ones(len(rows)) if rows.weights is None else rows.weights
    mean, scatter, peak = feature_moments(rows)
    present = np.flatnonzero(peak)
    target_sums = np.zeros(0)
    if isinstance(loss, Loss) and rows.target is not None:
        target_sums = loss.target_sums(rows.target, weights, rows.offset)
    return Moments(float(weights.sum()), present, mean[present], scatter[present], peak[present], target_sums)
