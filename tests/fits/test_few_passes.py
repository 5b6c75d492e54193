"""Tall data is fitted on stand-ins, and checked on all its rows."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from adadmm import Spec
from adadmm.queries.evaluation import Evaluate
from adadmm.shard.objectives import stand_in
from adadmm.tasks import Request
from adadmm_simulator import Cluster, Machine, arrays
from master_service.events import Answered, Send
from master_service.solver import settling
from tests.oracles.problems import Case, plain_case

ROWS = 12_000
SMOOTH = ("squared", "logistic", "squared_hinge", "multinomial", "poisson", "gamma", "tweedie")
FAR = [Machine(latency=1.0)] * 3  # too far for the rounds that stand-ins take


def passes_of(cluster):
    """The model, and how many times over the rows were read."""
    answers = []
    cluster.observers.append(lambda events, _: answers.extend(e.answer for e in events if isinstance(e, Answered)))
    model = cluster.run()
    return model, sum(answer.rows_read for answer in answers) / model["rows"]


def is_anchored(instruction):
    request = instruction.message if isinstance(instruction, Send) else None
    problem = request.problem if isinstance(request, Request) else None
    return bool(problem and problem.stand_in and problem.stand_in.anchor is not None)


@pytest.mark.parametrize(
    "options", [{}, {"alpha": 0.01, "l1_ratio": 0.7, "bounds": (-0.2, 9)}], ids=["plain", "penalised"]
)
@pytest.mark.parametrize("loss", SMOOTH)
def test_few_passes_reach_the_optimum_that_many_do(loss, options, monkeypatch):
    monkeypatch.setattr(settling, "MOST_STEPS", 0)
    case = plain_case(loss, ROWS, width=4, **options)
    (model, few), (plain, many) = passes_of(case.cluster()), passes_of(case.cluster(FAR, tol=1e-13))
    assert (model["status"], model["optimality_kind"], model["fallbacks"]) == ("converged", "duality_gap", [])
    assert 1 - case.objective_of(plain) / case.objective_of(model) <= model["optimality"] + 1e-14
    assert few < min(many, 3.1 if loss == "squared" else 8)


@pytest.mark.parametrize("loss", SMOOTH)
def test_eight_digits_cost_two_passes_at_most_and_least_squares_none(loss, monkeypatch):
    case = plain_case(loss, ROWS, width=4)
    _, with_digits = passes_of(case.cluster())
    monkeypatch.setattr(settling, "MOST_STEPS", 0)
    assert with_digits - passes_of(case.cluster())[1] <= (0 if loss == "squared" else 2) + 1e-9


def test_one_extreme_cell_does_not_pass_for_an_optimum():
    case = plain_case("logistic", ROWS, alpha=1e-5, l1_ratio=0.0)
    peer = LogisticRegression(C=1 / (1e-5 * ROWS), solver="newton-cholesky", tol=1e-12).fit(case.features, case.target)
    case.features[-1, 0] = 1e8 * np.sign(peer.coef_[0, 0])
    model = case.fit()
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    np.testing.assert_allclose(model["coefficients"], peer.coef_[0], atol=1e-3)
    assert case.objective_of(model) <= case.objective(peer.coef_[0], peer.intercept_[0])


def test_weights_an_offset_sparse_rows_a_path_and_folds_combine():
    rng, dense = np.random.default_rng(1), plain_case("poisson", ROWS, width=4)
    extra = {"weights": rng.lognormal(size=ROWS), "offset": rng.normal(0, 0.3, ROWS)}
    case = Case(sparse.csr_array(dense.features.clip(0)), dense.target, dense.options, extra)
    model, plain = (case.fit(machines, l1_ratio=1.0, path=4, cv=2) for machines in (3, FAR))
    assert model["fallbacks"] == []
    np.testing.assert_allclose(model["path"]["objective"], plain["path"]["objective"], rtol=2e-8)
    np.testing.assert_allclose(model["cv"]["scores"], plain["cv"]["scores"], rtol=1e-4)


def test_a_separated_level_is_still_named():
    case = plain_case("logistic", ROWS)
    case.features[:, 2] = np.arange(ROWS) < 25
    model = case.fit()
    assert (model["status"], model["separated"]) == ("no_finite_optimum", ["3"])


@pytest.mark.parametrize("passes_before", [0, 1, 2])
@pytest.mark.parametrize("victim", ["worker", "master"])
def test_a_kill_changes_no_answer(victim, passes_before):
    case = plain_case("logistic", ROWS)
    cluster, seen = case.cluster(2), []

    def strike(events, _):
        if len(seen) == 2 * passes_before and any(
            hasattr(e, "answer") and hasattr(e.answer.result, "dual") for e in events
        ):
            seen.append("struck")
            cluster.at(
                cluster.now,
                lambda: cluster.kill("w0") if victim == "worker" else (cluster.save(), cluster.restart_master()),
            )

    cluster.observers += [lambda _, instructions: seen.extend(filter(is_anchored, instructions)), strike]
    model = cluster.run()
    assert "struck" in seen
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["objective"] == pytest.approx(case.fit(FAR)["objective"], rel=1e-8)


def test_stand_ins_that_mislead_are_given_up(monkeypatch):
    build = stand_in.Anchored.__init__

    def tilted(self, whole, hard):
        build(self, whole, hard)
        self.rest = self.rest[0], self.rest[1] + 100, self.rest[2]

    monkeypatch.setattr(stand_in.Anchored, "__init__", tilted)
    case = plain_case("logistic", ROWS)
    model = case.fit()
    assert (model["status"], model["fallbacks"]) == ("converged", ["visits to all the rows"])
    assert model["objective"] == pytest.approx(case.fit(FAR)["objective"], rel=1e-8)


def test_a_slow_link_gets_few_rounds_and_not_few_passes():
    cluster = plain_case("logistic", ROWS, width=8).cluster([Machine(rate=1e7, latency=0.05)] * 2)
    sent = []
    cluster.observers.append(lambda _, instructions: sent.extend(instructions))
    assert cluster.run()["seconds"]["solve"] < 0.1 * 10
    assert not any(map(is_anchored, sent))


def test_a_sweep_limit_returns_a_point_that_was_checked_on_all_the_rows():
    case = plain_case("logistic", ROWS)
    cluster, sent = case.cluster(max_sweeps=1), []
    cluster.observers.append(
        lambda _, instructions: sent.extend(each for each in instructions if isinstance(each, Send))
    )
    model = cluster.run()
    assert (model["status"], model["objective"]) == ("sweep_limit", pytest.approx(case.objective_of(model), rel=1e-12))
    assert model["optimality"] >= 1 - case.fit()["objective"] / model["objective"] > 1e-6
    assert any(isinstance(each.message.task, Evaluate) and each.message.task.of_stand_in for each in sent)


def test_a_slow_private_site_is_asked_for_seven_passes_at_most(real_data):
    table = pd.read_csv(real_data / "miniboone.csv.gz").sample(frac=1, random_state=0)
    y, sites = table.pop("signal").to_numpy(), np.array_split(np.arange(len(table)), 4)
    machines = [
        Machine(len(rows) * (10 if k else 1), read=arrays(table.to_numpy()[rows], y[rows]))
        for k, rows in enumerate(sites)
    ]
    spec = Spec(data=("private://rows",), members=("w0", "w1", "w2", "w3"), loss="logistic", alpha=1e-5, l1_ratio=0.0)
    model = Cluster(spec, machines[0].read, machines).run()
    assert (model["status"], model["objective"]) == ("converged", pytest.approx(0.2250400866, rel=1e-8))
    assert model["seconds"]["solve"] <= 7
