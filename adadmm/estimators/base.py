"""What the estimators share: scikit-learn's input on one side, and a job and its model on the other."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags, check_array, check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.errors import InputError, OptionError
from adadmm.estimators.default_cluster import on_default_cluster
from adadmm.estimators.stated import formula_options
from adadmm.model.model import Model
from adadmm.model.predictions import Predictions

_FEW_CELLS = 100_000  # are quickest in one shard, where the result does not depend on which worker answers first
_OF_THE_SPLIT = frozenset({"shards", "tau", "min_arrivals", "min_workers", "rho"})


class JobEstimator(BaseEstimator):  # type: ignore[misc]
    """A subclass declares these parameters among its own."""

    alpha: float
    l1_ratio: float | Sequence[float] | None
    tol: float | None
    max_sweeps: int | None
    options: Mapping[str, Any] | None
    client: Client | None

    model_: Model
    formula: str | None = None  # also the default of a pickle that lacks it

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._missing != "error"
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "model_")

    @property
    def _missing(self) -> str:
        """Unlike a file's, a matrix's rows are not dropped unasked."""
        return str((self.options or {}).get("missing", "error"))

    def _training_features(self, X: Any) -> Any:
        """A frame with named columns is left as it is, so that its text columns become levels."""
        validate_data(self, X, skip_check_array=True)
        if hasattr(self, "feature_names_in_"):
            return X
        X = self._as_matrix(X)
        self.n_features_in_ = X.shape[1]
        self._is_sparse = sparse.issparse(X)
        return X

    def _run(self, X: Any, y: Any, weights: Floats | None, offset: Floats | None = None, **problem: Any) -> None:
        if not isinstance(self.client, Client | None):
            raise OptionError("client", f"must be an adadmm.Client, not a {type(self.client).__name__}")
        is_ridge = self.l1_ratio is None and bool(self.alpha) and "penalty" not in (self.options or {})
        problem |= {
            "alpha": self.alpha,
            "l1_ratio": 0.0 if is_ridge else self.l1_ratio,
            "tol": self.tol,
            "max_sweeps": self.max_sweeps,
        }
        if repeated := sorted(problem.keys() & (self.options or {})):
            raise OptionError("options", f"{repeated[0]} is set by a parameter of the estimator")
        options = {**(self.options or {}), **problem, "missing": self._missing}
        if self.formula is not None:
            if "formula" in options:
                raise OptionError("options", "formula is set by a parameter of the estimator")
            options |= formula_options(self.formula, getattr(self, "feature_names_in_", ()), options.get("drop"))
        for name, argument, values in (("weights", "sample_weight", weights), ("offset", "offset", offset)):
            if values is not None:
                if name in options:
                    raise OptionError("options", f"names a column of {name}, so {argument} cannot be given too")
                options[name] = values
        if rows_of(X) * self.n_features_in_ <= _FEW_CELLS and _OF_THE_SPLIT.isdisjoint(options):
            options["shards"] = 1

        def fit(client: Client) -> Model:
            levels = 5 if self.client else 6  # from the client to the caller of the estimator's `fit`
            return client._fit(X, y, options, unconverged=ConvergenceWarning, stacklevel=levels)

        self.model_ = fit(self.client) if self.client else on_default_cluster(fit)
        self.n_iter_, self.alpha_ = self.model_.iterations, self.model_.alpha
        self.l1_ratio_ = self.model_.spec.l1_ratio

    def _predictions(self, X: Any, type: str = "response", **values: Any) -> Predictions:
        check_is_fitted(self)
        return self.model_._predict(self._features_as_fitted(X), type, values, stacklevel=4)

    def _features_as_fitted(self, X: Any) -> Any:
        is_frame = hasattr(X, "columns")
        if is_frame and self.formula is not None and hasattr(self, "feature_names_in_"):
            return X  # which needs only the columns that the terms name
        checked = X if is_frame else self._as_matrix(X)
        validate_data(self, checked, skip_check_array=True, reset=False)
        if hasattr(self, "feature_names_in_"):
            if is_frame and all(isinstance(name, str) for name in getattr(X, "column_names", X.columns)):
                return X
            return dict(zip(self.feature_names_in_, _dense(self._as_matrix(checked)).T, strict=True))
        matrix = self._as_matrix(X) if is_frame else checked
        return sparse.csr_array(matrix) if self._is_sparse else _dense(matrix)

    def _as_matrix(self, X: Any) -> Any:
        finite = True if self._missing == "error" else "allow-nan"
        return check_array(X, "csr", dtype=np.float64, ensure_all_finite=finite, estimator=self, input_name="X")


def rows_of(X: Any) -> int:
    return int(X.shape[0] if hasattr(X, "shape") else len(X))


def checked_offset(offset: Any, X: Any) -> Floats | None:
    """One offset for each row, from a number or a sequence."""
    if offset is None:
        return None
    given = np.full(rows_of(X), offset) if np.isscalar(offset) else offset
    values: Floats = check_array(given, ensure_2d=False, dtype=np.float64, input_name="offset")
    if values.shape != (rows_of(X),):
        raise InputError(f"offset needs one number for each of {rows_of(X):,} rows, and has the shape {values.shape}")
    return values


def checked_weights(sample_weight: Any, X: Any) -> Floats | None:
    """One weight for each row, from a number or a sequence."""
    if sample_weight is None:
        return None
    given = np.full(X.shape[0], sample_weight) if np.isscalar(sample_weight) else sample_weight
    weights: Floats = check_array(given, ensure_2d=False, dtype=np.float64, input_name="sample_weight")
    if weights.ndim != 1:
        raise InputError(f"sample_weight needs one number for each row, and has the shape {weights.shape}")
    check_consistent_length(X, weights)
    if weights.min() < 0 or not weights.any():
        raise InputError("sample_weight must not be negative, and needs at least one weight above zero")
    return weights


def _dense(matrix: Any) -> Any:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
