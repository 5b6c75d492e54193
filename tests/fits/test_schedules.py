"""Over random schedules the wait rule holds, and the answer does not depend on who was slow."""

import numpy as np
import pytest

from adadmm_simulator import Machine
from tests.fits.invariants import Invariants
from tests.oracles.problems import plain_case


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", alpha=0.01, l1_ratio=0.5)


@pytest.fixture(scope="module")
def optimum(case):
    return case.optimum()


@pytest.mark.parametrize("seed", range(40))
def test_the_wait_rule_holds(case, optimum, seed):
    rng = np.random.default_rng(seed)
    shards = int(rng.integers(2, 9))
    tau, min_arrivals = int(rng.integers(1, 12)), int(rng.integers(1, shards + 1))
    machines = [Machine(rate=10 ** rng.uniform(3, 4.3), jitter=rng.uniform(0, 1)) for _ in range(shards)]
    rho = {"rho": 10.0} if seed % 4 == 0 else {}
    cluster = case.cluster(machines, seed, tau=tau, min_arrivals=min_arrivals, tol=1e-8, **rho)
    watcher = Invariants(cluster, shards, tau, min_arrivals)

    model = cluster.run()

    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert case.objective_of(model) == pytest.approx(optimum, rel=2e-8)
    assert watcher.steps == model["iterations"] > 0
    assert model["max_staleness"] < tau


def test_fast_workers_make_more_updates_and_the_bound_is_reached(case):
    model = case.fit([Machine(), Machine(), Machine(rate=2e3)], rho=10.0, tau=6)
    updates = {name: worker["updates"] for name, worker in model["workers"].items()}
    assert min(updates["w0"], updates["w1"]) > 2 * updates["w2"]
    assert model["max_staleness"] == 5
    assert max(model["workers"], key=lambda name: model["workers"][name]["held_up_seconds"]) == "w2"


def test_a_seed_fixes_the_whole_run(case):
    assert case.fit(5, schedule=1) == case.fit(5, schedule=1) != case.fit(5, schedule=2)


def test_more_arrivals_than_shards_are_refused(case):
    with pytest.raises(ValueError, match="min_arrivals: 4 is above the 3 shards"):
        case.fit(3, min_arrivals=4)


@pytest.mark.parametrize(("workers", "shards"), [(1, 7), (3, 7), (5, 2), (2, 1000)])
def test_any_number_of_shards_gives_the_same_fit(case, optimum, workers, shards):
    model = case.fit(workers, shards=shards)
    assert model["spec"]["shards"] == min(shards, len(case.target))
    assert case.objective_of(model) == pytest.approx(optimum, rel=2e-8)
