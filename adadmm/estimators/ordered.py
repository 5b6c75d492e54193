"""Classes that have an order."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets

from adadmm.arrays import Floats
from adadmm.client.client import Client
from adadmm.errors import InputError, OptionError
from adadmm.estimators.base import checked_offset, checked_weights
from adadmm.estimators.labels import with_class_weight
from adadmm.estimators.linear import LinearEstimator
from adadmm.spec import Spec
from adadmm.text.names import counted, listed


class OrdinalClassifier(ClassifierMixin, LinearEstimator):  # type: ignore[misc]
    """Proportional odds: P(y ≤ classes_[k]) = expit(thresholds_[k] − X·coef_).

    The classes are in the order of `class_order`, or else of `y` if it is an ordered category, or else sorted, as in
    any classifier. `class_weight` is that of `GLMClassifier`, and the other parameters are those of `GLMRegressor`.
    """

    loss = "ordinal"

    def __init__(
        self,
        *,
        class_order: Sequence[Any] | None = None,
        class_weight: str | Mapping[Any, float] | None = None,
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
        self.class_order = class_order
        self.class_weight = class_weight

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.poor_score = True  # on classes that have no order
        return tags

    def fit(self, X: Any, y: Any = None, sample_weight: Any = None, offset: Any = None) -> Self:
        """`offset` is added to each row's linear predictor."""
        order = self.class_order
        if order is None and getattr(getattr(y, "dtype", None), "ordered", False):
            order = y.dtype.categories
        X = self._training_features(X)
        y, weights = self._target(y, X, None), checked_weights(sample_weight, X)
        check_classification_targets(y)
        problem, weights = with_class_weight(self._problem([self.loss]), self.class_weight, y, weights, self.options)
        classes = np.unique(y if weights is None else y[weights > 0])
        if len(classes) < 2:
            raise InputError(f"y holds one class only, in {counted(len(y), 'sample')}, and a classifier needs two")
        ranks = _ranks(classes.tolist(), order)
        # A label that is not among the classes has weight zero, so any position serves for it.
        places = ranks[np.searchsorted(classes, y).clip(max=len(classes) - 1)]
        self._run(X, places, weights, checked_offset(offset, X), **problem)
        self._has_offset = offset is not None
        self.classes_ = classes[np.argsort(ranks)][np.array(self.model_.classes)]
        self.coef_, self.thresholds_ = self.model_.coefficients, self.model_.thresholds
        return self

    def predict_proba(self, X: Any, offset: Any = None) -> Floats:
        """The probability of each class, in the order of `classes_`."""
        probabilities = self._offset_predictions(X, "response", offset).probabilities
        assert probabilities is not None
        return probabilities

    def predict(self, X: Any, offset: Any = None) -> NDArray[Any]:
        """The likeliest class of each row."""
        if np.isnan(probabilities := self.predict_proba(X, offset)).any():
            raise InputError('a row with a missing value has no class; fit with options={"missing": "mean"}')
        labels: NDArray[Any] = self.classes_[probabilities.argmax(axis=1)]
        return labels

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """The accuracy."""
        return float(super().score(X, self._scored_target(y, X), sample_weight))


def _ranks(classes: list[Any], order: Sequence[Any] | None) -> NDArray[np.intp]:
    places = {label: place for place, label in enumerate(classes if order is None else order)}
    if lacking := [str(label) for label in classes if label not in places]:
        raise OptionError("class_order", f"lacks {listed(lacking)}, which y holds")
    return np.argsort(np.argsort([places[label] for label in classes]))
