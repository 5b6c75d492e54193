"""Linear models of a target. Both estimators minimise

weighted mean of loss(y, X·coef + intercept)  +  alpha · (l1_ratio · |coef|₁ + (1 − l1_ratio)/2 · |coef|²)
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, d2_tweedie_score, r2_score
from sklearn.utils import Tags, check_array, check_consistent_length, column_or_1d
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.errors import InputError, OptionError
from adadmm.estimators.base import JobEstimator, checked_offset, checked_weights
from adadmm.estimators.labels import labelled
from adadmm.maths.scores.scored import chosen_class
from adadmm.model.predictions import Predictions
from adadmm.spec import Spec
from adadmm.spec.losses import LOSSES, PLUG_IN, Form, LinkKind
from adadmm.text.names import counted
from adadmm.text.output import StrPath

_TWEEDIE_POWERS = {"squared": 0.0, "poisson": 1.0, "gamma": 2.0}


class _GLM(JobEstimator):
    # The defaults of a pickle that lacks them.
    _has_offset = False
    _target_name: str | None = None

    def __init__(
        self,
        loss: str,
        alpha: float,
        l1_ratio: float | None,
        fit_intercept: bool,
        standardize: bool,
        tol: float | None,
        max_sweeps: int | None,
        options: Mapping[str, Any] | None,
        client: Client | None,
    ) -> None:
        self.loss = loss
        self.alpha = alpha
        self.l1_ratio = l1_ratio
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.tol = tol
        self.max_sweeps = max_sweeps
        self.options = options
        self.client = client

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

    def _problem(self, *, of_classes: bool) -> dict[str, Any]:
        losses = [name for name, each in LOSSES.items() if each.form is Form.LINEAR and each.has_classes == of_classes]
        if self.loss not in losses:
            raise OptionError("loss", f"must be one of {', '.join(losses)}, not {self.loss!r}")
        return {"loss": self.loss, "intercept": self.fit_intercept, "standardize": self.standardize}

    def _target(self, y: Any, X: Any, dtype: type | None) -> NDArray[Any]:
        if y is None:
            raise InputError(f"{type(self).__name__} requires y to be passed, but the target y is None")
        self._target_name = y.name if isinstance(getattr(y, "name", None), str) and y.name else None
        target: NDArray[Any] = column_or_1d(check_array(y, ensure_2d=False, dtype=dtype, input_name="y"), warn=True)
        check_consistent_length(X, target)
        return target


class GLMRegressor(RegressorMixin, _GLM):  # type: ignore[misc]
    """Regression with the squared, huber, poisson, gamma or tweedie loss.

    The parameters are the options of `adadmm fit`, and `options` holds any of the others, such as `{"cv": 5}`. With no
    `client`, it runs on a local cluster that all estimators share. After a fit, `model_` is the whole `Model`, and
    `get_feature_names_out` names the entries of `coef_`. `alpha` without `l1_ratio` is a ridge penalty.

    `score` is R² by default. With `scoring="d2"` it is the deviance explained, as in scikit-learn's GLMs and in glum.
    """

    scoring = "r2"  # of a pickle that lacks it

    def __init__(
        self,
        loss: str = "squared",
        *,
        alpha: float = Spec.alpha,
        l1_ratio: float | None = Spec.l1_ratio,
        power: float | None = Spec.power,
        fit_intercept: bool = Spec.intercept,
        standardize: bool = Spec.standardize,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
        scoring: str = "r2",
    ) -> None:
        super().__init__(loss, alpha, l1_ratio, fit_intercept, standardize, tol, max_sweeps, options, client)
        self.power = power
        self.scoring = scoring

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = LOSSES.get(self.loss, PLUG_IN).link is LinkKind.LOG
        return tags

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's linear predictor."""
        problem = self._problem(of_classes=False)
        self._check_scoring()
        X = self._training_features(X)
        y, weights = self._target(y, X, np.float64), checked_weights(sample_weight, X)
        self._run(X, y, weights, checked_offset(offset, X), **problem, power=self.power)
        self.coef_, self.intercept_ = self.model_.coefficients, self.model_.intercept
        self._has_offset = offset is not None
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The mean of each row's target."""
        return self._offset_predictions(X, "response", offset).values

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """R² or D², as `scoring` says. Both compare with the weighted mean of `y`."""
        self._check_scoring()
        predicted = self.predict(X, offset)
        if self.scoring == "r2":
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        power = _TWEEDIE_POWERS.get(self.model_.loss, self.model_.spec.power)
        return float(d2_tweedie_score(y, predicted, sample_weight=sample_weight, power=power))

    def _check_scoring(self) -> None:
        if self.scoring not in ("r2", "d2"):
            raise OptionError("scoring", f"must be 'r2' or 'd2', not {self.scoring!r}")
        if self.scoring == "d2" and self.loss not in (*_TWEEDIE_POWERS, "tweedie"):
            raise OptionError("scoring", f"cannot be 'd2' with the {self.loss} loss")


