"""`class_weight` and `n_components`, against scikit-learn's."""

import numpy as np
import pytest
from sklearn.datasets import load_wine
from sklearn.decomposition import PCA
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import scale
from sklearn.utils.class_weight import compute_sample_weight

from adadmm import OptionError
from adadmm.estimators import GLMClassifier, OrdinalClassifier, SparsePCA

X, GRADES = scale(load_wine().data[:, :4]), load_wine().target
NAMES = np.array(["c", "a", "b"])[GRADES]


@pytest.mark.parametrize("class_weight", ["balanced", {"a": 3, "c": 0.5}])
def test_class_weights_multiply_the_rows_own(class_weight):
    weights, tight = np.linspace(0.5, 2, len(X)), {"class_weight": class_weight, "tol": 1e-12}
    peer = LogisticRegression(C=np.inf, solver="newton-cholesky", **tight).fit(X, NAMES, weights)
    found = GLMClassifier(**tight).fit(X, NAMES, weights)
    np.testing.assert_allclose(found.predict_proba(X), peer.predict_proba(X), atol=1e-6)


def test_ordered_classes_are_balanced_as_sample_weights_would():
    expected = OrdinalClassifier().fit(X, GRADES, compute_sample_weight("balanced", GRADES))
    assert OrdinalClassifier(class_weight="balanced").fit(X, GRADES).coef_ == pytest.approx(expected.coef_, rel=1e-5)


def test_several_components_transform_as_those_of_pca():
    found = SparsePCA(n_components=3, tol=1e-8).fit(X)
    np.testing.assert_allclose(found.transform(X), PCA(3).fit_transform(X), atol=1e-5)
    assert list(found.get_feature_names_out()) == ["sparsepca0", "sparsepca1", "sparsepca2"]
    with pytest.raises(OptionError, match="n_components: 5 is more than the 4 features"):
        SparsePCA(n_components=5).fit(X)
