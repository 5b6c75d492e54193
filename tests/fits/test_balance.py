"""Shards move to where they are done soonest, and only when that pays. All times are virtual."""

import pytest

from adadmm.spec import Spec
from adadmm_simulator import Cluster, Machine, arrays
from tests.fits.test_faults import after_steps
from tests.oracles.problems import plain_case

EVEN = Machine(rate=4_000, jitter=0.1, load_seconds=0.2)  # a worker's share takes a second
SLOW = Machine(rate=400, jitter=0.1, load_seconds=0.2)


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", rows=32_000, width=3, alpha=1e-3, l1_ratio=0.0)


@pytest.fixture(scope="module")
def even(case):
    return case.fit([EVEN] * 8)


def test_equal_workers_keep_their_shards_and_step_together(even):
    assert (even["moves"], even["spec"]["shards"], even["spec"]["min_arrivals"]) == (0, 32, 32)


@pytest.mark.parametrize("slow", [0, 7])
def test_a_straggler_is_relieved(case, even, slow):
    model = case.fit([SLOW if k == slow else EVEN for k in range(8)])
    assert model["moves"] == 4
    assert model["seconds"]["solve"] < 1.6 * even["seconds"]["solve"]
    assert model["objective"] == pytest.approx(even["objective"], rel=2e-8)


def test_nothing_moves_where_reading_the_rows_again_costs_more(case):
    dear = [Machine(rate=rate, load_seconds=1e3) for rate in (4_000, 4_000, 4_000, 1_000)]
    assert case.fit(dear)["moves"] == 0


def test_a_new_worker_takes_load(case):
    cluster = case.cluster([EVEN] * 3)
    after_steps(cluster, 1, lambda: [cluster.join(name, EVEN) for name in ("new", "newer", "newest")])
    assert cluster.run()["moves"] == 6
    assert set(cluster.job.progress().placement.values()) == {2}


@pytest.mark.slow
def test_noise_in_short_tasks_moves_nothing(case):
    model = case.fit([Machine(rate=1e6, jitter=1.0)] * 2, shards=16, gamma=1e6, max_sweeps=100)
    assert model["moves"] == 0


def test_a_private_straggler_is_outrun_and_named(case):
    members = ("w0", "w1", "w2", "w3")
    reads = [arrays(case.features[k::4], case.target[k::4]) for k in range(4)]
    machines = [Machine(rate=400 if k == 2 else 4_000, read=read) for k, read in enumerate(reads)]
    model = Cluster(Spec(data=("private://rows",), members=members, **case.options), None, machines).run()
    workers = model["workers"]
    assert (model["moves"], model["spec"]["min_arrivals"], model["max_staleness"]) == (0, 3, 3)
    assert workers["w0"]["updates"] > 2 * workers["w2"]["updates"]
    assert workers["w2"]["held_up_seconds"] > 0.7 * model["seconds"]["solve"]
    assert workers["w0"]["held_up_seconds"] == 0


@pytest.fixture(scope="module")
def wide():
    return plain_case("logistic", rows=2_000, width=40, alpha=1e-3, l1_ratio=0.0)


@pytest.mark.parametrize("apart", [0.5, 5.0], ids=["promptly", "after the job has gone on"])
def test_a_job_resumed_before_its_first_checkpoint_spreads_over_the_workers_that_rejoin(wide, apart):
    cluster = wide.cluster([Machine(rate=200)] * 2)
    cluster.at(1.0, lambda: cluster.restart_master(apart=apart))
    model = cluster.run()
    assert cluster.job.progress().placement == {"w0": 1, "w1": 1}
    assert all(model["workers"][name]["updates"] for name in ("w0", "w1"))


def test_answers_that_come_in_bundles_move_none_of_many_small_shards():
    """A busy worker's answers leave it a few times a second, so its task in hand always seems to take for ever."""
    small = plain_case("logistic", rows=3_200, width=3, alpha=1e-3, l1_ratio=0.0)
    cluster = small.cluster([Machine(rate=3e3, jitter=0.5)] * 2, shards=64, max_sweeps=2)
    phases = {"w0": 0.0, "w1": 0.2}
    cluster.deliver = lambda event: [((phases[event.worker] - cluster.workers[event.worker].free_at) % 0.4, event)]
    assert cluster.run()["moves"] == 0


@pytest.mark.parametrize(("bandwidth", "moves"), [(1e9, 3), (2e2, 0)])
def test_a_move_must_repay_its_transfer(wide, bandwidth, moves):
    assert wide.fit([Machine(rate=rate, bandwidth=bandwidth) for rate in (4_000, 1_000)], shards=8)["moves"] == moves
