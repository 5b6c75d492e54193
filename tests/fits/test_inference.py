"""Standard errors, against statsmodels and NIST's certified values."""

import re

import numpy as np
import pytest
import statsmodels.api as sm

from adadmm.spec import WarmStart
from tests.oracles.problems import Case, plain_case

FAMILIES = {
    "squared": sm.families.Gaussian(),
    "logistic": sm.families.Binomial(),
    "poisson": sm.families.Poisson(),
    "gamma": sm.families.Gamma(sm.families.links.Log()),
    "tweedie": sm.families.Tweedie(var_power=1.5),
}


def with_ones(features):
    return np.column_stack([features, np.ones(len(features))])


@pytest.mark.parametrize("weight_kind", [None, "frequency", "precision"])
@pytest.mark.parametrize("loss", FAMILIES)
def test_the_table_agrees_with_statsmodels(loss, weight_kind):
    case, rng = plain_case(loss), np.random.default_rng(0)
    case.features[:, 0] += 200
    case.extra = {"offset": rng.normal(0, 0.2, 300)} | (
        {"weights": 1.0 * rng.integers(1, 4, 300)} if weight_kind else {}
    )
    model = case.fit(standard_errors=True, weight_kind=weight_kind)

    rows = np.arange(300).repeat(case.extra["weights"].astype(int) if weight_kind == "frequency" else 1)
    precisions = case.extra["weights"] if weight_kind == "precision" else None
    offset, design = case.extra["offset"][rows], with_ones(case.features)[rows]
    glm = sm.GLM(case.target[rows], design, FAMILIES[loss], offset=offset, var_weights=precisions)
    peer = glm.fit(tol=1e-14, use_t=loss not in ("logistic", "poisson"))
    scores = glm.score_obs(peer.params, scale=1)
    bread = np.linalg.inv(glm.hessian(peer.params, scale=1, observed=True))

    table = model["inference"]
    np.testing.assert_allclose(table["estimates"], peer.params, rtol=1e-6)
    np.testing.assert_allclose([*model["standard_errors"], model["intercept_standard_error"]], peer.bse, rtol=1e-6)
    np.testing.assert_allclose(model["covariance"], peer.cov_params(), rtol=1e-5)
    np.testing.assert_allclose(table["robust"], np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=1e-6)
    np.testing.assert_allclose(table["p_values"], peer.pvalues, rtol=1e-4, atol=1e-300)
    np.testing.assert_allclose(np.transpose([table["low"], table["high"]]), peer.conf_int(), rtol=1e-5)
    assert model["dispersion"] == pytest.approx(peer.scale, rel=1e-6)
    assert (table["deviance"], table["null_deviance"]) == pytest.approx((peer.deviance, peer.null_deviance), rel=1e-6)
    assert table["degrees_of_freedom"] == peer.df_resid
    assert table["aic"] == (None if loss == "tweedie" else pytest.approx(peer.aic, rel=1e-6))


def test_robust_errors_are_hc0():
    case = plain_case("squared")
    model = case.fit(standard_errors=True, robust=True)
    peer = sm.OLS(case.target, with_ones(case.features)).fit(cov_type="HC0")
    assert model["inference"]["kind"] == "robust"
    np.testing.assert_allclose(model["standard_errors"], peer.bse[:-1], rtol=1e-8)
    np.testing.assert_allclose(model["inference"]["p_values"], peer.pvalues, rtol=1e-6)


def test_multinomial_contrasts_agree_with_statsmodels():
    case = plain_case("multinomial")
    model = case.fit(standard_errors=True)
    peer = sm.MNLogit(case.target, with_ones(case.features)).fit(disp=False, tol=1e-12)
    against_first = np.kron([[-1, 1, 0], [-1, 0, 1]], np.eye(6))
    np.testing.assert_allclose(against_first @ model["inference"]["estimates"], peer.params.T.ravel(), rtol=1e-6)
    errors = np.sqrt(np.diag(against_first @ model["covariance"] @ against_first.T))
    np.testing.assert_allclose(errors, peer.bse.T.ravel(), rtol=1e-6)
    assert (model["inference"]["aliased"], model["inference"]["aic"]) == ([], pytest.approx(peer.aic))


@pytest.mark.parametrize("spread", [1, 2, 5])
def test_huber_has_only_the_sandwich(spread):
    """Where the residuals exceed the threshold the solver smooths the loss, and that must not reach the figures."""
    case = plain_case("huber", rows=2000)
    case.target *= spread
    model, design = case.fit(standard_errors=True), with_ones(case.features)
    residual = case.target - design @ model["inference"]["estimates"]
    inside = design[np.abs(residual) < 1]
    influence = np.linalg.solve(inside.T @ inside, design.T * np.clip(residual, -1, 1))
    assert model["inference"]["classical"] == [None] * 6
    np.testing.assert_allclose(model["covariance"], influence @ influence.T, rtol=1e-8)


@pytest.mark.parametrize("bounds", [None, (-9.0, 9.0)])
def test_an_aliased_column_is_named_and_the_rest_are_as_without_it(bounds):
    case = plain_case("logistic")
    extras = [case.features[:, 0] - 2 * case.features[:, 3] + 1, np.full(300, 4.0)]
    wider = Case(np.column_stack([case.features, *extras]), case.target, case.options)
    model = wider.fit(standard_errors=True, bounds=bounds)
    without = case.fit(standard_errors=True)
    assert model["inference"]["aliased"] == ["6", "7"]
    assert model["coefficients"] == pytest.approx([*without["coefficients"], 0, 0], rel=1e-8)
    assert model["standard_errors"][:5] == pytest.approx(without["standard_errors"], rel=1e-8)
    assert model["standard_errors"][5:] == [None, None]


