"""Quantile regression."""

from collections.abc import Mapping
from typing import Any, Self

from sklearn.base import RegressorMixin

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.estimators.linear import LinearEstimator
from adadmm.spec import Spec


class QuantileRegressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """A linear model of a quantile of the target. The other parameters are those of `GLMRegressor`.

    `alpha` is that of scikit-learn's `QuantileRegressor`, an L1 penalty, but here it is 0 unless given.
    """

    loss = "quantile"

    def __init__(
        self,
        *,
        quantile: float = 0.5,
        alpha: float = Spec.alpha,
        l1_ratio: float | None = 1.0,
        fit_intercept: bool = Spec.intercept,
        standardize: bool = Spec.standardize,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
        formula: str | None = None,
    ) -> None:
        super().__init__(alpha, l1_ratio, fit_intercept, standardize, tol, max_sweeps, options, client, formula)
        self.quantile = quantile

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's prediction."""
        return self._fit_numbers(X, y, sample_weight, offset, self._problem([self.loss]) | {"quantile": self.quantile})

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The quantile of each row's target."""
        return self._offset_predictions(X, "response", offset).values

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """R²."""
        return float(super().score(X, self._scored_target(y, X), sample_weight))
