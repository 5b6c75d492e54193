"""`simulate`, as docs/simulating.md describes it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LogisticRegression

from adadmm import InputError, Model
from adadmm_simulator import delays, simulate
from tests.oracles.problems import plain_case

pytestmark = pytest.mark.filterwarnings("ignore::adadmm.AdadmmWarning")

CASE = plain_case("logistic")
X, y = CASE.features, CASE.target
BEST = LogisticRegression(C=np.inf, tol=1e-12).fit(X, y)
PAPER = {"loss": "logistic", "workers": 4, "rho": 5.0}


def trace_of(**options):
    return pd.DataFrame(simulate(X, y, **PAPER | options).trace_table().to_dict())


def test_a_seed_gives_the_same_bits_and_a_model_that_says_it_is_simulated(tmp_path):
    delay = delays.log_normal(1, 0.7)
    first, again, other = (simulate(X, y, **PAPER, tau=4, delay=delay, seed=seed, tol=1e-10) for seed in (1, 1, 2))
    assert first.to_json() == again.to_json() and first["trace"]["arrived"] != other["trace"]["arrived"]
    assert first.converged and first.coefficients == pytest.approx(BEST.coef_[0], abs=1e-4)
    first.save(tmp_path / "model.json")
    assert "seconds are virtual" in Model.load(tmp_path / "model.json").summary()


def test_a_synchronous_step_waits_for_the_straggler_and_costs_the_master_its_seconds():
    trace = trace_of(tau=1, delay=delays.constant(2, {1: 3}), step_seconds=0.5, max_sweeps=3)
    assert list(trace["arrived"]) == ["w0 w2 w3 w1"] * 3 and list(trace["missed"]) == ["0 0 0 0"] * 3
    assert (np.diff(trace["seconds"])[0], trace["wait_seconds"][1], trace["compute_seconds"][1]) == (6.5, 6, 0.5)


def test_the_bound_forces_a_wait_for_the_straggler():
    trace = trace_of(tau=3, delay=delays.constant(1, {0: 100}), max_sweeps=6)
    late = trace[trace["arrived"].str.contains("w0")]
    assert list(late["iteration"][:2]) == [3, 6] and set(late["staleness"]) == {2}


def test_recording_the_objective_changes_nothing_else():
    options = {**PAPER, "tau": 4, "delay": delays.pareto(), "max_sweeps": 10}
    traced, plain = simulate(X, y, **options), simulate(X, y, **options, trace_objective=False)
    assert traced["seconds"] == plain["seconds"] and plain["trace"].items() < traced["trace"].items()


def test_workers_arrive_with_their_probabilities():
    trace = trace_of(tau=10**6, rho=1e5, delay=delays.arrivals([0.9, 0.3]), max_sweeps=120)
    shares = trace["arrived"].str.split().explode().value_counts(normalize=True)
    assert [shares["w0"] + shares["w2"], shares["w1"] + shares["w3"]] == pytest.approx([0.75, 0.25], abs=0.04)
    assert (trace["seconds"] % 1 == 0).all() and trace["arrivals"].max() == 4


@pytest.mark.parametrize(
    ("delay", "law"),
    [
        (delays.log_normal(2, 0.7), stats.lognorm(0.7, scale=2)),
        (delays.pareto(2, 1.5), stats.pareto(1.5, scale=2)),
    ],
)
def test_a_ready_made_delay_follows_its_law(delay, law):
    rng = np.random.default_rng(0)
    assert stats.kstest([delay(0, rng) for _ in range(2_000)], law.cdf).pvalue > 0.01


def test_a_link_adds_its_latency_and_the_time_of_the_bytes():
    def wait(**link):
        return trace_of(tau=1, delay=delays.with_link(delays.constant(1), **link), max_sweeps=2)["wait_seconds"][1]

    assert wait(latency=0.25) == pytest.approx(1.5)
    assert wait(bandwidth=100) - 1 == pytest.approx(10 * (wait(bandwidth=1000) - 1), rel=0.02)
    assert wait(bandwidth=100) - 1 > 3 * 6 * 8 / 100  # x0, x_i and λ_i


def test_an_exact_visit_takes_several_passes():
    waits = trace_of(tau=1, delay=delays.per_pass(delays.constant(1)), max_sweeps=2)["wait_seconds"]
    assert (waits > 1).all() and (waits % 1 == 0).all()


@pytest.mark.parametrize("pinned", [False, True])
def test_crashes_cost_time_but_not_the_answer(pinned):
    delay = delays.with_crashes(delays.constant(1), 0.05, downtime=3)
    model = simulate(X, y, **PAPER, tau=3, delay=delay, pinned=pinned, tol=1e-10)
    assert model["recoveries"] and model.converged and model.coefficients == pytest.approx(BEST.coef_[0], abs=1e-4)


def test_rows_leave_a_slow_worker_unless_they_are_pinned():
    options = {"loss": "logistic", "workers": 4, "gamma": 1e3, "max_sweeps": 20, "delay": delays.constant(1, {0: 50})}
    assert simulate(X, y, **options)["moves"] > 0 == simulate(X, y, **options, pinned=True)["moves"]


def test_a_replay_keeps_each_workers_pace_and_repeats():
    replayed = delays.replay(simulate(X, y, **PAPER, tau=1, delay=delays.constant(1, {2: 7}), max_sweeps=3))
    assert trace_of(tau=3, delay=replayed, max_sweeps=9).equals(
        trace_of(tau=3, delay=delays.constant(1, {2: 7}), max_sweeps=9)
    )
    varied = delays.replay(simulate(X, y, **PAPER, tau=1, delay=delays.pareto(), max_sweeps=7))
    assert trace_of(tau=3, delay=varied, max_sweeps=5).equals(trace_of(tau=3, delay=varied, max_sweeps=5))


def test_it_takes_a_frame_or_a_file_and_hours_of_delay(tmp_path):
    frame = pd.DataFrame({"a": X[:, 0], "side": np.where(X[:, 1] > 0, "right", "left"), "y": y})
    frame.to_csv(tmp_path / "rows.csv", index=False)
    options = {"loss": "logistic", "workers": 3, "delay": delays.constant(36_000)}
    models = simulate(frame, "y", **options), simulate(tmp_path / "rows.csv", "y", **options)
    assert models[0].features == ("a", "side=right") and models[0].coefficients == pytest.approx(models[1].coefficients)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: simulate(X, y, **PAPER, delay=2), "delay: must be a function"),
        (lambda: simulate(X, y, **PAPER, delay=lambda *_: -1), "delay: must be from 0"),
        (lambda: simulate(X, y, **PAPER, delay=lambda *_: None), "delay: must be from 0"),
        (lambda: simulate(X, y, loss="logistic", workers=0), "workers: must be a whole number"),
        (lambda: simulate(X, y, **PAPER, min_workers=5), "only 4 workers"),
        (lambda: simulate("shared://rows.csv", "y", **PAPER), "not shared://"),
        (lambda: simulate(X, y, **PAPER, taw=3), "taw"),
        (lambda: delays.constant(1, {"w0": 10}), "by their numbers"),
        (lambda: simulate(X, y, **PAPER, delay=delays.per_pass(delays.constant(1, {4: 10}))), "from 0 to 3"),
        (lambda: delays.replay("model.json"), "must be a Model"),
        (lambda: simulate("y ~ x", pd.DataFrame(X), **PAPER), "given as formula="),
        (lambda: delays.arrivals([0.5, 0]), "probabilities: must be above 0"),
        (lambda: delays.with_link(delays.constant(), bandwidth=0), "bandwidth: must be above 0"),
    ],
)
def test_a_mistake_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
