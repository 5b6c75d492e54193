"""Problems too wide for a Hessian: the diagonal metric and the working set."""

import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from sklearn.linear_model import ElasticNet, LogisticRegression, Ridge

from adadmm import OptionError
from adadmm.spec import Spec
from adadmm_simulator import Cluster, arrays, files
from master_service.plan import metrics
from tests.oracles.problems import CONVEX_LOSSES, Case, draw_target, plain_case


def wide_case(loss, rows=200, width=3000, **options):
    rng = np.random.default_rng(0)
    features = sparse.random_array((rows, width), density=0.02, format="csr", rng=rng)
    target = draw_target(rng, loss, features @ (rng.standard_normal(width) * (rng.random(width) < 0.1)))
    return Case(features, target, {"loss": loss, **options})


@pytest.mark.parametrize(
    ("loss", "l1_ratio", "peer"),
    [
        ("squared", 0.0, Ridge(0.003 * 200, tol=1e-12)),
        ("squared", 0.5, ElasticNet(0.003, tol=1e-12)),
        ("squared", 1.0, ElasticNet(0.003, l1_ratio=1, tol=1e-12, max_iter=100_000)),
        ("logistic", 0.0, LogisticRegression(C=1 / (0.003 * 200), tol=1e-10)),
        ("multinomial", 0.0, LogisticRegression(C=1 / (0.003 * 200), tol=1e-10)),
    ],
)
def test_wide_fits_match_scikit_learn(loss, l1_ratio, peer, monkeypatch):
    monkeypatch.setattr(metrics, "WIDEST", 0)
    case = wide_case(loss, alpha=0.003, l1_ratio=l1_ratio)
    model = case.fit(4)
    peer.fit(case.features, case.target)
    optimum = case.objective(np.squeeze(peer.coef_), np.squeeze(peer.intercept_))
    assert (model["status"], model["metric"], model["optimality_kind"]) == ("converged", "diagonal", "duality_gap")
    assert -1e-7 < case.objective_of(model) / optimum - 1 <= model["optimality"] + 1e-12


WIDE_PENALTIES = {
    "ridge": {"l1_ratio": 0.0, "penalty_factors": {"1": 0.0}},
    "lasso": {"l1_ratio": 1.0, "bounds": (-0.3, np.inf)},
    "groups": {"l1_ratio": 1.0, "groups": {"1": "a", "2": "a", "3": "b", "4": "b"}},
}


@pytest.mark.parametrize("penalty", WIDE_PENALTIES)
@pytest.mark.parametrize("loss", CONVEX_LOSSES)
@pytest.mark.slow
def test_the_wide_gap_is_a_true_bound(loss, penalty, monkeypatch):
    # A linear programme converges only while the working set holds it. The next test covers the other case.
    monkeypatch.setattr(metrics, "NARROW", 14 if (loss, penalty) == ("hinge", "lasso") else 10)
    monkeypatch.setattr(metrics, "WIDEST", 0)
    case = plain_case(loss, rows=120, width=14, alpha=0.05, **WIDE_PENALTIES[penalty])
    optimum = case.optimum()
    for limit in (6, None):
        model = case.fit(max_sweeps=limit, tol=1e-4)
        assert 1 - optimum / case.objective_of(model) <= model["optimality"] + 1e-12
    assert (model["status"], model["metric"]) == ("converged", "diagonal")


def test_hinge_and_l1_beyond_the_working_set_near_the_optimum_but_do_not_claim_it(monkeypatch):
    monkeypatch.setattr(metrics, "NARROW", 10)
    monkeypatch.setattr(metrics, "WIDEST", 0)
    case = plain_case("hinge", rows=120, width=14, alpha=0.05, **WIDE_PENALTIES["lasso"])
    model = case.fit(max_sweeps=100)
    assert model["status"] == "sweep_limit"
    assert 1 - case.optimum() / case.objective_of(model) < min(1e-3, model["optimality"])


def test_a_wide_fit_with_no_penalty_reports_stationarity(monkeypatch):
    monkeypatch.setattr(metrics, "NARROW", 10)
    monkeypatch.setattr(metrics, "WIDEST", 0)
    case = plain_case("squared", width=14)
    model = case.fit()
    assert (model["status"], model["optimality_kind"]) == ("converged", "stationarity")
    assert case.objective_of(model) == pytest.approx(case.optimum(), rel=1e-8)


@pytest.mark.parametrize("l1_ratio", [0.0, 1.0])
@pytest.mark.slow
def test_a_million_columns_stay_sparse(l1_ratio):
    features = sparse.random_array((20, 1_000_000), density=2e-5, format="csr", rng=0)
    spec = Spec(data=("rows",), loss="logistic", alpha=0.01, l1_ratio=l1_ratio)
    tracemalloc.start()
    cluster = Cluster(spec, arrays(features, np.arange(20) % 2), 2)
    peaks = []
    cluster.observers.append(lambda *_: peaks.append(tracemalloc.get_traced_memory()[1]))
    model = cluster.run()
    tracemalloc.stop()
    assert model["status"] == "converged"
    assert peaks[-2] < 40 * 8e6, "the master and both workers together hold a few dozen vectors, and no dense rows"


def test_the_hessian_is_refused_where_it_cannot_fit():
    with pytest.raises((OptionError, ValueError), match=r"metric: .* too large"):
        wide_case("squared", width=10_000).fit(metric="hessian")


def test_wide_lasso_on_rcv1_reaches_1e_6_in_40_sweeps(real_data):
    options = {"loss": "logistic", "alpha": 1e-4, "l1_ratio": 1.0, "intercept": False, "tol": 1e-6}
    model = Cluster(Spec(data=(str(real_data / "rcv1_small.svm"),), **options), files(), 4).run()
    assert model["status"] == "converged"
    assert model["objective"] == pytest.approx(0.22323070802, rel=1e-6)
    assert model["sweeps"] <= 40
