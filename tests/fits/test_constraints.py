"""Linear constraints, monotone terms and smoothing, against cvxpy and scikit-learn."""

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.interpolate import BSpline
from sklearn.isotonic import IsotonicRegression

from adadmm.errors import InputError
from adadmm.model.model import Model
from adadmm.spec import Spec, WarmStart
from adadmm_simulator import Cluster, files
from master_service.plan import metrics
from tests.oracles.awkward import SWEEPS, judge, truth_of
from tests.oracles.constrained import constrained_case
from tests.oracles.problems import plain_case

LASSO = {"alpha": 0.02, "l1_ratio": 1.0}


def tied_case(loss, **options):
    case = plain_case(loss, rows=150, **options)
    case.constrain([1, 1, 0, 0, 0], "==", 0.5)
    case.constrain([0, 1, -2, 0, 0], ">=", 0.3)
    case.constrain([0, 0, 1, 1, 1], "<=", -0.2)
    return case


def assert_optimal(case, model, digits=1e-8):
    x = np.array(model["coefficients"])
    assert (model["status"], model["optimality_kind"]) == ("converged", "duality_gap")
    assert all((row @ x[: len(row)] <= limit + 1e-12) for row, limit in case.limits)
    assert case.objective_of(model) == pytest.approx(case.optimum(), rel=digits)


@pytest.mark.parametrize(
    ("loss", "options", "shards"),
    [
        ("squared", {}, 1),
        ("logistic", {}, 7),
        ("poisson", {**LASSO, "bounds": (-0.2, 0.4), "standardize": True}, 7),
        ("logistic", {**LASSO, "groups": {"2": "a", "3": "a"}}, 3),
        ("hinge", {"alpha": 0.01, "l1_ratio": 0.5, "tol": 1e-9}, 3),
        ("squared", {**LASSO, "metric": "diagonal", "tol": 1e-9}, 3),
        ("squared", {"rho": 50.0, "tol": 1e-9}, 2),
    ],
)
def test_the_constrained_optimum_is_found_and_certified(loss, options, shards):
    case = tied_case(loss, **options)
    assert_optimal(case, case.fit(shards))


def test_a_direction_that_neither_the_rows_nor_the_constraints_see_is_no_obstacle():
    case = plain_case("squared")
    case.features += (1 - case.features.sum(axis=1, keepdims=True)) / 5
    case.constrain([1, -1, 0, 0, 0], ">=", 0.3)
    case.constrain([0.3, 0.4, -0.7, 0, 0], "==", 0.1)
    assert_optimal(case, case.fit())


def test_nearly_collinear_features_may_be_constrained():
    case = tied_case("logistic")
    case.features[:, 4] = case.features[:, 0] + 1e-7 * case.features[:, 4]
    model = case.fit()
    assert model["status"] == "converged"
    assert all(row @ model["coefficients"] <= limit + 1e-9 for row, limit in case.limits)
    assert case.objective_of(model) == pytest.approx(min(case.optimum(), case.optimum(whitened=True)), rel=1e-7)


@pytest.mark.parametrize("l1_ratio", [1.0, 0.0])
@pytest.mark.slow
def test_a_wide_fit_keeps_its_constrained_features_in_every_step(monkeypatch, l1_ratio):
    monkeypatch.setattr(metrics, "NARROW", 25)
    case = plain_case("squared", rows=60, width=50, alpha=0.1, l1_ratio=l1_ratio, metric="diagonal", tol=1e-7)
    case.constrain(np.r_[1, np.zeros(47), 1, 1], "==", 1)
    case.constrain(np.r_[1, -1, np.zeros(48)], "<=", 0)
    case.features = sparse.csr_array(case.features)
    assert_optimal(case, case.fit(2), 1e-6)


@pytest.mark.slow
def test_a_path_that_cannot_start_at_zero_is_optimal_throughout_and_survives_a_restart():
    case = tied_case("logistic", l1_ratio=1.0)
    cluster = case.cluster(path=4, path_ratio=0.01, cv=2, warm_start=WarmStart(("1",), (9.0,), (0.0,)))
    cluster.at(0.05, lambda: (cluster.save(), cluster.restart_master()))
    path = cluster.run()["path"]
    for alpha, objective in zip(path["alphas"], path["objective"], strict=True):
        case.options["alpha"] = alpha
        assert objective == pytest.approx(case.optimum(), rel=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(40))
def test_awkward_problems_with_constraints_end_truthfully(seed):
    if case := constrained_case(seed):
        found = judge(case, case.solve(max_sweeps=SWEEPS), truth_of(case))
        assert found.has_ended and (not found.lie or 0 < found.excess < 1e-9), "cvxpy's own point is only so feasible"


