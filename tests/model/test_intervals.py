import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from adadmm import OptionError
from tests.fits.test_inference import FAMILIES
from tests.model.policies import POLICIES, fitted, without


def ends(model, rows=POLICIES, **options):
    return model.predict(rows, interval=True, **options).interval


@pytest.mark.parametrize("terms", ["age region fuel", "age months region fuel"])
def test_a_mean_with_an_exposure(terms):
    model = fitted("poisson", "claims", terms, exposure="years", standard_errors=True)
    peer = smf.glm("claims ~ age + region + fuel", POLICIES, family=FAMILIES["poisson"], exposure=POLICIES.years)
    wanted = peer.fit(tol=1e-14).get_prediction(POLICIES, exposure=POLICIES.years).conf_int()
    np.testing.assert_allclose(ends(model), wanted, rtol=1e-6)
    np.testing.assert_allclose(ends(model, type="link"), np.log(wanted), atol=1e-6)
    np.testing.assert_allclose(ends(model, type="rate"), wanted / POLICIES[["years"]].to_numpy(), rtol=1e-6)


def test_a_formula_with_a_spline_and_an_interaction():
    terms = "bs(age, df=4) + region * years"
    wanted = smf.ols(f"size ~ {terms}", POLICIES).fit().get_prediction().conf_int()
    np.testing.assert_allclose(ends(fitted("squared", "size", f"~ {terms}", standard_errors=True)), wanted, atol=1e-8)


def test_least_squares_at_another_level():
    wanted = smf.ols("size ~ age + region + fuel", POLICIES).fit().get_prediction().conf_int(alpha=0.2)
    np.testing.assert_allclose(ends(fitted("squared", "size", standard_errors=True), level=0.8), wanted, atol=1e-8)


def test_a_probability_under_clustered_errors():
    peer = smf.glm("lapsed ~ age + region + fuel", POLICIES, family=FAMILIES["logistic"])
    wanted = peer.fit(tol=1e-14, cov_type="cluster", cov_kwds={"groups": POLICIES.agent}).get_prediction().conf_int()
    np.testing.assert_allclose(ends(fitted("logistic", "lapsed", cluster_by=("agent",))), wanted, rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The InversePower link")
def test_a_mean_that_falls_as_the_predictor_rises():
    peer = smf.glm("cost ~ age + region + fuel", POLICIES, family=sm.families.Gamma()).fit(tol=1e-14)
    linear = peer.get_prediction().linpred
    linear.dist, linear.dist_args = stats.t, (peer.df_resid,)
    model = fitted("gamma", "cost", link="inverse", standard_errors=True)
    np.testing.assert_allclose(ends(model), 1 / linear.conf_int()[:, ::-1], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::adadmm.AdadmmWarning")
def test_a_row_with_no_prediction_has_no_interval():
    found = ends(fitted("squared", "size", standard_errors=True), POLICIES[:2].assign(age=[30, None]))
    assert np.isnan(found).tolist() == [[False, False], [True, True]]


def test_the_ends_are_told_from_the_columns_around_them():
    model = fitted("cox", "cost", "age", event="lapsed", standard_errors=True)
    wanted = np.exp(POLICIES[["age"]].to_numpy() * [model["inference"][end][0] for end in ("low", "high")])
    np.testing.assert_allclose(ends(model, times=[1.0]), wanted, rtol=1e-6)
    assert model.predict(POLICIES.assign(low=0, high=1), keep=["low", "high"]).interval is None


def test_what_has_no_interval_is_refused_by_name():
    model = fitted("squared", "size", standard_errors=True)
    for other, options, problem in [
        (fitted("squared", "size"), {}, "interval: .*standard_errors=True"),
        (without(model, "covariance"), {}, "interval: .*metric=.hessian"),
        (fitted("multinomial", "region", "age fuel", standard_errors=True), {}, "one of two classes"),
        (fitted("squared", "size", "age", absorb=("agent",), standard_errors=True), {}, "absorbed"),
        (model, {"level": 95}, "level: must be between 0 and 1"),
    ]:
        with pytest.raises(OptionError, match=problem):
            ends(other, **options)
