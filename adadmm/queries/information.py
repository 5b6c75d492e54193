"""The sums that standard errors are made of."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import Curvature
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.row_scores import outer_products, row_scores
from adadmm.shard.shard import Shard
from adadmm.shard.task import are_finite, is_finite
from adadmm.spec.keys import TRIALS

MATRICES = "expected", "observed", "outer"


@dataclass(frozen=True, eq=False)
class Information:
    observations: float
    expected: Curvature | None  # Fisher's information at unit dispersion
    observed: Curvature | None
    outer: Curvature | None  # the sum of the outer products of the rows' gradients
    pearson: float  # for one linear predictor; before 0.3.0, only if the loss had a dispersion to estimate
    log_likelihood: float | None


@dataclass(frozen=True, eq=False)
class Inform(Query[Information]):
    ANSWER = Information

    x: Floats
    frequencies: bool  # whether a weight counts copies of its row, rather than its precision
    dispersion: float = 1.0  # at which the likelihood is taken
    omitted: tuple[str, ...] = ()  # of the `MATRICES`; release 1 sends them all the same
    bordered: bool = False  # as the Hessian is, and not dense

    def of(self, shard: Shard) -> Information:
        if (scores := row_scores(shard, self.x)) is None:
            return self._of_terms(shard)
        weights = shard.weights(shard.problem, training=True)
        weights = np.ones(len(shard.rows)) if weights is None else weights
        copies, outer = weights if self.frequencies else np.sign(weights), None
        if "outer" not in self.omitted:
            outer = outer_products(scores, np.sign(weights) / np.where(copies > 0, copies, 1), len(self.x))
        if shard.loss.traits.has_risk_sets:  # the master has the rest
            return Information(float(copies.sum()), None, None, outer, 0.0, None)
        found = replace(self, omitted=(*self.omitted, "outer"))._of_terms(shard)
        return replace(found, observations=float(copies.sum()), outer=outer)

    def _of_terms(self, shard: Shard) -> Information:
        """As if each term of f_i were a row."""
        point = shard.linear_point(self.x)
        objective, loss, read = point.objective, point.objective.loss, point.objective.read
        ones = np.ones(len(objective.y))
        weights = objective.weighted(ones)
        copies, precision = (weights, ones) if self.frequencies else (np.sign(weights), weights + (weights == 0))
        if self.frequencies and (trials := shard.rows.keys.get(TRIALS)) is not None:  # which the weights include
            copies, precision = weights / trials, trials
        rows = loss.observed(objective.y, point.z)  # the point's own may be those of a smoothed loss
        first = rows.first.reshape(len(weights), -1)

        def matrix(entry: Callable[[int, int], Floats]) -> Curvature:
            return objective.gram(entry(0, 0)) if self.bordered else objective.sandwiched(read(), entry)

        def curvature(second: Floats) -> Curvature:
            return matrix(lambda k, m: weights * loss.curvature(second, k, m))

        expected: Curvature | None
        observed = outer = expected = None
        if "observed" not in self.omitted:
            observed = curvature(rows.second)
        if "outer" not in self.omitted:
            outer = matrix(lambda k, m: copies * precision**2 * first[:, k] * first[:, m])
        precision = precision / self.dispersion
        if (likelihood := loss.likelihood(objective.y, point.z, precision)) is None:
            # The information then only shows which columns are aliased, and that does not depend on the residuals.
            expected = None if "expected" in self.omitted else read().gram(weights)
            return Information(float(copies.sum()), expected, observed, outer, 0.0, None)

        mean_second, saturated = likelihood
        if "expected" not in self.omitted:
            is_known = observed is not None and np.array_equal(mean_second, rows.second)
            expected = observed if is_known else curvature(mean_second)
        pearson = 0.0
        if loss.outputs == 1:
            pearson = objective.total(np.where(mean_second > 0, rows.first**2 / mean_second, 0))
        total = math.nan if saturated is None else float(copies @ (saturated - precision * rows.value))
        log_likelihood = total if math.isfinite(total) else None
        return Information(float(copies.sum()), expected, observed, outer, pearson, log_likelihood)

    def is_sound(self, answer: Information, rows: ShardRows) -> bool:
        sent = {name: getattr(answer, name) for name in MATRICES}
        due = (matrix for name, matrix in sent.items() if matrix is not None or name not in self.omitted)
        square = is_finite(self.x.shape * 2, *due)
        return square and are_finite(answer.observations, answer.pearson, answer.log_likelihood)
