import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from sklearn.base import clone

import adadmm
from adadmm.errors import InputError
from adadmm.estimators import GLMClassifier, GLMRegressor, OrdinalClassifier, QuantileRegressor


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"x": rng.uniform(1, 3, 300), "g": pd.Categorical(rng.choice([10, 2, 7], 300), [7, 10, 2])})
    return frame.assign(y=rng.poisson(frame.x))


def test_the_target_comes_from_the_formula_or_from_y(frame):
    expected, rows = smf.poisson("y ~ np.log(x) + g", frame).fit(disp=0), frame[["x", "g"]]
    for formula, X, y in [
        ("y ~ log(x) + g", frame, None),
        ("y ~ log(x) + g", rows, frame.y),
        ("I(y) ~ . - x + log(x)", frame, None),
    ]:
        fitted = clone(GLMRegressor("poisson", formula=formula)).fit(X, y)
        assert list(fitted.get_feature_names_out()) == ["log(x)", "g=10", "g=2"]
        np.testing.assert_allclose(fitted.predict(rows), expected.predict(), rtol=1e-6)
    with pytest.raises(InputError, match="y must be left out"):
        GLMRegressor(formula="log(y) ~ x").fit(frame, frame.y)


def test_a_score_takes_its_target_from_the_formula(frame):
    fitted = GLMRegressor(formula="log1p(y) ~ x").fit(frame)
    assert fitted.score(frame) == pytest.approx(smf.ols("np.log1p(y) ~ x", frame).fit().rsquared)
    for estimator in (GLMClassifier, OrdinalClassifier, QuantileRegressor):
        fitted = estimator(formula="y > 1 ~ x").fit(frame)
        assert fitted.score(frame) == fitted.score(frame, (frame.y > 1) * 1.0)
    with pytest.raises(InputError, match="requires y"):
        GLMRegressor(formula="~ x").fit(frame, frame.y).score(frame)


def test_a_classifier_takes_a_condition_for_its_target(frame):
    expected = smf.logit("big ~ x:g - 1", frame.assign(big=(frame.y > 1) * 1)).fit(disp=0)
    fitted = GLMClassifier(formula="y > 1 ~ x:g - 1").fit(frame)
    np.testing.assert_allclose(fitted.predict_proba(frame)[:, 1], expected.predict(), rtol=1e-5)


def test_loaded_data_keeps_its_filter_and_takes_any_formula(frame):
    expected = smf.ols("np.log1p(y) ~ x * g", frame.query("1.2 < x < 2.8")).fit()
    with adadmm.LocalCluster(1) as client, client.load(frame, target="y", where="x > 1.2") as data:
        model = client.fit(data, formula="log1p(y) ~ x * g", where="x < 2.8", loss="squared")
        assert data.rows == (frame.x > 1.2).sum()
    np.testing.assert_allclose(model.predict(frame, where="1.2 < x < 2.8"), expected.fittedvalues, rtol=1e-6)