class GLMClassifier(ClassifierMixin, _GLM):  # type: ignore[misc]
    """Classification with the logistic, multinomial, hinge or squared_hinge loss.

    With over two classes, logistic means multinomial. The parameters are those of `GLMRegressor` but `power` and
    `scoring`. `model_` knows each class by its position in `classes_`, and the file that `save` writes by its label.
    """

    def __init__(
        self,
        loss: str = "logistic",
        *,
        alpha: float = Spec.alpha,
        l1_ratio: float | None = Spec.l1_ratio,
        fit_intercept: bool = Spec.intercept,
        standardize: bool = Spec.standardize,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
    ) -> None:
        super().__init__(loss, alpha, l1_ratio, fit_intercept, standardize, tol, max_sweeps, options, client)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._has_probabilities()
        return tags

    def _has_probabilities(self) -> bool:
        return LOSSES.get(self.loss, PLUG_IN).link is LinkKind.LOGIT

    def fit(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's linear predictor, of two classes."""
        problem = self._problem(of_classes=True)
        X = self._training_features(X)
        y, weights = self._target(y, X, None), checked_weights(sample_weight, X)
        check_classification_targets(y)
        classes = np.unique(y if weights is None else y[weights > 0])
        if len(classes) < 2:
            raise InputError(f"y holds one class only, in {counted(len(y), 'sample')}, and a classifier needs two")
        if len(classes) > 2:
            if not self._has_probabilities():
                raise InputError(f"Only binary classification is supported with the {self.loss} loss")
            problem["loss"] = "multinomial"
        # A label that is not among the classes has weight zero, so any position serves for it.
        self._run(
            X, np.searchsorted(classes, y).clip(max=len(classes) - 1), weights, checked_offset(offset, X), **problem
        )
        self._has_offset = offset is not None

        self.classes_ = classes[np.array(self.model_.classes)]  # dropping rows can leave a class out
        coefficients, intercept = np.atleast_2d(self.model_.coefficients), np.atleast_1d(self.model_.intercept)
        if len(intercept) == 2:
            coefficients, intercept = np.diff(coefficients, axis=0), np.diff(intercept)
        self.coef_, self.intercept_ = coefficients, intercept
        return self

    def decision_function(self, X: Any, offset: Any = None) -> Floats:
        """A score for each class. With two classes, only the lead of the second over the first."""
        scores: Floats = self._offset_predictions(X, "link", offset).values
        return scores[:, 1] - scores[:, 0] if scores.shape[1:] == (2,) else scores

    def predict(self, X: Any, offset: Any = None) -> NDArray[Any]:
        """The likeliest class of each row."""
        scores = self.decision_function(X, offset)
        if np.isnan(scores).any():
            raise InputError('a row with a missing value has no class; fit with options={"missing": "mean"}')
        labels: NDArray[Any] = self.classes_[chosen_class(scores)]
        return labels

    def score(self, X: Any, y: Any, sample_weight: Any = None, offset: Any = None) -> float:
        """The accuracy."""
        return float(accuracy_score(y, self.predict(X, offset), sample_weight=sample_weight))

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """The logarithm of `predict_proba`, without its underflow."""
        scores = self.decision_function(X, offset)
        if scores.ndim == 1:
            scores = np.column_stack([np.zeros(len(scores)), scores])
        return special.log_softmax(scores, axis=1)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        probabilities: Floats = np.exp(self.predict_log_proba(X, offset))
        return probabilities
