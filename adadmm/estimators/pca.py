"""Sparse principal components. Each minimises, for X projected off the earlier ones and over |component|₂ ≤ 1,

−½ · weighted variance of X·component  +  alpha · (l1_ratio · |component|₁ + (1 − l1_ratio)/2 · |component|²)
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import ClassNamePrefixFeaturesOutMixin, TransformerMixin

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.errors import OptionError
from adadmm.estimators.base import JobEstimator, checked_weights
from adadmm.spec import Spec


class SparsePCA(ClassNamePrefixFeaturesOutMixin, TransformerMixin, JobEstimator):  # type: ignore[misc]
    """The leading components of the centred data, as the rows of `components_`. Sparse input stays sparse.

    The other parameters are those of `GLMRegressor`. The problem is not convex, so the result is a stationary point.
    """

    n_components = 1  # for a pickle from before it was a parameter

    def __init__(
        self,
        alpha: float = Spec.alpha,
        *,
        n_components: int = Spec.components,
        l1_ratio: float = 1.0,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
    ) -> None:
        self.alpha = alpha
        self.n_components = n_components
        self.l1_ratio = l1_ratio
        self.tol = tol
        self.max_sweeps = max_sweeps
        self.options = options
        self.client = client

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None) -> Self:
        """`y` is ignored."""
        X = self._training_features(X)
        try:
            self._run(X, None, checked_weights(sample_weight, X), loss="pca", components=self.n_components)
        except OptionError as error:
            raise OptionError("n_components", error.problem) if error.field == "components" else error from None
        self.components_ = np.atleast_2d(self.model_.coefficients)
        self._n_features_out = len(self.components_)
        return self

    def transform(self, X: Any) -> Floats:
        """Each centred row's coordinate along each component."""
        return self._predictions(X).values.reshape(-1, self._n_features_out)
