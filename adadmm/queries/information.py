"""The sums that standard errors are made of."""

import math
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.task import are_finite, is_finite
from adadmm.spec.losses import Dispersion


@dataclass(frozen=True, eq=False)
class Information:
    observations: float
    expected: Floats  # Fisher's information at unit dispersion
    observed: Floats
    outer: Floats  # the sum of the outer products of the rows' gradients
    pearson: float  # if the loss has a dispersion to estimate
    log_likelihood: float | None


@dataclass(frozen=True, eq=False)
class Inform(Query[Information]):
    ANSWER = Information

    x: Floats
    frequencies: bool  # whether a weight counts copies of its row, rather than its precision
    dispersion: float = 1.0  # at which the likelihood is taken

    def of(self, shard: Shard) -> Information:
        point = shard.linear_point(self.x)
        objective, loss, read = point.objective, point.objective.loss, point.objective.read
        ones = np.ones(len(objective.y))
        weights = objective.weighted(ones)
        copies, precision = (weights, ones) if self.frequencies else (ones, weights)
        rows = loss.derivatives(objective.y, point.z)  # the point's own may be those of a smoothed loss
        first = rows.first.reshape(len(weights), -1)

        def curvature(second: Floats) -> Floats:
            return objective.sandwiched(read(), lambda k, m: weights * loss.curvature(second, k, m))

        observed = curvature(rows.second)
        outer = objective.sandwiched(read(), lambda k, m: copies * precision**2 * first[:, k] * first[:, m])
        precision = precision / self.dispersion
        if (likelihood := loss.likelihood(objective.y, point.z, precision)) is None:
            # The information then only shows which columns are aliased, and that does not depend on the residuals.
            return Information(float(copies.sum()), read().gram(weights), observed, outer, 0.0, None)

        mean_second, saturated = likelihood
        expected = observed if np.array_equal(mean_second, rows.second) else curvature(mean_second)
        pearson = 0.0
        if loss.traits.dispersion is Dispersion.ESTIMATED:
            pearson = objective.total(np.where(mean_second > 0, rows.first**2 / mean_second, 0))
        total = math.nan if saturated is None else float(copies @ (saturated - precision * rows.value))
        log_likelihood = total if math.isfinite(total) else None
        return Information(float(copies.sum()), expected, observed, outer, pearson, log_likelihood)

    def is_sound(self, answer: Information, rows: ShardRows) -> bool:
        square = is_finite(self.x.shape * 2, answer.expected, answer.observed, answer.outer)
        return square and are_finite(answer.observations, answer.pearson, answer.log_likelihood)
