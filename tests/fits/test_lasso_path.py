"""Fits with an L1 term on a working set that lasts along a path."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import enet_path

from adadmm import Spec
from adadmm.maths.design.design import Design
from adadmm.tasks import Request
from adadmm_simulator import Cluster, files
from master_service.events import Send
from master_service.job import checkpoint
from master_service.plan import metrics, plan
from master_service.shards.dispatch import Dispatcher
from master_service.solver.lasso import curvature, descent, feature_set
from tests.oracles.problems import Case, draw_target, plain_case

SMOOTH = ("squared", "logistic", "squared_hinge", "multinomial", "poisson", "gamma", "tweedie")
PENALTIES = {
    "lasso": {"l1_ratio": 1.0},
    "net": {"l1_ratio": 0.5, "intercept": False, "standardize": True},
    "mixed": {"l1_ratio": 1.0, "penalty_factors": {"2": 0.0, "5": 0.0}, "lower": {"5": 0.0, "7": 0.1, "9": -0.01}},
}


@pytest.fixture
def in_miniature(monkeypatch):
    """Twenty features count as wide, so that cvxpy can check them."""
    monkeypatch.setattr(metrics, "NARROW", 12)
    monkeypatch.setattr(plan, "SCREENED_FIT", 0)
    monkeypatch.setattr(plan, "SCREENED_PATH", 0)
    monkeypatch.setattr(feature_set, "FIRST_SIZE", 3)


def correlated(loss, rows, width, **options):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((rows, width)) + 0.5 * rng.standard_normal((rows, 1))
    target = draw_target(rng, loss, features[:, :20] @ rng.standard_normal(20) / 4)
    return Case(features, target, {"loss": loss, "l1_ratio": 1.0, **options})


def tasks_of(cluster):
    """How often the first shard is asked each kind of task, as the cluster runs."""
    counts = Counter()

    def count(_, instructions):
        requests = (each.message for each in instructions if isinstance(each, Send))
        counts.update(type(r.task).__name__ for r in requests if isinstance(r, Request) and r.name.shard == 0)

    cluster.observers.append(count)
    return counts


@pytest.mark.usefixtures("in_miniature")
@pytest.mark.parametrize("storage", [np.asarray, sparse.csr_array], ids=["dense", "sparse"])
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("loss", SMOOTH)
@pytest.mark.slow
def test_the_gap_is_a_true_bound(loss, penalty, storage):
    case, rng = plain_case(loss, rows=120, width=20, alpha=0.02, **PENALTIES[penalty]), np.random.default_rng(2)
    case.features[:60, 1:4] = case.features[60:, 10:13] = 0  # so that each shard lacks some
    case.extra = {"weights": rng.lognormal(size=120)}
    if loss != "multinomial":
        case.extra["offset"] = rng.normal(0, 0.2, 120)
    optimum = case.optimum()
    for limit in (1, 5, None):
        cluster = Case(storage(case.features), case.target, case.options, case.extra).cluster(max_sweeps=limit)
        tasks, model = tasks_of(cluster), cluster.run()
        assert 1 - optimum / case.objective_of(model) <= model["optimality"] + 1e-12
        assert model["sweeps"] <= (limit or 100)
    assert (model["status"], model["optimality_kind"], tasks["Visit"]) == ("converged", "duality_gap", 0)


@pytest.mark.parametrize("largest_block", [0, 50, 5_000])
@pytest.mark.parametrize("l1_ratio", [1.0, 0.5])
@pytest.mark.parametrize("rows", [150, 900])
@pytest.mark.slow
def test_a_path_matches_scikit_learn_however_much_curvature_is_known(rows, l1_ratio, largest_block, monkeypatch):
    monkeypatch.setattr(curvature, "LARGEST_BLOCK", largest_block)
    monkeypatch.setattr(curvature, "SLAB_CELLS", 20_000)
    case = correlated("squared", rows, 400, l1_ratio=l1_ratio, intercept=False)
    model = case.fit(path=12, path_ratio=0.02)
    path = model["path"]
    _, peers, _ = enet_path(
        case.features, case.target, l1_ratio=l1_ratio, alphas=path["alphas"], tol=1e-11, max_iter=100_000
    )
    for alpha, peer, objective in zip(path["alphas"], peers.T, path["objective"], strict=True):
        case.options["alpha"] = alpha
        assert objective == pytest.approx(case.objective(peer, 0), rel=model["spec"]["tol"])
    assert (set(path["status"]), model["fallbacks"]) == ({"converged"}, [])
    assert path["nonzero"][-1] == np.count_nonzero(peers[:, -1]) > 100


@pytest.mark.slow
def test_no_shard_forms_more_of_the_hessian_than_the_block(monkeypatch):
    sides, gram = [], Design.gram
    monkeypatch.setattr(Design, "gram", lambda design, w: sides.append(design.width) or gram(design, w))
    monkeypatch.setattr(curvature, "LARGEST_BLOCK", 60)
    case = correlated("multinomial", 200, 120, alphas=(0.03, 0.01))
    model = Case(sparse.csr_array(case.features), case.target, case.options).fit(tol=1e-5)
    assert (model["status"], max(sides)) == ("converged", 20)
    assert model["path"]["nonzero"][-1] > 100


def test_least_squares_takes_fewer_passes_than_it_has_alphas():
    cluster = correlated("squared", 600, 1600).cluster(path=50, path_ratio=0.05)
    tasks, model = tasks_of(cluster), cluster.run()
    assert set(model["path"]["status"]) == {"converged"}
    assert tasks["BoundEach"] <= 15
    assert tasks["EvaluateEach"] <= 30


@pytest.mark.parametrize("loss", ["squared", "logistic", "multinomial"])
@pytest.mark.slow
def test_folds_and_repeated_alphas_agree_with_visits(loss):
    case = correlated(loss, 300, 110, alphas=(0.2, 0.1, 0.1, 0.05, 0.03), cv=2)
    clusters = case.cluster(), case.cluster(tau=1)
    tasks, (model, visited) = list(map(tasks_of, clusters)), (each.run() for each in clusters)
    assert tasks[0]["Visit"] == tasks[1]["EvaluateEach"] == 0
    np.testing.assert_allclose(model["path"]["objective"], visited["path"]["objective"], rtol=2e-8)
    np.testing.assert_allclose(model["cv"]["scores"], visited["cv"]["scores"], rtol=1e-3)


def test_levels_that_add_up_to_the_intercept(tmp_path):
    rng = np.random.default_rng(0)
    codes, slope = rng.integers(400, size=4000), rng.normal(50, 5, 4000)
    y = rng.poisson(np.exp(rng.normal(0, 0.5, 400)[codes] + slope / 50))
    table = pd.DataFrame({"a": [f"a{k}" for k in codes], "b": [f"b{k // 40}" for k in codes], "c": slope, "y": y})
    table.to_csv(tmp_path / "rows.csv", index=False)
    options = {"data": (str(tmp_path / "rows.csv"),), "target": "y", "loss": "poisson", "alpha": 1e-3, "l1_ratio": 1.0}
    model, visited = (Cluster(Spec(**options, tau=tau), files(), 2).run() for tau in (None, 1))
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["objective"] == pytest.approx(visited["objective"], rel=1e-8)


def test_a_separated_feature_with_no_penalty_is_named():
    case = correlated("logistic", 300, 320, alpha=0.05, penalty_factors={"3": 0.0})
    case.features[:, 2] = case.target * (np.arange(300) < 40)
    model = case.fit()
    assert (model["status"], model["separated"]) == ("no_finite_optimum", ["3"])


@pytest.mark.parametrize("passes_before", [1, 4, 7])
@pytest.mark.parametrize("victim", ["worker", "master"])
@pytest.mark.parametrize("loss", ["squared", "poisson"])
@pytest.mark.slow
def test_a_kill_changes_no_answer(loss, victim, passes_before):
    case = correlated(loss, 200, 300, path=20, path_ratio=0.05)
    cluster, struck = case.cluster(2), []
    tasks = tasks_of(cluster)

    def kill():
        cluster.kill("w0") if victim == "worker" else (cluster.save(), cluster.restart_master())

    def strike(*_):
        if tasks["EvaluateEach"] > passes_before and not struck:
            struck.append(cluster.at(cluster.now, kill))

    cluster.observers.append(strike)
    model = cluster.run()
    assert struck
    assert (set(model["path"]["status"]), model["fallbacks"]) == ({"converged"}, [])
    np.testing.assert_allclose(model["path"]["objective"], case.fit(2)["path"]["objective"], rtol=1e-8)


def test_workers_that_lack_the_tasks_are_visited(monkeypatch):
    case = correlated("logistic", 200, 310, alpha=0.05)
    expected = case.fit()["objective"]
    monkeypatch.setattr(Dispatcher, "require", lambda *_: False)
    cluster = case.cluster()
    tasks, model = tasks_of(cluster), cluster.run()
    assert (model["status"], tasks["EvaluateEach"]) == ("converged", 0)
    assert model["objective"] == pytest.approx(expected, rel=1e-8)


def test_steps_that_get_nowhere_give_way_to_visits(monkeypatch):
    case = correlated("logistic", 200, 110, alphas=(0.05, 0.03))
    expected = case.fit()["objective"]
    monkeypatch.setattr(descent.Descent, "propose", lambda self, *_: setattr(self, "trial", self.at.x))
    model = case.fit()
    assert (model["status"], model["fallbacks"]) == ("converged", ["visits"])
    assert model["objective"] == pytest.approx(expected, rel=1e-8)


def test_the_master_keeps_only_the_coefficients_in_use():
    cluster, taken = correlated("squared", 50, 900).cluster(1, path=10, path_ratio=0.3), []
    cluster.observers.append(lambda *_: taken.append(cluster.job.checkpoint()))
    model = cluster.run()
    fits = checkpoint.loads(checkpoint.dumps(taken[-1])).fits
    assert len(fits) == 11
    assert max(len(each.x) for each in fits) < 50
    np.testing.assert_array_equal(fits[-1].whole().x[:-1], model["coefficients"])