@pytest.mark.parametrize(
    ("options", "reason"),
    [
        ({"alpha": 0.01, "l1_ratio": 1.0}, "the penalty biases"),
        ({"bounds": (-0.01, 0.01)}, "lies on its bound"),
        ({"loss": "hinge"}, "not defined for the hinge loss"),
        ({"max_sweeps": 1}, "has not converged"),
    ],
)
def test_figures_that_would_mislead_are_withheld(options, reason):
    model = plain_case("logistic").fit(standard_errors=True, **options)
    assert "standard_errors" not in model
    assert reason in model["warnings"][-1]


def test_a_coefficient_that_bounds_make_share_with_its_alias_has_no_error():
    case = plain_case("squared", width=2)
    case.target += 3 * case.features[:, 0]
    without = case.fit(standard_errors=True)
    twinned = Case(case.features[:, [0, 1, 0]], case.target, case.options)
    model = twinned.fit(standard_errors=True, upper=dict.fromkeys("13", 0.8 * without["coefficients"][0]))
    assert model["standard_errors"] == [None, pytest.approx(without["standard_errors"][1]), None]


@pytest.mark.parametrize(
    ("features", "options", "reason"),
    [
        (np.zeros((6, 1)), {"loss": "squared", "intercept": False}, "says nothing about any coefficient"),
        (np.array([[-9.0, -5, -1, 2, 5, 9]]).T, {"loss": "squared_hinge"}, "too few rows lie where the loss is curved"),
    ],
)
def test_a_loss_that_is_flat_at_its_minimum_gives_no_errors(features, options, reason):
    model = Case(features, np.arange(6) // 3, options).fit(standard_errors=True)
    assert (model["status"], "standard_errors" in model) == ("converged", False)
    assert reason in model["warnings"][-1]


@pytest.mark.parametrize("robust", [False, True])
def test_as_many_unknowns_as_rows_leave_no_errors(robust):
    model = plain_case("squared", rows=4, width=3).fit(standard_errors=True, robust=robust)
    assert model["standard_errors"] == [None] * 3


def test_the_null_deviance_ignores_bounds():
    case = plain_case("squared", width=1)
    case.target += 3 * case.features[:, 0]
    model = case.fit(standard_errors=True, bounds=(1.0, 9.0))
    assert model["inference"]["null_deviance"] == pytest.approx(300 * case.target.var())


def test_a_null_fit_that_is_cut_short_gives_no_deviance():
    case = plain_case("logistic")
    exact = case.fit(tol=1e-13)
    start = WarmStart(tuple(exact["features"]), tuple(exact["coefficients"]), (exact["intercept"],))
    model = case.fit(standard_errors=True, warm_start=start, rho=1e4, gradient_start=True, max_sweeps=2)
    assert (model["status"], model["inference"]["null_deviance"]) == ("converged", None)


def test_bounds_that_are_not_reached_change_nothing():
    loose, free = (plain_case("logistic", **more).fit(standard_errors=True) for more in ({"bounds": (-9.0, 9.0)}, {}))
    assert loose["standard_errors"] == pytest.approx(free["standard_errors"], rel=1e-9)


@pytest.mark.parametrize("name", ["Norris", "NoInt1", "Longley"])
def test_nist_certified_values_to_eight_digits(real_data, name):
    text = next((real_data / "nist").glob(f"{name}.*")).read_text()
    certified = np.array(re.findall(r"^\s+B\d+\s+(\S+)\s+(\S+)\s*$", text, re.MULTILINE), float)
    rows = np.loadtxt(text.splitlines()[60:])
    has_intercept = name != "NoInt1"
    table = Case(rows[:, 1:], rows[:, 0], {"loss": "squared", "intercept": has_intercept}).fit(standard_errors=True)[
        "inference"
    ]
    found = np.roll(np.transpose([table["estimates"], table["classical"]]), has_intercept, axis=0)
    np.testing.assert_allclose(found, certified, rtol=1e-8)


@pytest.mark.parametrize("loss", ["squared", "gamma"])
@pytest.mark.slow
def test_a_wide_fit_on_many_shards_gets_the_same_errors_from_a_few_shards_at_a_time(loss, monkeypatch):
    case = plain_case(loss, rows=900, width=140)
    case.features[:, 7] = case.features[:, 2] - case.features[:, 4]
    monkeypatch.setattr("master_service.plan.metrics.CURVATURE_BYTES", 1e5)
    monkeypatch.setattr("master_service.plan.plan.MOST_WITH_COVARIANCE", 100)
    for module in ("shards.dispatch", "analyses.covariance.of_all"):
        monkeypatch.setattr(f"master_service.{module}.ANSWER_BYTES", 2.5 * 8 * 141**2)
    model = case.fit(standard_errors=True, shards=5, metric="diagonal")
    peer = sm.GLM(case.target, with_ones(np.delete(case.features, 7, 1)), FAMILIES[loss]).fit(tol=1e-14)
    table = model["inference"]
    assert (table["aliased"], "covariance" in model) == (["8"], False)
    np.testing.assert_allclose(np.delete(table["estimates"], 7), peer.params, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(np.delete(table["classical"], 7).astype(float), peer.bse, rtol=1e-6)


def test_too_many_unknowns_for_errors_are_named(monkeypatch):
    monkeypatch.setattr("master_service.plan.plan.MOST_WITH_ERRORS", 5)
    assert plain_case("squared").fit(standard_errors=True)["warnings"][-1].endswith("there are over 5 unknowns")
