"""Links and Tweedie powers, against statsmodels, glum and cvxpy."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

from adadmm import InputError, Model, Spec
from adadmm.versions.capabilities import needs_of
from adadmm_simulator import Cluster, files
from tests.oracles.families import (
    CONVEX,
    FAMILIES,
    MEANS,
    FamilyCase,
    family_case,
    half_deviance,
    power_of,
    statsmodels_glm,
)

WITH_LIKELIHOOD = [name for name, each in FAMILIES.items() if "link" in each and name != "theta estimated"]
pytestmark = pytest.mark.filterwarnings("ignore::adadmm.AdadmmWarning")


@pytest.mark.parametrize("shards", [pytest.param(1, marks=pytest.mark.slow), 7])
@pytest.mark.parametrize("family", WITH_LIKELIHOOD)
def test_coefficients_and_errors_are_those_of_statsmodels(family, shards):
    case = family_case(family)
    model, glm = case.fit(shards, standard_errors=True), statsmodels_glm(case)
    start = np.append(np.zeros(3), glm.family.link(case.target.mean()))
    peer = glm.fit(start, tol=1e-14, tol_criterion="params")
    scores, bread = glm.score_obs(peer.params, scale=1), np.linalg.inv(glm.hessian(peer.params, scale=1, observed=True))

    kind, table = "duality_gap" if family in CONVEX else "stationarity", model["inference"]
    assert (model["status"], model["optimality_kind"], model["fallbacks"]) == ("converged", kind, [])
    assert ("only stationary" in Model(model).summary()) == (family not in CONVEX)
    np.testing.assert_allclose(table["estimates"], peer.params, rtol=1e-6, atol=1e-9)
    np.testing.assert_allclose(table["classical"], peer.bse, rtol=1e-6)
    np.testing.assert_allclose(table["robust"], np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=1e-6)
    assert (table["deviance"], table["null_deviance"]) == pytest.approx((peer.deviance, peer.null_deviance), rel=1e-6)
    if family != "proportions" and power_of(case.options) in (None, 1, 2, 3):
        assert table["aic"] == pytest.approx(peer.aic, rel=1e-6)


@pytest.mark.parametrize("family", ["cloglog", "binomial log", "poisson identity", "gamma inverse", "power 3"])
def test_predictions_and_scores_follow_the_link(family):
    case = family_case(family)
    model = Model(case.fit())
    z = case.features @ model.coefficients + model.intercept
    mean, predicted = MEANS[case.options["link"]](z), model.predict(case.features, y=case.target)
    loss = half_deviance(case.options, case.target, z).mean()
    if model.classes:
        np.testing.assert_allclose(predicted.probabilities, np.column_stack([1 - mean, mean]), rtol=1e-12)
        np.testing.assert_array_equal(predicted.values, mean > 0.5)
        assert predicted.scores["accuracy"] == pytest.approx(np.mean((mean > 0.5) == case.target))
        assert predicted.scores["log_loss"] == pytest.approx(loss)
    else:
        np.testing.assert_allclose(predicted.values, mean, rtol=1e-12)
        assert predicted.scores["mean_deviance"] == pytest.approx(2 * loss)
    assert model["format_version"] == 2


def test_a_new_row_outside_the_domain_is_predicted_at_its_edge():
    far = np.array([[-100.0, 0, 0], [100.0, 0, 0]])
    assert Model(family_case("poisson identity").fit()).predict(far).values[0] == 0
    predicted = Model(family_case("binomial identity").fit()).predict(far, y=[0, 1])
    np.testing.assert_array_equal(predicted.probabilities, [[1, 0], [0, 1]])
    assert predicted.scores["log_loss"] < 1e-15


@pytest.mark.parametrize("shards", [1, 7])
def test_an_optimum_on_the_edge_is_found_and_gets_no_standard_errors(shards):
    rng = np.random.default_rng(0)
    features = np.sort(rng.normal(size=(300, 2)), axis=0)
    case = FamilyCase(features, 1.0 * rng.poisson(np.exp(features[:, 0])), FAMILIES["poisson identity"])
    x, b = cp.Variable(2), cp.Variable()
    best = cp.Problem(cp.Minimize(cp.sum(cp.kl_div(case.target, features @ x + b)) / 300)).solve(cp.CLARABEL)
    model = case.fit(shards, standard_errors=True)

    assert model["status"] == "converged" and case.objective_of(model) == pytest.approx(best, rel=1e-6)
    assert 0 < (features @ model["coefficients"] + model["intercept"]).min() < 1e-6
    assert "inference" not in model and "at the edge" in model["warnings"][0]


def test_a_start_outside_the_domain_is_moved_into_it():
    case = family_case("gamma inverse", intercept=False)
    case.features += [2, 0, 0]
    case.extra = {"offset": np.random.default_rng(0).normal(0, 0.5, len(case.target))}
    model = case.fit(standard_errors=True)
    assert model["status"] == "converged" and case.improved(model) == pytest.approx(model["objective"], rel=1e-9)
    assert model["inference"]["null_deviance"] is None
    with pytest.raises(InputError, match="valid mean under the inverse link"):
        family_case("gamma inverse", intercept=False).fit()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["probit", "binomial log", "gamma identity", "power 3", "median"])
def test_a_path_and_its_folds_end_at_the_optima(family):
    case = family_case(family, rows=150, l1_ratio=1.0)
    model = case.fit(2, path=3, path_ratio=0.05, cv=2)
    assert set(model["path"]["status"]) == {"converged"} and model["path"]["nonzero"][0] == 0
    assert not any("converge" in warning for warning in model["warnings"]) and None not in model["cv"]["mean"]
    case.options = case.options | {"alpha": model["alpha"]}
    assert case.improved(model) == pytest.approx(model["objective"], rel=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"tau": 3}, {"metric": "diagonal"}], ids=str)
@pytest.mark.parametrize("family", ["cloglog", "poisson identity", "normal log", "quantile 0.95"])
def test_admm_itself_reaches_the_same_fit(family, options):
    case = family_case(family, alpha=0.01, l1_ratio=0.5)
    model = case.fit(tol=1e-5, **options)
    assert model["status"] == "converged" and model["objective"] == pytest.approx(case.fit()["objective"], rel=3e-5)


@pytest.mark.parametrize("link", ["probit", "cloglog", "log"])
def test_a_level_with_one_class_has_no_finite_optimum(link):
    case = family_case("binomial log", link=link)
    case.features[:, 2] = np.arange(len(case.target)) < 5
    assert (model := case.fit())["status"] == "no_finite_optimum" and model["separated"] == ["3"]


@pytest.mark.slow
@pytest.mark.parametrize(("power", "link"), [(0.0, None), (0.0, "log"), (2.5, None), (3.0, None), (1.5, "identity")])
def test_tweedie_powers_are_taken_as_glum_takes_them(power, link):
    glum = pytest.importorskip("glum")
    case = family_case("power 3", power=power, link="log")
    peer = glum.GeneralizedLinearRegressor(
        family=glum.TweedieDistribution(power), link=link or "auto", alpha=0.01, l1_ratio=0, gradient_tol=1e-11
    ).fit(case.features, case.target)
    model = case.fit(7, link=link, alpha=0.01, l1_ratio=0.0, tol=1e-14)
    np.testing.assert_allclose([*model["coefficients"], model["intercept"]], [*peer.coef_, peer.intercept_], atol=1e-6)
    assert needs_of(Spec(loss="tweedie", power=power, link=link))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["probit", "gamma inverse", "power 3", "theta estimated"])
def test_absorbed_effects_are_those_of_listed_levels(family, tmp_path):
    case = family_case(family)
    table = pd.DataFrame(case.features, columns=["a", "b", "c"]).assign(y=case.target)
    table.assign(site=np.random.default_rng(0).choice(list("pqrstu"), len(table))).to_csv(
        tmp_path / "t.csv", index=False
    )
    options = {"data": (str(tmp_path / "t.csv"),), "target": "y", "standard_errors": True, **case.options}
    listed, absorbed = (Cluster(Spec(**options, absorb=each), files(), 2).run() for each in ((), ("site",)))
    for key in ("estimates", "classical", "robust"):
        np.testing.assert_allclose(absorbed["inference"][key][:3], listed["inference"][key][:3], rtol=1e-6)
    assert absorbed.get("theta_standard_error", 0) == pytest.approx(listed.get("theta_standard_error", 0), rel=1e-6)
