"""scikit-learn's own checks, but for that of the array API, which the estimators do not claim."""

import pytest
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, estimator_checks_generator

from adadmm.estimators import GLMClassifier, GLMRegressor, OrdinalClassifier, QuantileRegressor, SparsePCA

ESTIMATORS = [GLMRegressor(), GLMClassifier(), OrdinalClassifier(), QuantileRegressor(), SparsePCA()]
CHECKS = [
    pytest.param(estimator, check, id=f"{type(estimator).__name__}-{check.func.__name__}")
    for prototype in ESTIMATORS
    for estimator, check in estimator_checks_generator(prototype)
    if check.func.__name__ != "check_array_api_input"
]

# The checks fit separable classes, and targets that are copies of a feature.
pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.mark.parametrize(("estimator", "check"), CHECKS)
def test_a_check(estimator, check):
    if isinstance(estimator, QuantileRegressor) and "sample_weight_equivalence" in check.func.__name__:
        estimator = QuantileRegressor(alpha=0.01)  # its 30 columns and 15 rows have many optima without a penalty
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda estimator: type(estimator).__name__)
def test_a_frame_must_keep_its_column_names(estimator):
    check_dataframe_column_names_consistency(type(estimator).__name__, estimator)
