"""Times to an event."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.errors import InputError
from adadmm.estimators.base import checked_offset, checked_weights
from adadmm.estimators.linear import LinearEstimator
from adadmm.model.predicting.survival import SURVIVAL
from adadmm.model.predictions import Predictions
from adadmm.spec import Spec


class CoxRegressor(LinearEstimator):
    """Proportional hazards, with Breslow's rule for ties. The parameters are those of `GLMRegressor`.

    `y` has two columns, the time and then 1 for an event or 0 for censoring. It may also be scikit-survival's
    structured array. For strata, name a column of a frame in `options={"strata": ...}`.
    """

    loss = "cox"

    def __init__(
        self,
        *,
        alpha: float = Spec.alpha,
        l1_ratio: float | None = Spec.l1_ratio,
        standardize: bool = Spec.standardize,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
        formula: str | None = None,
    ) -> None:
        super().__init__(alpha, l1_ratio, False, standardize, tol, max_sweeps, options, client, formula)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's log hazard."""
        X, (times, events) = self._training_features(X), _times_and_events(y)
        times, weights = self._target(times, X, np.float64), checked_weights(sample_weight, X)
        self._run(X, times, weights, checked_offset(offset, X), **self._problem([self.loss]), event=events)
        self.coef_, self._has_offset = self.model_.coefficients, offset is not None
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """Each row's risk score: the logarithm of its hazard over the baseline."""
        return self._offset_predictions(X, "link", offset).values

    def predict_survival(self, X: Any, times: Sequence[float], offset: Any = None) -> Floats:
        """The chance that each row outlasts each of the times."""
        distinct, places = np.unique(np.asarray(times, float), return_inverse=True)
        columns = self._asked(X, offset, times=distinct).columns
        return np.column_stack([each for name, each in columns.items() if name.startswith(SURVIVAL)])[:, places]

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """Harrell's concordance. NaN if no two rows can be compared."""
        times, events = _times_and_events(y)
        found = self._asked(X, offset, y=times, event=events, weights=checked_weights(sample_weight, X))
        return found.scores.get("concordance", np.nan)

    def _asked(self, X: Any, offset: Any, **options: Any) -> Predictions:
        check_is_fitted(self)
        offset = checked_offset(0.0 if offset is None and self._has_offset else offset, X)
        return self._predictions(X, offset=offset, **options)


def _times_and_events(y: Any) -> tuple[Floats, Floats]:
    table = np.asarray(y)
    if table.dtype.names is not None and len(table.dtype.names) == 2:
        return table[table.dtype.names[1]].astype(float), table[table.dtype.names[0]].astype(float)
    if table.ndim != 2 or table.shape[1] != 2:
        raise InputError(f"y needs two columns, the time and the event, and has the shape {table.shape}")
    return table[:, 0].astype(float), table[:, 1].astype(float)
