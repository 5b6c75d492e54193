"""What the estimators of a target share."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import check_array, check_consistent_length, column_or_1d
from sklearn.utils.validation import check_is_fitted

from adadmm.client.client import Client
from adadmm.errors import InputError, OptionError
from adadmm.estimators.base import JobEstimator, checked_offset, checked_weights
from adadmm.estimators.labels import labelled
from adadmm.estimators.stated import stated_target
from adadmm.model.predictions import Predictions
from adadmm.text.output import StrPath


class LinearEstimator(JobEstimator):
    loss: str

    # The defaults of a pickle that lacks them.
    link: str | None = None
    _has_offset = False
    _target_name: str | None = None

    def __init__(
        self,
        alpha: float,
        l1_ratio: float | None,
        fit_intercept: bool,
        standardize: bool,
        tol: float | None,
        max_sweeps: int | None,
        options: Mapping[str, Any] | None,
        client: Client | None,
        formula: str | None,
    ) -> None:
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_sweeps = max_sweeps
        self.options = options
        self.client = client
        self.formula = formula

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """The name of each entry of `coef_`. The columns of a matrix are x0, x1, ..., or the `input_features`."""
        check_is_fitted(self)
        given = None if input_features is None else list(input_features)
        if hasattr(self, "feature_names_in_"):
            if given not in (None, list(self.feature_names_in_)):
                raise InputError("input_features is not equal to feature_names_in_")
            return np.array(self.model_.features, dtype=object)
        if given is not None and len(given) != self.n_features_in_:
            raise InputError(f"input_features should have length equal to number of features ({self.n_features_in_})")
        if self.formula is not None:
            return np.array(self.model_.features, dtype=object)
        first = self.model_["encoding"]["first_index"]
        parts = (feature.partition("=") for feature in self.model_.features)
        columns = given or [f"x{j}" for j in range(self.n_features_in_)]
        return np.array([f"{columns[int(j) - first]}{equals}{level}" for j, equals, level in parts], dtype=object)

    def save(self, path: StrPath) -> None:
        """Write a model file for `adadmm predict` and `Model.load`, with the real labels of any classes."""
        check_is_fitted(self)
        classes = self.classes_.tolist() if hasattr(self, "classes_") else None
        labelled(self.model_, classes, self._target_name).save(path)

    def _offset_predictions(self, X: Any, type: str, offset: Any) -> Predictions:
        """After a fit with an offset, none is an offset of 0."""
        check_is_fitted(self)
        if offset is not None and not self._has_offset and self.model_.spec.offset is not None:
            raise OptionError("offset", "is taken from the column that `options` names")
        return self._predictions(
            X, type, offset=checked_offset(0.0 if offset is None and self._has_offset else offset, X)
        )

    def _problem(self, losses: Sequence[str]) -> dict[str, Any]:
        if self.loss not in losses:
            raise OptionError("loss", f"must be one of {', '.join(losses)}, not {self.loss!r}")
        return {"loss": self.loss, "link": self.link, "intercept": self.fit_intercept, "standardize": self.standardize}

    def _fit_numbers(self, X: Any, y: Any, sample_weight: Any, offset: Any, problem: dict[str, Any]) -> Self:
        X = self._training_features(X)
        y, weights = self._target(y, X, np.float64), checked_weights(sample_weight, X)
        self._run(X, y, weights, checked_offset(offset, X), **problem)
        self.coef_, self.intercept_ = self.model_.coefficients, self.model_.intercept
        self._has_offset = offset is not None
        return self

    def _scored_target(self, y: Any, X: Any) -> Any:
        """A `y` that is given is on the scale of the predictions, whatever the formula's left side."""
        return self._stated_target(None, X) if y is None else y

    def _stated_target(self, y: Any, X: Any) -> Any:
        y = y if self.formula is None else stated_target(self.formula, X, y)
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        return y

    def _target(self, y: Any, X: Any, dtype: type | None) -> NDArray[Any]:
        y = self._stated_target(y, X)
        self._target_name = y.name if isinstance(getattr(y, "name", None), str) and y.name else None
        target: NDArray[Any] = column_or_1d(check_array(y, ensure_2d=False, dtype=dtype, input_name="y"), warn=True)
        check_consistent_length(X, target)
        return target
