"""Linear models of a target. Both estimators minimise

weighted mean of loss(y, X·coef + intercept)  +  alpha · (l1_ratio · |coef|₁ + (1 − l1_ratio)/2 · |coef|²)
"""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.base import ClassifierMixin, RegressorMixin
from sklearn.metrics import accuracy_score, r2_score
from sklearn.utils import Tags
from sklearn.utils.metaestimators import available_if
from sklearn.utils.multiclass import check_classification_targets

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.errors import InputError, OptionError
from adadmm.estimators.base import checked_offset, checked_weights
from adadmm.estimators.explained import explained
from adadmm.estimators.labels import with_class_weight
from adadmm.estimators.linear import LinearEstimator
from adadmm.maths.catalogue import loss_of
from adadmm.maths.scores.scored import chosen_class
from adadmm.spec import Spec
from adadmm.spec.losses import LOSSES, PLUG_IN, Form, LinkKind
from adadmm.text.names import counted

_LINEAR = {name: each for name, each in LOSSES.items() if each.form is Form.LINEAR and each.has_intercept}
_OF_NUMBERS = [*(name for name, each in _LINEAR.items() if each.target == "number"), "logistic"]
_OF_CLASSES = [name for name, each in _LINEAR.items() if each.target in ("binary", "classes")]


class GLMRegressor(RegressorMixin, LinearEstimator):  # type: ignore[misc]
    """Regression with the squared, huber, poisson, gamma, tweedie, negative_binomial or quantile loss.

    With the logistic loss, `y` holds proportions and `sample_weight` their trials.

    The parameters are the options of `adadmm fit`, and `options` holds any of the others, such as `{"cv": 5}`. With no
    `client`, it runs on a local cluster that all estimators share. After a fit, `model_` is the whole `Model`, and
    `get_feature_names_out` names the entries of `coef_`. `alpha` without `l1_ratio` is a ridge penalty.

    A `formula` makes the features from the columns of a frame. If it has a left side, `y` may be left out.

    `theta_` is the negative binomial's, which is estimated unless `theta` is given.

    `score` is R² by default. With `scoring="d2"` it is the deviance explained, as in scikit-learn's GLMs and in glum.
    """

    # The defaults of a pickle that lacks them.
    scoring = "r2"
    theta: float | None = None

    def __init__(
        self,
        loss: str = "squared",
        *,
        alpha: float = Spec.alpha,
        l1_ratio: float | None = Spec.l1_ratio,
        link: str | None = Spec.link,
        power: float | None = Spec.power,
        theta: float | None = Spec.theta,
        fit_intercept: bool = Spec.intercept,
        standardize: bool = Spec.standardize,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
        formula: str | None = None,
        scoring: str = "r2",
    ) -> None:
        super().__init__(alpha, l1_ratio, fit_intercept, standardize, tol, max_sweeps, options, client, formula)
        self.loss = loss
        self.link = link
        self.power = power
        self.theta = theta
        self.scoring = scoring

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.loss == "logistic" or (
            LOSSES.get(self.loss, PLUG_IN).link is LinkKind.LOG and self.power != 0
        )
        return tags

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's linear predictor."""
        problem = self._problem(_OF_NUMBERS) | {"power": self.power, "theta": self.theta}
        self._check_scoring()
        self._fit_numbers(X, y, sample_weight, offset, problem | {"proportions": self.loss == "logistic"})
        self.theta_ = self.model_.spec.theta
        return self

    def predict(self, X: Any, offset: Any = None) -> Floats:
        """The mean of each row's target."""
        return self._offset_predictions(X, "response", offset).values

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> float:
        """R² or D², as `scoring` says. Both compare with the weighted mean of `y`."""
        self._check_scoring()
        predicted, y = self.predict(X, offset), self._scored_target(y, X)
        if self.scoring == "r2":
            return float(r2_score(y, predicted, sample_weight=sample_weight))
        return explained(self.model_.spec, y, predicted, sample_weight)

    def _check_scoring(self) -> None:
        if self.scoring not in ("r2", "d2"):
            raise OptionError("scoring", f"must be 'r2' or 'd2', not {self.scoring!r}")
        if self.scoring == "d2" and self.loss == "huber":
            raise OptionError("scoring", f"cannot be 'd2' with the {self.loss} loss")


class GLMClassifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """Classification with the logistic, multinomial, hinge or squared_hinge loss.

    With over two classes, logistic means multinomial. The parameters are those of `GLMRegressor` but `power`,
    `theta` and `scoring`. `model_` knows each class by its position in `classes_`, and the file that `save` writes by
    its label. `class_weight` is "balanced", or a weight for each label, which multiplies any `sample_weight`.
    """

    class_weight: str | Mapping[Any, float] | None = None  # for a pickle from before it was a parameter

    def __init__(
        self,
        loss: str = "logistic",
        *,
        alpha: float = Spec.alpha,
        l1_ratio: float | None = Spec.l1_ratio,
        link: str | None = Spec.link,
        class_weight: str | Mapping[Any, float] | None = None,
        fit_intercept: bool = Spec.intercept,
        standardize: bool = Spec.standardize,
        tol: float | None = Spec.tol,
        max_sweeps: int | None = Spec.max_sweeps,
        options: Mapping[str, Any] | None = None,
        client: Client | None = None,
        formula: str | None = None,
    ) -> None:
        super().__init__(alpha, l1_ratio, fit_intercept, standardize, tol, max_sweeps, options, client, formula)
        self.loss = loss
        self.link = link
        self.class_weight = class_weight

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._has_probabilities() and self.link in (None, "logit")
        return tags

    def _has_probabilities(self) -> bool:
        return LOSSES.get(self.loss, PLUG_IN).link is LinkKind.LOGIT

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's linear predictor, of two classes."""
        problem = self._problem(_OF_CLASSES)
        X = self._training_features(X)
        y, weights = self._target(y, X, None), checked_weights(sample_weight, X)
        check_classification_targets(y)
        problem, weights = with_class_weight(problem, self.class_weight, y, weights, self.options)
        classes = np.unique(y if weights is None else y[weights > 0])
        if len(classes) < 2:
            raise InputError(f"y holds one class only, in {counted(len(y), 'sample')}, and a classifier needs two")
        if len(classes) > 2:
            if not self._has_probabilities():
                raise InputError(f"Only binary classification is supported with the {self.loss} loss")
            if self.link not in (None, "logit"):
                raise InputError(f"Only binary classification is supported with the {self.link} link")
            problem |= {"loss": "multinomial", "link": None}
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
        """A score for each class. With two classes, only the lead of the second: its log-odds, under any link."""
        scores: Floats = self._offset_predictions(X, "link", offset).values
        scores = scores if self.link is None else loss_of(self.model_.spec, len(self.classes_)).log_odds(scores)
        return scores[:, 1] - scores[:, 0] if scores.shape[1:] == (2,) else scores

    def predict(self, X: Any, offset: Any = None) -> NDArray[Any]:
        """The likeliest class of each row."""
        scores = self.decision_function(X, offset)
        if np.isnan(scores).any():
            raise InputError('a row with a missing value has no class; fit with options={"missing": "mean"}')
        labels: NDArray[Any] = self.classes_[chosen_class(scores)]
        return labels

    def score(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> float:
        """The accuracy."""
        predicted = self.predict(X, offset)
        return float(accuracy_score(self._scored_target(y, X), predicted, sample_weight=sample_weight))

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_log_proba(self, X: Any, offset: Any = None) -> Floats:
        """The logarithm of `predict_proba`, without its underflow."""
        scores = self.decision_function(X, offset)
        if scores.ndim == 1:
            return np.asarray(special.log_expit(np.column_stack([-scores, scores])))
        return special.log_softmax(scores, axis=1)

    @available_if(_has_probabilities)  # type: ignore[untyped-decorator]
    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        probabilities: Floats = np.exp(self.predict_log_proba(X, offset))
        return probabilities
