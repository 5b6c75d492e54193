"""Wald and likelihood-ratio tests, against statsmodels."""

import numpy as np
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

from adadmm import AdadmmWarning, InputError, Model, OptionError
from tests.fits.test_inference import FAMILIES
from tests.model.policies import POLICIES, fitted, without

TARGETS = {"squared": "size", "poisson": "claims", "gamma": "cost", "logistic": "lapsed"}


def peer_of(loss, terms="age + region + fuel", **options):
    formula = f"{TARGETS[loss]} ~ {terms}"
    return smf.glm(formula, POLICIES, family=FAMILIES[loss]).fit(tol=1e-14, **options)


@pytest.mark.parametrize(
    ("loss", "options", "of_peer"),
    [
        ("poisson", {"standard_errors": True, "shards": 1}, {}),
        ("gamma", {"standard_errors": True}, {"use_t": True}),
        ("poisson", {"dispersion": "pearson"}, {"scale": "X2", "use_t": True}),
        ("logistic", {"cluster_by": ("agent",)}, {"cov_type": "cluster", "cov_kwds": {"groups": POLICIES.agent}}),
    ],
)
def test_wald_tests_agree_with_statsmodels(loss, options, of_peer):
    model, peer = fitted(loss, TARGETS[loss], **options), peer_of(loss, **of_peer)
    table, wanted = model.term_table(), peer.wald_test_terms(scalar=True).table
    assert ("Pearson's dispersion\n" in model.summary()) == ("dispersion" in options)
    assert table.columns[2] == ("F" if "use_t" in of_peer else "chi2")
    assert [row[0] for row in table.rows] == ["age", "region", "fuel"]
    for term, *figures in table.rows:
        assert figures == pytest.approx(wanted.loc[term, ["df_constraint", "statistic", "pvalue"]].tolist(), rel=1e-6)
    both = peer.wald_test("age = 0, region[T.north] = 0", scalar=True)
    assert model.wald_test(["age", "region=north"]).statistic == pytest.approx(both.statistic, rel=1e-6)
    apart = peer.wald_test("region[T.north] - region[T.south] = 0.1", scalar=True)
    assert model.wald_test(matrix=[0, 1, -1, 0, 0, 0], values=0.1).p_value == pytest.approx(apart.pvalue, rel=1e-6)


def test_the_terms_of_a_formula():
    terms = "bs(age, df=4) + region * fuel + years:fuel"
    model, peer = fitted("poisson", "claims", f"~ {terms}", standard_errors=True), peer_of("poisson", terms)
    wanted = peer.wald_test_terms(scalar=True).table.statistic.drop("Intercept")
    assert {row[0]: row[2] for row in model.term_table().rows} == pytest.approx(wanted.to_dict(), rel=1e-6)
    assert model.wald_test("age").degrees_of_freedom == 4
    with pytest.warns(AdadmmWarning, match="lacks 'age'"):
        found = model.likelihood_ratio_test(fitted("poisson", "claims", "age"))
    assert found.statistic == pytest.approx(2 * (peer.llf - peer_of("poisson", "age").llf), rel=1e-6)


def test_a_multinomial_term_is_tested_in_all_the_classes():
    model = fitted("multinomial", "region", "age fuel", standard_errors=True)
    peer = sm.MNLogit(POLICIES.region, np.column_stack([POLICIES.age, POLICIES.fuel == "petrol", np.ones(600)]))
    peer = peer.fit(disp=False, tol=1e-12)
    gaps, covariance = peer.params.to_numpy()[0], peer.cov_params().to_numpy()[::3, ::3]
    found = model.wald_test("age")
    assert (found.degrees_of_freedom, found.statistic) == (3, pytest.approx(gaps @ np.linalg.solve(covariance, gaps)))


def test_an_aliased_term_is_left_open_and_does_not_count_in_a_ratio():
    model = fitted("poisson", "claims", "age months region fuel", standard_errors=True)
    with pytest.warns(AdadmmWarning, match="'months' cannot be tested"):
        assert model.term_table().rows[1] == ("months", 0, None, None)
    assert model.wald_test(["age", "months"]).degrees_of_freedom == 1
    plain = fitted("poisson", "claims", "age months region fuel")
    assert plain.likelihood_ratio_test(fitted("poisson", "claims", "age")).degrees_of_freedom == 4


