"""Links, counts, proportions and quantiles through the estimators."""

import numpy as np
import pytest
from sklearn import linear_model
from sklearn.base import clone

from adadmm import InputError
from adadmm.estimators import GLMClassifier, GLMRegressor, QuantileRegressor
from tests.oracles.families import family_case, statsmodels_glm

pytestmark = pytest.mark.slow


def test_a_classifier_takes_a_link():
    case = family_case("cloglog")
    fitted, peer = GLMClassifier(link="cloglog").fit(case.features, case.target), statsmodels_glm(case).fit(tol=1e-13)
    np.testing.assert_allclose(fitted.coef_[0], peer.params[:-1], rtol=1e-6)
    np.testing.assert_allclose(fitted.predict_proba(case.features)[:, 1], peer.fittedvalues, rtol=1e-6)
    np.testing.assert_array_equal(
        fitted.predict(4 * case.features), peer.predict(4 * peer.model.exog - [0, 0, 0, 3]) > 0.5
    )
    with pytest.raises(InputError, match="Only binary classification is supported with the cloglog link"):
        fitted.fit(case.features, np.arange(len(case.target)) % 3)


@pytest.mark.parametrize("family", ["theta estimated", "gamma inverse", "power 3", "proportions"])
def test_a_regressor_explains_the_deviance_of_statsmodels(family):
    case = family_case(family)
    parameters = {name: value for name, value in case.options.items() if name != "proportions"}
    fitted = clone(GLMRegressor(**parameters, scoring="d2")).fit(case.features, case.target)
    case.options = case.options | {"theta": fitted.theta_}
    peer = statsmodels_glm(case).fit(tol=1e-13)
    np.testing.assert_allclose(fitted.predict(case.features), peer.fittedvalues, rtol=1e-6)
    assert fitted.score(case.features, case.target) == pytest.approx(1 - peer.deviance / peer.null_deviance)


def test_the_quantile_regressor_is_scikit_learns():
    case, parameters = family_case("median", rows=201), {"quantile": 0.8, "alpha": 0.01}
    kinds = QuantileRegressor, linear_model.QuantileRegressor
    ours, theirs = (clone(kind(**parameters)).fit(case.features, case.target) for kind in kinds)
    np.testing.assert_allclose(ours.predict(case.features), theirs.predict(case.features), atol=1e-6)
