"""Many levels, many classes and many dense columns, against scikit-learn."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge

from adadmm import Model, Spec
from adadmm.versions.capabilities import Peer
from adadmm_simulator import Cluster, files, simulate
from master_service.events import WorkerJoined
from master_service.plan import metrics
from master_service.solver.trial import LEAST_SWEEPS
from tests.oracles.problems import Case, draw_target, plain_case

ROWS, ALPHA = 8_000, 1e-4
PEERS = {
    "squared": Ridge(ALPHA * ROWS, solver="sparse_cg", tol=1e-12),
    "logistic": LogisticRegression(C=1 / (ALPHA * ROWS), solver="newton-cg", tol=1e-10),
    "poisson": PoissonRegressor(alpha=ALPHA, tol=1e-8, max_iter=5_000),
}


def with_levels(folder, loss, counts, **options):
    """A cluster, and the rows with their one-hot matrix."""
    rng = np.random.default_rng(0)
    table, z = pd.DataFrame({"x": rng.standard_normal(ROWS)}), 0.0
    for name, count in zip("abc", counts, strict=False):
        codes = np.sort(rng.integers(count, size=ROWS)) if name == "a" else rng.integers(count, size=ROWS)
        table[name], z = pd.Categorical(codes.astype(str)), z + rng.normal(0, 0.4, count)[codes]
    matrix = sparse.csr_matrix(pd.get_dummies(table, dtype=float))
    table["y"] = draw_target(rng, loss, z + table.x.to_numpy() / 2)
    table.to_parquet(folder / "rows.parquet")
    spec = Spec(data=(str(folder / "rows.parquet"),), target="y", loss=loss, alpha=ALPHA, l1_ratio=0.0, **options)
    return Cluster(spec, files(), 2), table, matrix


@pytest.mark.parametrize("counts", [(2_000, 7), (1_700, 1_700, 3)], ids=["bordered", "sparse"])
@pytest.mark.parametrize("loss", ["squared", "logistic", pytest.param("poisson", marks=pytest.mark.slow)])
@pytest.mark.slow
def test_many_levels_take_a_few_sweeps(tmp_path, loss, counts):
    cluster, table, matrix = with_levels(tmp_path, loss, counts)
    model, peer = Model(cluster.run()), PEERS[loss].fit(matrix, table.y)
    assert (model.status, model["metric"], model["optimality_kind"]) == ("converged", "hessian", "duality_gap")
    assert model.sweeps <= 8
    expected = matrix @ peer.coef_.ravel() + peer.intercept_
    np.testing.assert_allclose(model.predict(table, "link").values, expected, atol=2e-3)


def test_a_bound_in_the_border_holds_through_a_kill(tmp_path):
    cluster, *_ = with_levels(tmp_path, "poisson", (2_000, 7), upper={"x": 0.1})
    cluster.at(0.5, lambda: cluster.kill("w0"))
    model = cluster.run()
    assert (model["status"], model["metric"], model["coefficients"][0]) == ("converged", "hessian", 0.1)
    assert model["recoveries"] > 0


def test_a_worker_of_release_1_gets_the_metric_that_it_knows(tmp_path):
    cluster, *_ = with_levels(tmp_path, "squared", (2_000, 7))
    cluster.post(WorkerJoined("w1", Peer("worker w1", "0.1.0")))
    assert cluster.run()["metric"] == "diagonal"


def test_one_that_joins_later_gets_no_shards(tmp_path):
    cluster, *_ = with_levels(tmp_path, "poisson", (2_000, 7))
    cluster.at(0.5, lambda: cluster.post(WorkerJoined("w1", Peer("worker w1", "0.1.0"))))
    assert (cluster.run()["status"], set(cluster.job.progress().placement)) == ("converged", {"w0"})


def test_classes_share_one_matrix_whatever_the_columns_spectrum(monkeypatch):
    plain = plain_case("multinomial", rows=2_000, width=140)
    monkeypatch.setattr(metrics, "NARROW", 200)
    mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((140, 140)))[0] / np.arange(1, 141)[:, None]
    case = Case(plain.features @ mixing, plain.target, plain.options | {"alpha": 1e-6, "l1_ratio": 0.0})
    peer = LogisticRegression(C=1 / (1e-6 * 2_000), solver="newton-cholesky", tol=1e-10).fit(case.features, case.target)
    model = case.fit(2)
    assert (model["status"], model["metric"], model["fallbacks"]) == ("converged", "kronecker", [])
    assert 1 - case.objective(peer.coef_, peer.intercept_) / case.objective_of(model) <= model["optimality"]
    assert model["sweeps"] <= 40


@pytest.mark.slow
def test_slow_machines_do_not_give_up_for_a_hessian_of_every_pair_of_classes(monkeypatch):
    monkeypatch.setattr(metrics, "NARROW", 200)
    rng = np.random.default_rng(0)
    classes = rng.integers(10, size=3_000)
    features = rng.standard_normal((3_000, 50)) + 0.25 * rng.standard_normal((10, 50))[classes]
    model = simulate(features, classes, workers=2, loss="multinomial", alpha=1e-4, l1_ratio=0)
    assert (model["status"], model["metric"], model["fallbacks"]) == ("converged", "kronecker", [])
    assert model["sweeps"] > LEAST_SWEEPS


@pytest.mark.parametrize(("form", "fallbacks"), [(np.asarray, []), (sparse.csr_array, ["a dense Hessian"])])
def test_correlated_columns_get_a_dense_hessian_at_once_or_after_a_trial(form, fallbacks):
    rng = np.random.default_rng(0)
    features = rng.standard_normal((60, 1_600)) + 3 * rng.standard_normal((60, 1))
    case = Case(
        form(features), features[:, 0] + rng.standard_normal(60), {"loss": "squared", "alpha": 0.01, "l1_ratio": 0.0}
    )
    model, peer = case.fit(2), Ridge(0.6).fit(features, case.target)
    assert (model["status"], model["fallbacks"]) == ("converged", fallbacks)
    assert model["objective"] == pytest.approx(case.objective(peer.coef_, peer.intercept_), rel=1e-5)
    assert model["sweeps"] <= (110 if fallbacks else 2)


def test_a_wide_summary_has_the_slopes_and_a_line_for_each_text_column(tmp_path):
    model = Model(with_levels(tmp_path, "squared", (50, 7))[0].run())
    table = [line.split() for line in model.summary().split("\n\n", 1)[1].splitlines() if line]
    assert [row[0] for row in table] == ["feature", "(intercept)", "x", "text", "a", "b"]
    assert [float(cell) for cell in table[-1][1:]] == pytest.approx(
        [7, 7, *np.sort(model.coefficients[-7:])[::6]], 1e-5
    )
    assert "b=6" in model.summary(whole=True)
