"""D²: the share of a loss that predictions explain, against the best constant."""

from typing import Any

import numpy as np
from scipy import special
from sklearn.metrics import d2_pinball_score, d2_tweedie_score
from sklearn.utils import column_or_1d

from adadmm.arrays import Floats
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import RowLoss
from adadmm.spec import Spec

_TWEEDIE_POWERS = {"squared": 0.0, "poisson": 1.0, "gamma": 2.0}


def explained(spec: Spec, y: Any, predicted: Floats, weights: Any) -> float:
    if spec.loss == "quantile":
        return float(d2_pinball_score(y, predicted, sample_weight=weights, alpha=spec.quantile))
    if (power := _TWEEDIE_POWERS.get(spec.loss, spec.power)) is not None:
        return float(d2_tweedie_score(y, predicted, sample_weight=weights, power=power))
    loss, target = (
        loss_of(Spec(loss=spec.loss, theta=spec.theta, proportions=spec.proportions)),
        column_or_1d(y, dtype=float),
    )
    assert isinstance(loss, RowLoss)
    means = predicted, np.full(len(target), np.average(target, weights=weights))
    with np.errstate(divide="ignore"):
        links = (special.logit(each) if spec.proportions else np.log(each) for each in means)
        own, null = (np.average(loss.value(target, z), weights=weights) for z in links)
    return float(1 - own / null)