@pytest.fixture
def fit(tmp_path):
    """Counts that rise, unevenly, with a band of 0 to 11."""
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"band": rng.integers(0, 12, 400), "a": rng.normal(size=400), "b": rng.normal(size=400)})
    rows["y"] = rng.poisson(np.exp(0.08 * rows["band"] + 0.3 * np.sin(2 * rows["band"]) + 0.3 * rows["a"]))

    def fit(rows=rows, **options):
        rows.sort_values("y").to_csv(path := tmp_path / "rows.csv", index=False)
        options = {"target": "y", "loss": "poisson", "categorical": ("band",), **options}
        return Cluster(Spec(data=(str(path),), **options), files(), 3).run()

    fit.rows = rows
    return fit


def effects(model):
    named = dict(zip(model["features"], model["coefficients"], strict=True))
    return np.array([named.get(f"band={k}", 0.0) for k in range(12)])


@pytest.mark.parametrize("options", [{}, {"reference": {"band": "5"}}, {"intercept": False}])
def test_monotone_levels_are_isotonic_regression(fit, options):
    model = fit(loss="squared", select=("band",), monotone={"band": "increasing"}, **options)
    peer = IsotonicRegression().fit(fit.rows["band"], fit.rows["y"]).predict(range(12))
    np.testing.assert_allclose(model["intercept"] + effects(model), peer, rtol=1e-8)
    assert (np.diff(effects(model)) >= 0).all() and len(set(effects(model))) == len(set(peer)) < 12
    assert model["format_version"] == 1


@pytest.mark.parametrize("alpha", [0.0, 0.01])
def test_a_smooth_monotone_term_agrees_with_cvxpy(fit, alpha):
    shape = {"monotone": {"band": "increasing", "b": "decreasing"}, "smooth": {"band": 0.3}}
    model, rows = (
        fit(alpha=alpha, l1_ratio=1.0, constraints=("2 * a <= `band=11` - `band=0` - 0.5",), **shape),
        fit.rows,
    )
    band, slopes, constant = cp.Variable(12), cp.Variable(2), cp.Variable()
    z = band[rows["band"].to_numpy()] + rows[["a", "b"]].to_numpy() @ slopes + constant
    total = cp.mean(cp.exp(z) - cp.multiply(rows["y"].to_numpy(), z)) + 0.3 / 2 * cp.sum_squares(cp.diff(band, 2))
    limits = [cp.diff(band) >= 0, slopes[1] <= 0, 2 * slopes[0] <= band[11] - band[0] - 0.5] + [band[0] == 0] * (
        not alpha
    )
    problem = cp.Problem(cp.Minimize(total + alpha * (cp.norm1(band) + cp.norm1(slopes))), limits)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11, tol_feas=1e-11)
    assert model["status"] == "converged"
    np.testing.assert_allclose(np.diff(effects(model)), np.diff(band.value), atol=1e-5)
    np.testing.assert_allclose(model["coefficients"][:2], slopes.value, atol=1e-5)


@pytest.fixture
def curve(fit):
    """A formula's fit to a wavy rise: its predictions along a grid, and the rows."""
    rows = fit.rows.assign(y=fit.rows["a"] + np.sin(3 * fit.rows["a"]) + 0.3 * fit.rows["b"])

    def curve(term, **options):
        model = Model(fit(rows, formula=f"y ~ {term}", target=None, categorical=(), loss="squared", **options))
        return model, model.predict({"a": np.linspace(rows["a"].min(), rows["a"].max(), 500)}).values

    curve.rows = rows
    return curve


@pytest.mark.parametrize(
    "term",
    [
        "bs(a, df=9)",
        "bs(a, df=9, degree=1)",
        "bs(a, df=9, include_intercept=True)",
        "cr(a, df=9)",
        "cr(a, df=9, constraints='center')",
        "qcut(a, 12)",
    ],
)
@pytest.mark.slow
def test_a_monotone_curve_never_falls(curve, term):
    (model, heights), (free, wavy) = curve(term, monotone={"a": "increasing"}), curve(term)
    assert model.converged and np.diff(heights).min() >= -1e-12 and np.diff(wavy).min() < -1e-3
    assert free.objective < model.objective < 0.6 * curve("a")[0].objective


def test_a_monotone_p_spline_agrees_with_cvxpy(curve):
    term, rows = "bs(a, knots=[-1, -0.5, 0, 0.5, 1])", curve.rows
    model, _ = curve(term, monotone={term: "increasing"}, smooth={term: 0.01}, constraints=(f"`{term}[8]` <= 3",))
    knots = np.r_[[rows["a"].min()] * 4, -1, -0.5, 0, 0.5, 1, [rows["a"].max()] * 4]
    heights, design = cp.Variable(9), BSpline.design_matrix(rows["a"], knots, 3).toarray()
    total = cp.sum_squares(design @ heights - rows["y"].to_numpy()) / 800 + 0.01 / 2 * cp.sum_squares(
        cp.diff(heights, 2)
    )
    best = cp.Problem(cp.Minimize(total), [cp.diff(heights) >= 0, heights[8] - heights[0] <= 3]).solve(cp.CLARABEL)
    assert model.objective == pytest.approx(best, rel=1e-7)
    np.testing.assert_allclose(model.coefficients, heights.value[1:] - heights.value[0], atol=1e-4)


