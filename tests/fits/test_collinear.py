"""Columns that others explain, nearly or exactly, and the digits of the coefficients."""

from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from adadmm import Spec
from adadmm.queries.overlap import Overlap
from adadmm_simulator import Cluster, Machine, files
from master_service.events import Send
from master_service.shards.dispatch import Dispatcher
from tests.oracles.problems import CONVEX_LOSSES, Case, draw_target, plain_case

# NIST's certified values for Filip: each coefficient with its standard error, from the intercept to the tenth power.
FILIP = [
    (-1467.48961422980, 298.084530995537),
    (-2772.17959193342, 559.779865474950),
    (-2316.37108160893, 466.477572127796),
    (-1127.97394098372, 227.204274477751),
    (-354.478233703349, 71.6478660875927),
    (-75.1242017393757, 15.2897178747400),
    (-10.8753180355343, 2.23691159816033),
    (-1.06221498588947, 0.221624321934227),
    (-0.670191154593408e-01, 0.142363763154724e-01),
    (-0.246781078275479e-02, 0.535617408889821e-03),
    (-0.402962525080404e-04, 0.896632837373868e-05),
]
APART = 2.0**-30


def twins(loss, apart=APART, **options):
    """The second column is the first plus a trace of what the target follows. Also the same rows, untangled."""
    rng = np.random.default_rng(3)
    plain = np.round(64 * rng.standard_normal((200, 4))) / 64  # so that the sum is exact
    target = draw_target(rng, loss, plain @ [0.3, 0.8, -0.4, 0])
    tangled = plain.copy()
    tangled[:, 1] = plain[:, 0] + apart * plain[:, 1]
    return Case(tangled, target, {"loss": loss, **options}), Case(plain, target, {"loss": loss})


def untangled(model, apart=APART):
    x = np.array(model["coefficients"]).T
    return np.array([x[0] + x[1], apart * x[1], x[2], x[3]]).T


def exactly(case, ridge=0):
    """Least squares in rational arithmetic. The intercept is last."""
    rows = np.vectorize(Fraction)(np.column_stack([case.features, np.ones(len(case.target)), case.target]))
    system = rows[:, :-1].T @ rows
    for j in range(len(system) - 1):
        system[j, j] += Fraction(ridge) * len(rows)
    for j in range(len(system)):
        system[j] /= system[j, j]
        others = np.arange(len(system)) != j
        system[others] -= np.outer(system[others, j], system[j])
    return system[:, -1].astype(float)


def estimates(model):
    return [*model["coefficients"], model["intercept"]]


def tasks_of(cluster):
    tasks = []
    cluster.observers.append(
        lambda _, sent: tasks.extend(getattr(each.message, "task", None) for each in sent if isinstance(each, Send))
    )
    return tasks


@pytest.mark.parametrize("loss", CONVEX_LOSSES)
def test_near_twins_reach_the_optimum_of_the_untangled_columns(loss):
    case, plain = twins(loss)
    model = case.fit()
    assert (model["status"], model["warnings"]) == ("converged", [])
    assert plain.objective(untangled(model), model["intercept"]) <= plain.optimum() * (1 + model["spec"]["tol"])


def test_a_weak_ridge_on_near_twins():
    case, _ = twins("squared", alpha=APART**2, l1_ratio=0.0, tol=1e-12)
    np.testing.assert_allclose(estimates(case.fit()), exactly(case, APART**2), rtol=1e-4)


@pytest.mark.parametrize("loss", ["squared", "logistic", "hinge"])
def test_a_weak_lasso_on_near_twins(loss):
    """Both twins pay for their difference, so that is a lasso on the untangled second column alone."""
    case, plain = twins(loss, alpha=0.02 * APART, l1_ratio=1.0, penalty_factors={"4": 1 / APART**2})
    plain.options |= {"alpha": 0.04, "l1_ratio": 1.0, "penalty_factors": {"1": 0, "3": 0, "4": 1e3}}
    model = case.fit()
    assert (model["status"], model["coefficients"][3]) == ("converged", 0)
    assert plain.objective(untangled(model), model["intercept"]) <= plain.optimum() * (1 + model["spec"]["tol"])


