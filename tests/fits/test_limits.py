"""Fits that end short of the optimum say why, and fall back before they give up."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from adadmm import Model
from adadmm.shard.visit import Refresh, Tuning
from adadmm.spec import Spec
from adadmm.versions.capabilities import DEADLINES, ourselves
from adadmm_simulator import Cluster, Machine, arrays
from master_service import history
from master_service.events import Noted, Send, WorkerJoined
from master_service.plan import plan
from master_service.plan.subspace import Subspace
from tests.oracles.problems import plain_case
from worker_service import holdings

LADDER = ["a frozen metric", "classical ADMM"]


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", alpha=0.01, l1_ratio=0.0)


def test_the_sweep_limit(case):
    model = case.fit(rho=1e4, max_sweeps=7)
    assert (model["status"], model["sweeps"]) == ("sweep_limit", pytest.approx(7, abs=0.99))
    assert model["sweeps"] <= 7
    assert model["optimality"] >= 1 - case.optimum() / model["objective"] > 1e-3


def test_the_time_limit(case):
    model = case.fit([Machine(rate=1e3)] * 3, rho=1e4, time_limit=2.0)
    assert model["status"] == "time_limit"
    assert 2 <= model["seconds"]["solve"] < 2 + 7 * 0.1 + 0.01, "a visit in flight, and one check"


@pytest.mark.parametrize(
    ("loss", "options"),
    [
        ("logistic", {"rho": 1.0, "fista_step": 1e-7, "fista_tol": 1e-9}),
        ("logistic", {"rho": 1e-3}),
        ("hinge", {"rho": 1e-3}),
    ],
    ids=["FISTA", "Newton's method", "the method of multipliers"],
)
def test_the_time_limit_holds_inside_a_local_solve(loss, options):
    """Each worker has four shards, and a second is one pass over all of them."""
    case = plain_case(loss, rows=800, width=5, alpha=1e-3, l1_ratio=0.0)
    model = case.fit([Machine(rate=400)] * 2, shards=8, time_limit=4.5, **options)
    assert model["status"] == "time_limit"
    assert 4.5 <= model["seconds"]["solve"] < 4.5 + 6
    assert model["objective"] == pytest.approx(case.objective_of(model), rel=1e-12)


def test_the_time_limit_leaves_out_the_components_that_were_not_begun():
    rows = plain_case("squared", rows=400, width=30).features
    spec = Spec(data=("rows",), loss="pca", components=30, time_limit=3.0)
    model = Cluster(spec, arrays(rows), [Machine(rate=400)] * 2).run()
    assert model["components"]["status"] == ["time_limit"] * len(model["coefficients"]) == ["time_limit"] * 2
    assert model["seconds"]["solve"] < 3 + 20
    assert Model(model).predict(rows).values.shape == (400, 2)


def test_a_worker_of_an_earlier_release_is_sent_no_deadline(case):
    cluster, sent = case.cluster(2, time_limit=1e3), set()
    earlier = replace(ourselves("w1"), capabilities=ourselves("w1").capabilities - {DEADLINES})
    cluster.post(WorkerJoined("w1", earlier))
    cluster.observers.append(
        lambda _, orders: sent.update(
            each.worker for each in orders if isinstance(each, Send) and getattr(each.message, "seconds_left", None)
        )
    )
    assert (cluster.run()["status"], sent) == ("converged", {"w0"})


def test_stopping_at_an_objective(case):
    target = 1.01 * case.optimum()
    model = case.fit(rho=300.0, stop_at_objective=target)
    assert model["status"] == "objective_reached"
    assert 0.997 * target < case.objective_of(model) <= target


@pytest.fixture
def no_newton(monkeypatch):
    """As for a plug-in, a wide problem or a worker of release 1."""
    monkeypatch.setattr(Subspace, "suits_newton", False)


def test_newtons_method_takes_over_from_shards_that_agree_on_the_wrong_point(case, monkeypatch):
    bias_visits(monkeypatch, lambda tuning: True)
    model = case.fit()
    assert (model["status"], model["fallbacks"]) == ("converged", ["Newton's method"])
    assert model["objective"] == pytest.approx(case.optimum(), rel=2e-8)


def test_the_ladder_stops_at_the_first_rung_that_works(case, monkeypatch, no_newton):
    bias_visits(monkeypatch, lambda tuning: tuning.metric is Refresh.HESSIAN)
    cluster = case.cluster()
    notes = []
    cluster.observers.append(lambda _, instructions: notes.extend(n for n in instructions if isinstance(n, Noted)))
    model = cluster.run()
    assert (model["status"], model["fallbacks"]) == ("converged", LADDER[:1])
    assert model["objective"] == pytest.approx(case.optimum(), rel=2e-8)
    assert [note.kind for note in notes].count("fallback") == 1


def bias_visits(monkeypatch, applies):
    """Shards solve for a point other than the x0 that they were sent."""
    update = holdings.update

    def biased(shard, visit):
        return update(shard, replace(visit, x0=visit.x0 + 0.2 * applies(visit.tuning)))

    monkeypatch.setattr(holdings, "update", biased)


def test_the_last_rung_is_classical_admm(case, monkeypatch, no_newton):
    bias_visits(monkeypatch, lambda tuning: not tuning.exact)
    model = case.fit(tau=4)
    assert (model["status"], model["fallbacks"]) == ("converged", LADDER)
    assert model["trace"]["arrivals"][-3:] == [3, 3, 3]
    assert model["objective"] == pytest.approx(case.optimum(), rel=2e-8)


def test_shards_that_agree_on_the_wrong_point_have_stalled(case, monkeypatch, no_newton):
    bias_visits(monkeypatch, lambda tuning: True)
    model = case.fit()
    assert (model["status"], model["fallbacks"]) == ("stalled", LADDER)
    assert model["optimality"] >= 1 - case.optimum() / case.objective_of(model) > 1e-4


def test_a_run_that_blows_up_has_diverged(monkeypatch, no_newton):
    rungs = plan.rungs
    monkeypatch.setattr(plan, "rungs", lambda *args: [replace(rungs(*args)[0], tuning=Tuning(Refresh.HESSIAN, 1e9))])
    model = plain_case("squared").fit()
    assert model["status"] == "diverged"
    assert np.isfinite(model["coefficients"]).all()


def test_the_trace_is_thinned_evenly_to_stay_bounded(case, monkeypatch):
    monkeypatch.setattr(history, "MOST_ROWS", 20)
    model = case.fit(rho=1e4, max_sweeps=50)
    iterations = model["trace"]["iteration"]
    assert 10 < len(iterations) <= 20 == len(model["visits"]["shard"])
    assert len(set(np.diff(iterations))) == 1
    assert iterations[-1] > 0.9 * model["iterations"]


@pytest.mark.parametrize("rows", [300, 12_000], ids=["all rows", "few passes"])
def test_a_fit_that_is_stopped_is_no_worse_than_its_start(rows, monkeypatch):
    monkeypatch.setattr(holdings, "update", partial(pushed, holdings.update))
    case = plain_case("logistic", rows, alpha=0.01, l1_ratio=0.0)
    model, share = case.fit(max_sweeps=3), case.target.mean()
    assert model["status"] == "sweep_limit"
    assert model["objective"] == pytest.approx(case.objective_of(model), rel=1e-12)
    assert model["objective"] <= case.objective(np.zeros(5), np.log(share / (1 - share))) * (1 + 1e-12)


def pushed(update, shard, visit):
    """An answer that sends x0 far off."""
    answer = update(shard, visit)
    return replace(answer, x=answer.x + 30)