def test_a_call_is_named_as_the_formula_has_it_and_some_terms_have_no_order(curve):
    model, _ = curve("exp(a) + abs(a)", constraints=("np.exp( a ) == 2 * abs(a)",))
    assert model.coefficients[0] == pytest.approx(2 * model.coefficients[1], rel=1e-12)
    for term in ("poly(a, 2)", "a:b"):
        with pytest.raises(InputError, match="has no order of its own"):
            curve(term, monotone={term: "increasing"})


def test_words_go_in_their_declared_order_which_is_noted(fit):
    rows = fit.rows.assign(band=np.array(["low", "mid", "high"])[fit.rows["band"] // 4])
    formula = "y ~ C(band, levels=['low', 'mid', 'high'])"
    model = fit(rows, formula=formula, target=None, categorical=(), monotone={"band": "increasing"})
    assert 0 < model["coefficients"][0] < model["coefficients"][1]
    assert "the levels of 'band' run 'low', 'mid', 'high'" in model["notes"]


@pytest.mark.slow
def test_constraints_work_beside_many_absorbed_levels(fit):
    rows = pd.concat([fit.rows] * 4).assign(shop=np.random.default_rng(1).permutation(1_600) % 450)
    options = {"loss": "squared", "absorb": ("shop",), "monotone": {"band": "increasing"}, "constraints": ("a == b",)}
    model, dense = fit(rows, **options), fit(rows, **options, metric="diagonal", tol=1e-9)
    assert model["status"] == dense["status"] == "converged"
    np.testing.assert_allclose(model["coefficients"][:13], dense["coefficients"][:13], atol=1e-3)
    assert model["coefficients"][0] == model["coefficients"][1]


@pytest.mark.parametrize(("direction", "status"), [("increasing", "converged"), ("decreasing", "no_finite_optimum")])
def test_a_level_runs_away_only_if_the_constraints_let_it(fit, direction, status):
    rows = fit.rows.assign(y=fit.rows["y"] * (fit.rows["band"] < 11))
    assert fit(rows, monotone={"band": direction})["status"] == status


@pytest.mark.parametrize(
    ("options", "reason"),
    [({"constraints": ("a + b <= 0",)}, "a constraint is active"), ({"smooth": {"band": 1.0}}, "penalty")],
)
def test_standard_errors_are_withheld(fit, options, reason):
    model = fit(standard_errors=True, **options)
    assert "inference" not in model and reason in model["warnings"][-1]


def test_a_slack_constraint_changes_no_figure(fit):
    model, plain = fit(standard_errors=True, constraints=("-5 <= a + b <= 5",)), fit(standard_errors=True)
    for key in ("coefficients", "standard_errors"):
        np.testing.assert_allclose(model[key], plain[key], rtol=1e-7)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"constraints": ("a + b >= 2", "`band=3` <= 4", "a <= 0", "b <= 1")},
            "meet 'a + b >= 2', 'a <= 0', 'b <= 1' together",
        ),
        ({"constraints": ("a + b == 3",), "bounds": (0.0, 1.0)}, "meet 'a + b == 3' within the bounds of 'a', 'b'"),
        (
            {"constraints": ("`band=4` <= -1",), "monotone": {"band": "increasing"}},
            "<= -1', 'band=increasing' together",
        ),
        ({"constraints": ("a >= 1", "a <= 0.999999999")}, "infeasible"),
        ({"constraints": ("`band=0` >= 1",)}, "base levels"),
        ({"constraints": ("band <= 1",)}, "name one, in back quotes, such as `band=1`"),
        ({"constraints": ("c <= 1",)}, "there is no feature 'c'"),
        ({"constraints": ("a * b <= 1",)}, "must be linear"),
        ({"constraints": ("a / 0 <= 1",)}, "must be linear"),
        ({"constraints": ("a < 1",)}, "<=, >= or ==, as in 'a + b <= 1'\n    a < 1\n      ^"),
        ({"constraints": ("a <= 1e999",)}, "too"),
        ({"constraints": ("a <= 1",), "loss": "multinomial"}, "is not for the multinomial loss"),
        ({"monotone": {"band": "up"}}, "must be increasing or decreasing"),
        ({"monotone": {"band": "increasing"}, "absorb": ("band",)}, "is absorbed"),
        ({"smooth": {"a": 1.0}}, "cannot bend"),
    ],
)
def test_what_cannot_be_met_is_named(fit, options, message):
    with pytest.raises(InputError) as refusal:
        fit(**options)
    assert message in str(refusal.value)