@pytest.mark.parametrize("limit", [0.0, 0.25 / APART])
def test_a_bound_on_a_twin_is_met_exactly(limit):
    case, plain = twins("poisson", lower={"1": -limit})
    plain.options["upper"] = {"2": limit * APART}
    model = case.fit()
    assert (model["status"], model["coefficients"][0]) == ("converged", -limit)
    assert plain.objective(untangled(model), model["intercept"]) == pytest.approx(plain.optimum(), rel=1e-7)


def test_a_path_and_its_folds_on_near_twins():
    case, _ = twins("squared", l1_ratio=0.0)
    model = case.fit(alphas=(1e-3, 10 * APART**2, 1e-3 * APART**2), cv=3)
    assert (model["path"]["status"], model["alpha"]) == (["converged"] * 3, 1e-3 * APART**2)
    np.testing.assert_allclose(estimates(model), exactly(case, model["alpha"]), rtol=1e-3)
    assert model["cv"]["mean"][2] == pytest.approx(model["path"]["loss"][2], rel=0.1)


def test_times_five_milliseconds_apart_over_ten_years():
    rng = np.random.default_rng(0)
    start, lengths = rng.uniform(1.4e9, 1.7e9, 300), rng.exponential(0.005, 300)
    case = Case(np.column_stack([start, start + lengths]), 200 * lengths + rng.normal(size=300), {"loss": "squared"})
    np.testing.assert_allclose(case.fit()["coefficients"], exactly(case)[:2], rtol=1e-5)


def test_a_remainder_that_is_dropped_is_named():
    rng = np.random.default_rng(0)
    start, lengths = 1.7e9 + rng.uniform(0, 1e3, 300), rng.exponential(2e-5, 300)
    model = Case(np.column_stack([start, start + lengths]), 1e5 * lengths, {"loss": "squared"}).fit()
    assert (model["status"], model["coefficients"][1]) == ("converged", 0)
    assert "other features explain '2' to within 1e-13" in model["warnings"][0]


def test_a_cubic_in_the_year():
    rng = np.random.default_rng(0)
    years = rng.integers(2010, 2026, 200)
    case = Case(years[:, None] ** np.arange(1.0, 4), np.sin(years / 3) + rng.normal(size=200), {"loss": "squared"})
    model = case.fit()
    assert model["status"] == "converged"
    np.testing.assert_allclose(estimates(model), exactly(case), rtol=1e-6)


@pytest.mark.parametrize("shards", [1, 5])
def test_nist_filip(shards):
    """Rounding the powers to doubles already costs all but eight digits."""
    target, x = np.loadtxt(Path(__file__).with_name("filip.txt")).T
    model = Case(x[:, None] ** np.arange(1, 11), target, {"loss": "squared"}).fit(shards, standard_errors=True)
    found = np.roll(np.transpose([model["inference"]["estimates"], model["inference"]["classical"]]), 1, axis=0)
    np.testing.assert_allclose(found, FILIP, rtol=1e-6)


def test_the_errors_of_near_twins_beside_their_exact_difference():
    case, plain = twins("logistic", apart=2.0**-16)
    case.features = np.column_stack([case.features, 3 * case.features[:, 2]])
    model = case.fit(standard_errors=True)
    peer = sm.Logit(plain.target, sm.add_constant(plain.features, prepend=False)).fit(disp=False, tol=1e-13)
    assert (model["inference"]["aliased"], model["coefficients"][4]) == (["5"], 0)
    np.testing.assert_allclose(np.multiply(model["standard_errors"][1:4], [2.0**-16, 1, 1]), peer.bse[1:4], rtol=1e-7)