def test_a_test_that_the_model_cannot_give_is_refused_with_the_reason():
    model = fitted("poisson", "claims", standard_errors=True)
    with pytest.raises(OptionError, match="no feature 'regoin'"):
        model.wald_test("regoin")
    with pytest.raises(OptionError, match="must have 6 columns"):
        model.wald_test(matrix=[1, 0])
    with pytest.raises(InputError, match="depend on each other"):
        model.wald_test(matrix=np.ones((2, 6)))
    with pytest.raises(InputError, match="fit it again with standard_errors=True"):
        fitted("poisson", "claims").wald_test("age")
    with pytest.raises(InputError, match="standard_errors=True and no penalty"):
        fitted("poisson", "claims", alpha=0.1, l1_ratio=0.0).wald_test("age")
    with pytest.raises(InputError, match="clusters are too few"):
        fitted("poisson", "claims", cluster_by=("fuel",)).wald_test("region")
    wide = without(model, "covariance")
    assert wide.wald_test("age").statistic == pytest.approx(model.wald_test("age").statistic)
    with pytest.raises(InputError, match="metric='hessian'"):
        wide.wald_test("region")


@pytest.mark.parametrize("loss", TARGETS)
def test_the_likelihood_ratio_agrees_with_statsmodels(loss):
    options = {"standard_errors": True} if loss == "gamma" else {}
    small, large = fitted(loss, TARGETS[loss], "age", shards=1, **options), fitted(loss, TARGETS[loss], **options)
    few, many = peer_of(loss, "age"), peer_of(loss)
    wanted = (few.deviance - many.deviance) / many.scale if loss == "gamma" else 2 * (many.llf - few.llf)
    found = small.likelihood_ratio_test(large)
    assert (found.statistic, found.p_value) == pytest.approx((wanted, stats.chi2.sf(wanted, 4)), rel=1e-6)
    assert (found.term, found) == ("region, fuel", large.likelihood_ratio_test(small))


@pytest.mark.slow
def test_with_an_estimated_shape_the_ratio_is_of_whole_likelihoods():
    models = (fitted("negative_binomial", "visits", terms, standard_errors=True) for terms in ("age", "age region"))
    few, many = (smf.negativebinomial(f"visits ~ {terms}", POLICIES) for terms in ("age", "age + region"))
    few, many = (each.fit(method="newton", start_params=each.fit(disp=0).params, disp=0) for each in (few, many))
    assert Model.likelihood_ratio_test(*models).statistic == pytest.approx(2 * (many.llf - few.llf), rel=1e-6)


@pytest.mark.parametrize(
    ("loss", "target", "options", "problem"),
    [
        ("poisson", "claims", {"alpha": 0.1, "l1_ratio": 0.0}, "second model, since it is penalised"),
        ("poisson", "claims", {"rows": "fewer"}, "one has 600 rows and the other 599"),
        ("poisson", "claims", {"rows": "older"}, "the mean of 'age' differs"),
        ("poisson", "visits", {}, "differ in their target"),
        ("squared", "claims", {}, "losses or links differ"),
        ("huber", "claims", {}, "no likelihood"),
        ("poisson", "claims", {"terms": "fuel"}, "as many coefficients"),
    ],
)
def test_models_that_a_ratio_cannot_compare_are_refused(loss, target, options, problem):
    with pytest.raises(InputError, match=problem):
        fitted("poisson", "claims", "age").likelihood_ratio_test(fitted(loss, target, **options))


def test_a_model_of_an_older_release_is_named():
    with pytest.raises(InputError, match=r"first model.*fit it again"):
        without(fitted("poisson", "claims", "age"), "sample").likelihood_ratio_test(fitted("poisson", "claims"))


@pytest.mark.parametrize(("terms", "more"), [("age", 0), ("age fuel", 1)])
def test_poisson_against_the_negative_binomial(terms, more):
    plain = fitted("poisson", "visits", "age", standard_errors=True)
    found = fitted("negative_binomial", "visits", terms, standard_errors=True).likelihood_ratio_test(plain)
    peers = smf.poisson("visits ~ age", POLICIES), smf.negativebinomial(f"visits ~ {terms.replace(' ', '+')}", POLICIES)
    few, many = (each.fit(disp=False, method="bfgs", gtol=1e-6, maxiter=500).llf for each in peers)
    assert (found.term.split(", ")[-1], found.degrees_of_freedom) == ("theta", more + 1)
    assert found.statistic == pytest.approx(2 * (many - few), rel=1e-6)
    tails = [stats.chi2.sf(found.statistic, each) if each else 0 for each in (more, more + 1)]
    assert found.p_value == pytest.approx(np.mean(tails), rel=1e-9, abs=0)
