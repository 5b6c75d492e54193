"""--trace-objective and --theory, against NumPy."""

import numpy as np
import pytest
from scipy.special import expit

from adadmm import InputError, Model
from adadmm_simulator import Machine
from master_service.events import Stepped
from master_service.plan import metrics, plan
from master_service.solver import trail
from tests.oracles.problems import plain_case


def watched(cluster):
    points = []
    cluster.observers.append(lambda _, done: points.extend(each.x0 for each in done if isinstance(each, Stepped)))
    return points


def lasso_objective(case, x):
    return np.mean((case.features @ x[:-1] + x[-1] - case.target) ** 2) / 2 + 0.1 * np.abs(x[:-1]).sum()


@pytest.mark.parametrize("cells", [trail.MOST_CELLS, 6 * 25])
def test_each_row_has_the_objective_at_its_x0_even_after_a_restart_or_thinning(monkeypatch, cells):
    monkeypatch.setattr(trail, "MOST_CELLS", cells)
    case = plain_case("squared", alpha=0.1, l1_ratio=1.0)
    cluster = case.cluster([Machine(rate=1e3, jitter=0.7)] * 3, rho=1e3, tau=4, max_sweeps=30, trace_objective=True)
    points = watched(cluster)
    cluster.at(3.0, lambda: (cluster.save(), cluster.restart_master()))
    model = cluster.run()
    trace = model["trace"]
    assert trace["seconds"][1] < 3 < trace["seconds"][-1]
    assert len(trace["iteration"]) == model["iterations"] if cells > 1_000 else 12 < len(trace["iteration"]) <= 25
    assert trace["objective"] == pytest.approx([lasso_objective(case, points[k - 1]) for k in trace["iteration"]])
    assert [max(map(int, each.split())) for each in trace["missed"]] == trace["staleness"]


@pytest.mark.parametrize(
    ("loss", "width", "options"),
    [
        ("hinge", 5, {"alpha": 0.01, "l1_ratio": 0.0}),
        ("logistic", 400, {"alpha": 0.03, "l1_ratio": 1.0}),
        ("logistic", 400, {"alpha": 0.03, "l1_ratio": 1.0, "metric": "diagonal"}),
        ("multinomial", 5, {"alpha": 0.01, "l1_ratio": 0.0}),
        ("pca", 5, {}),
    ],
)
def test_every_solver_ends_its_trace_at_the_models_objective(loss, width, options):
    model = plain_case(loss, width=width, **options).fit(3, trace_objective=True)
    assert model["trace"]["objective"][-1] == pytest.approx(model["objective"], rel=1e-3)


def test_the_steps_of_a_path_and_its_folds_all_have_an_objective():
    trace = plain_case("logistic", l1_ratio=1.0).fit(3, path=3, cv=2, trace_objective=True)["trace"]
    assert len(trace["objective"]) == len(trace["iteration"]) and min(trace["objective"]) > 0


@pytest.mark.parametrize("far", [0, 1_000])
def test_the_constants_are_the_extreme_eigenvalues_of_the_shards_hessians(far):
    case = plain_case("logistic")
    case.features[:, 0] += far  # which the solver shifts, and the paper does not
    model = case.fit(3, shards=3, theory=True)
    shards = np.split(np.column_stack([case.features, np.ones(300)]), 3)
    means = [expit(rows @ [*model["coefficients"], model["intercept"]]) for rows in shards]
    hessians = [rows.T * (p * (1 - p)) @ rows for rows, p in zip(shards, means, strict=True)]
    assert model["theory"]["lipschitz"] == pytest.approx(max(np.linalg.norm(rows, 2) ** 2 / 4 for rows in shards))
    assert model["theory"]["sigma2"] == pytest.approx(min(np.linalg.eigvalsh(each)[0] for each in hessians), rel=1e-2)


def test_the_report_sets_the_theorems_rate_beside_the_observed_one():
    case = plain_case("squared")
    assert "Theorem 1 promises " in Model(case.fit(3, rho=100.0, tau=2, theory=True)).report()


def test_a_shard_of_short_rank_is_not_strongly_convex():
    assert plain_case("squared", rows=12).fit(3, shards=3, theory=True)["theory"]["sigma2"] == 0


def test_a_loss_that_the_theorems_do_not_cover_is_refused():
    with pytest.raises(InputError, match="smooth, convex loss"):
        plain_case("hinge", alpha=0.1, l1_ratio=0.0).fit(2, theory=True)


@pytest.mark.parametrize("is_lasso", [False, True], ids=["Newton's method", "a working set"])
def test_steps_that_all_shards_take_together_are_credited_to_their_workers(monkeypatch, is_lasso):
    monkeypatch.setattr(metrics, "NARROW", 2 if is_lasso else metrics.NARROW)
    monkeypatch.setattr(plan, "SCREENED_FIT", 0)
    case = plain_case("squared" if is_lasso else "hinge", alpha=0.01, l1_ratio=float(is_lasso))
    machines = [Machine(latency=0.01), Machine()]
    model = case.fit(machines, shards=2, trace_objective=True)
    assert set(model["trace"]["arrived"]) == {"w1 w0"}
    visits = model["visits"]
    for name, work in model["workers"].items():
        own = np.array(visits["worker"]) == name
        assert work["updates"] == own.sum() == model["iterations"]
        assert work["busy_seconds"] > np.subtract(visits["end"], visits["start"])[own].sum() > 0