@pytest.mark.parametrize("options", [{"rho": 30.0}, {"alpha": 1e-14, "l1_ratio": 1.0, "groups": {"3": "a", "4": "a"}}])
def test_a_fit_that_keeps_the_users_coordinates_says_what_it_cannot_show(options):
    model = twins("squared")[0].fit(max_sweeps=100, **options)
    assert model["status"] in ("stalled", "sweep_limit") and model["optimality"] is None
    assert "nearly collinear: '2'" in model["warnings"][0]


def test_twins_in_a_weak_group_converge_while_the_floor_hides_little():
    case, plain = twins("squared", apart=2.0**-20, alpha=1e-22, l1_ratio=1.0, groups={"1": "a", "2": "a"})
    model = case.fit()
    assert (model["status"], model["warnings"]) == ("converged", [])
    excess = plain.objective(untangled(model, 2.0**-20), model["intercept"]) / plain.optimum() - 1
    assert excess <= model["optimality"] + 1e-11


def test_unpenalised_twins_beside_a_screened_lasso(monkeypatch):
    monkeypatch.setattr("master_service.plan.plan.SCREENED_FIT", 2)
    options = {"alpha": 0.05, "l1_ratio": 1.0, "penalty_factors": {"1": 0, "2": 0}}
    case, plain = twins("squared", apart=2.0**-38, **options)
    plain.options |= options
    model = case.fit()
    assert model["status"] == "converged"
    assert plain.objective(untangled(model, 2.0**-38), model["intercept"]) <= plain.optimum() * (1 + 1e-7)


def test_twins_beside_many_levels_leave_the_bordered_curvature(tmp_path):
    case, plain = twins("squared")
    levels, target = [f"l{k % 410}" for k in range(1000)], np.tile(case.target, 5)
    table = pd.DataFrame(np.tile(case.features, (5, 1)), columns=list("abcd")).assign(level=levels, y=target)
    table.to_parquet(path := tmp_path / "rows.parquet")
    model = Cluster(Spec(data=(str(path),), target="y", loss="squared", categorical=("level",)), files(), 2).run()
    peer = sm.OLS(target, np.column_stack([np.tile(plain.features, (5, 1)), pd.get_dummies(levels)])).fit()
    assert model["status"] == "converged"
    assert APART * model["coefficients"][1] == pytest.approx(peer.params[1], rel=1e-6)


def test_a_fit_that_is_too_wide_for_a_basis_says_so_too(monkeypatch):
    monkeypatch.setattr("master_service.plan.metrics.CURVATURE_BYTES", 8 * 3 * 20**2)
    monkeypatch.setattr("master_service.plan.metrics.WIDEST", 20)
    case, _ = twins("squared", alpha=0.01, l1_ratio=0.0, penalty_factors={"1": 0, "2": 0})
    case.features = np.column_stack([case.features, np.random.default_rng(0).normal(size=(200, 30))])
    model = case.fit()
    assert (model["metric"], model["status"]) == ("diagonal", "stalled")
    assert "nearly collinear: '2'" in model["warnings"][0]


@pytest.mark.parametrize("moment", np.linspace(0.2, 0.95, 6))
@pytest.mark.parametrize("fault", ["worker", "master"])
def test_a_fit_in_a_basis_survives(fault, moment):
    case, _ = twins("logistic", standard_errors=True)
    expected, cluster = (calm := case.cluster()).run(), case.cluster()
    if fault == "worker":
        cluster.at(moment * calm.now, lambda: cluster.kill("w1", noticed_after=0.001))
    else:
        cluster.at(moment * calm.now, lambda: (cluster.save(), cluster.restart_master()))
    model = cluster.run()
    np.testing.assert_allclose(model["coefficients"], expected["coefficients"], rtol=1e-5)
    np.testing.assert_allclose(model["standard_errors"], expected["standard_errors"], rtol=1e-5)


