"""Kinked losses, and the smooth problems that stall ADMM, against linear programs, scikit-learn and cvxpy."""

import numpy as np
import pytest
from scipy import optimize
from sklearn.datasets import load_breast_cancer
from sklearn.svm import SVC

from adadmm.versions.capabilities import Peer
from master_service.events import WorkerJoined
from tests.oracles.problems import Case, draw_target, plain_case


def tumours(**options):
    features, target = load_breast_cancer(return_X_y=True)
    return Case((features - features.mean(axis=0)) / features.std(axis=0), target, {"loss": "hinge", **options})


def assert_is_solved(case, model, optimum, sweeps):
    assert (model["status"], model["optimality_kind"]) == ("converged", "duality_gap")
    assert -1e-4 < 1 - optimum / case.objective_of(model) <= model["optimality"] + 1e-12
    assert 0 < model["sweeps"] <= sweeps


@pytest.mark.parametrize("options", [{}, {"tau": 4}], ids=str)
def test_a_support_vector_machine_with_a_weak_penalty(options):
    case = tumours(alpha=1 / (100 * 569), l1_ratio=0.0)
    peer = SVC(kernel="linear", C=100, tol=1e-8).fit(case.features, case.target)
    optimum = min(case.optimum(), case.objective(peer.coef_[0], peer.intercept_[0]))
    assert_is_solved(case, case.fit(**options), optimum, 100 if options else 40)


def test_hinge_with_a_lasso_has_exact_zeros():
    case = tumours(alpha=1e-3, l1_ratio=1.0)
    model = case.fit(2, tau=1)
    assert_is_solved(case, model, case.optimum(), 40)
    sizes = np.abs(model["coefficients"])
    assert (sizes == 0).sum() >= 5 and sizes[sizes > 0].min() > 1e-4


@pytest.mark.parametrize("unit", [1e2, 1e6, 1e12])
def test_huber_with_residuals_far_above_the_threshold(unit):
    rng = np.random.default_rng(3)
    features = rng.standard_normal((30, 7))
    target = features[:, 0] + rng.standard_t(2, 30)
    design = np.column_stack([features, np.ones(30)])
    # The dual of least absolute deviations. Huber's loss lies within half a threshold of their sum.
    least = -optimize.linprog(-target / 30, A_eq=design.T, b_eq=np.zeros(8), bounds=(-1, 1)).fun
    model = Case(features, unit * target, {"loss": "huber"}).fit()
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert unit * least - 0.5 <= model["objective"] <= unit * least * (1 + 1e-8)
    assert model["sweeps"] <= 40


def test_a_level_with_one_class_does_not_run_away_from_the_hinge():
    plain = plain_case("hinge")
    case = Case(np.column_stack([plain.features, np.arange(300) < 8]), plain.target, plain.options)
    model = case.fit()
    assert_is_solved(case, model, case.optimum(), 30)
    assert np.abs(model["coefficients"]).max() < 100


@pytest.mark.parametrize("loss", ["multinomial", "hinge", "squared_hinge", "poisson"])
def test_weights_that_span_eight_orders_over_seven_shards(loss):
    rng = np.random.default_rng(5)
    features = rng.standard_normal((80, 10))
    weights = {"weights": 10 ** rng.uniform(-4, 4, 80)}
    case = Case(features, draw_target(rng, loss, features[:, 0]), {"loss": loss, "alpha": 1e-8, "l1_ratio": 0}, weights)
    model = case.fit(7)
    assert (model["status"], model["sweeps"] <= 100) == ("converged", True)
    assert 1 - case.optimum() / case.objective_of(model) <= model["optimality"] + 1e-12


@pytest.mark.parametrize("loss", ["logistic", "hinge", "squared_hinge", "poisson"])
def test_a_weak_penalty_with_more_columns_than_rows(loss):
    case = plain_case(loss, rows=24, width=40, alpha=1e-5, l1_ratio=0.5)
    assert_is_solved(case, case.fit(6), case.optimum(), 100)


def test_neither_the_shards_nor_a_lost_worker_change_the_steps():
    case = tumours(alpha=1e-3, l1_ratio=0.0)
    alone, cluster = case.fit(1), case.cluster(4)
    cluster.at(0.05, lambda: cluster.kill("w1"))
    model = cluster.run()
    assert (model["recoveries"], model["iterations"]) == (1, alone["iterations"])
    np.testing.assert_allclose(model["coefficients"], alone["coefficients"], atol=1e-8)


def test_a_master_that_restarts_goes_on_to_the_optimum():
    case = tumours(alpha=1e-3, l1_ratio=0.0)
    cluster = case.cluster()
    cluster.at(0.1, cluster.save)
    cluster.at(0.11, cluster.restart_master)
    assert_is_solved(case, cluster.run(), case.optimum(), 50)
    assert cluster.now > 0.15


def test_a_worker_of_release_1_keeps_the_hinge_with_admm():
    case = plain_case("hinge", alpha=0.05, l1_ratio=0.0)
    cluster = case.cluster(2)
    cluster.post(WorkerJoined("w1", Peer("worker w1", "0.1.0")))
    model = cluster.run()
    assert_is_solved(case, model, case.optimum(), 100)
    assert max(model["trace"]["primal_residual"]) > 0 == max(case.fit(2)["trace"]["primal_residual"])