@pytest.mark.parametrize("options", [{}, {"alpha": 1e-4, "l1_ratio": 1.0}, {"alpha": 1e-5, "l1_ratio": 0.0}])
@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_columns_are_not_examined_without_cause(loss, options):
    case = plain_case(loss, **options)
    if options:  # which settles how an exact copy shares
        case.features[:, 4] = case.features[:, 0]
    tasks = tasks_of(cluster := case.cluster())
    assert cluster.run()["status"] == "converged"
    assert tasks and not any(isinstance(task, Overlap) for task in tasks)


@pytest.mark.parametrize("shards", [1, 7])
@pytest.mark.parametrize("options", [{}, {"lower": {"2": -50.0}}])
@pytest.mark.parametrize("loss", ["squared", "poisson", "multinomial", "hinge"])
def test_an_aliased_feature_gets_zero_and_a_note(loss, options, shards):
    case = plain_case(loss, width=3)
    wider = np.column_stack([case.features, 1e3 * case.features[:, 0] - case.features[:, 1] + 2])
    model = Case(wider, case.target, case.options | options).fit(shards)
    x = np.array(model["coefficients"])
    assert (model["status"], model["warnings"], x[..., 3].any()) == ("converged", [], False)
    assert "explain them: '4'" in model["notes"][-1]
    assert case.objective(x[..., :3], model["intercept"]) <= case.optimum() * (1 + model["spec"]["tol"])


@pytest.mark.parametrize("shards", [1, 7])
def test_an_aliased_feature_takes_only_what_a_bound_keeps_from_the_other(shards):
    case = plain_case("squared", width=2)
    case.target += 3 * case.features[:, 0]
    first, second, _ = exactly(case)
    model = Case(case.features[:, [0, 1, 0]], case.target, case.options).fit(shards, upper={"1": 1.0})
    np.testing.assert_allclose(model["coefficients"], [1, second, first - 1], rtol=1e-8)


def test_with_more_columns_than_rows_the_first_ones_fit():
    case = plain_case("squared", rows=9, width=30)
    expected = exactly(Case(case.features[:, :8], case.target, {}))
    np.testing.assert_allclose(estimates(case.fit(1)), np.insert(expected, [8] * 22, 0), rtol=1e-9)


@pytest.mark.parametrize("rows", [300, 6_000])
@pytest.mark.parametrize("loss", ["logistic", "poisson"])
def test_unpenalised_coefficients_have_eight_digits(loss, rows):
    case, peer = plain_case(loss, rows), {"logistic": sm.Logit, "poisson": sm.Poisson}[loss]
    expected = peer(case.target, sm.add_constant(case.features, prepend=False)).fit(disp=False, tol=1e-14).params
    np.testing.assert_allclose(estimates(case.fit([Machine(latency=1e-5)] * 3)), expected, rtol=1e-8)


def test_a_quintic_under_large_noise_has_eight_digits():
    x = np.arange(21.0)[:, None] ** np.arange(1, 6)
    case = Case(x, 1 + x.sum(axis=1) + np.random.default_rng(0).normal(0, 2e5, 21).round(), {"loss": "squared"})
    np.testing.assert_allclose(estimates(case.fit()), exactly(case), rtol=1e-8)


@pytest.fixture
def old_workers(monkeypatch):
    monkeypatch.setattr(Dispatcher, "require", lambda *_: False)


def test_old_workers_still_fit_an_exact_alias(old_workers):
    case = plain_case("logistic", width=3)
    model = Case(case.features[:, [0, 1, 2, 0]], case.target, case.options).fit(standard_errors=True)
    assert (model["status"], model["inference"]["aliased"], model["coefficients"][3]) == ("converged", ["4"], 0)


def test_old_workers_do_not_pass_a_dropped_direction_that_has_a_gradient(old_workers):
    model = twins("squared", apart=2.0**-38)[0].fit(max_sweeps=20)
    assert (model["status"], model["optimality"]) == ("sweep_limit", None)
    assert "nearly collinear: '1', '2'" in model["warnings"][0]
