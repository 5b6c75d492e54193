"""A job ends at the fault-free optimum whatever happens to its workers and its master."""

from dataclasses import replace

import numpy as np
import pytest

from adadmm import AdadmmError, InputError
from adadmm.shard.layers import Iterate
from adadmm.shard.visit import Visit
from adadmm.spec import Spec
from adadmm.tasks import Failure, Request
from adadmm_simulator import Cluster, Machine, arrays
from master_service.events import Send, Stepped
from tests.fits.invariants import Invariants
from tests.oracles.problems import plain_case

SLOW = Machine(rate=500, jitter=0.7, load_seconds=0.05)  # a visit takes about a tenth of a second


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", rows=160, width=3, alpha=0.01, l1_ratio=0.5)


@pytest.fixture(scope="module")
def optimum(case):
    return case.optimum()


@pytest.fixture(scope="module")
def duration(case):
    """The virtual seconds of a job with no fault, so that faults fall inside a job however few rounds it takes."""
    cluster = case.cluster([SLOW] * 2, 0, shards=4, tau=1)
    cluster.run()
    return cluster.now


def add_faults(cluster, workers, duration):
    """Crashes, cut links and restarts at random times, with answers repeated and delayed throughout."""
    random = cluster.random

    def lose_worker():
        name = f"w{random.randrange(workers)}"
        cluster.kill(name, noticed_after=random.uniform(0, 0.3), last_words=random.random() < 0.5)
        cluster.at(cluster.now + random.uniform(0, 0.6), lambda: cluster.join(name, SLOW))

    def deliver(event):
        return [(random.expovariate(1 / mean), event) for mean in (0.01, 0.3)[: random.randint(1, 2)]]

    cluster.deliver = deliver
    for action, most in ((lose_worker, 4), (cluster.save, 12), (cluster.restart_master, 2)):
        for _ in range(random.randint(most // 4, most)):
            cluster.at(random.uniform(0, duration), action)


@pytest.mark.parametrize("batch", [*range(5), *(pytest.param(k, marks=pytest.mark.slow) for k in range(5, 20))])
@pytest.mark.slow
def test_fifty_runs_under_random_faults(case, optimum, duration, batch):
    recoveries = 0
    for seed in range(50 * batch, 50 * batch + 50):
        workers, shards, tau, min_arrivals = 2 + seed % 3, 4, 1 + seed % 5, 1 + seed % 2
        cluster = case.cluster([SLOW] * workers, seed, shards=shards, tau=tau, min_arrivals=min_arrivals)
        Invariants(cluster, shards, tau, min_arrivals)
        add_faults(cluster, workers, duration)

        model = cluster.run()

        assert model["status"] == "converged", seed
        assert model["objective"] == pytest.approx(optimum, rel=2e-8), seed
        assert model["rows"] == len(case.target)
        recoveries += model["recoveries"]
    assert recoveries > 25


def after_steps(cluster, count, action):
    steps = []

    def observe(events, instructions):
        before = len(steps)
        steps.extend(each for each in instructions if isinstance(each, Stepped))
        if before < count <= len(steps):
            cluster.at(cluster.now, action)

    cluster.observers.append(observe)
    return steps


def crash_master(cluster):
    return lambda: (cluster.save(), cluster.restart_master())


@pytest.mark.parametrize(
    "options",
    [
        {"rho": 3.0, "tol": 1e-8},
        {"metric": "diagonal", "tol": 1e-8},
        {"alpha": 0.0, "path": 6},
        {"alpha": 0.0, "path": 4, "cv": 3},
        {"alpha": 0.0, "standard_errors": True},
    ],
    ids=str,
)
@pytest.mark.parametrize("share", [0.3, 0.9])
def test_a_restarted_master_goes_on_from_its_checkpoint(case, options, share):
    whole = case.fit(tau=1, **options)
    cluster = case.cluster(tau=1, **options)
    steps = after_steps(cluster, max(1, int(share * whole["iterations"])), crash_master(cluster))

    model = cluster.run()

    assert model["objective"] == pytest.approx(whole["objective"], rel=2e-8)
    assert 0 < len(steps) == model["iterations"] <= whole["iterations"] + 2
    if "cv" in options:
        assert model["cv"]["mean"] == pytest.approx(whole["cv"]["mean"], rel=1e-3)


def test_a_takeover_leaves_the_papers_iterates_unchanged(case):
    whole = case.fit(rho=3.0, tau=1)
    cluster = case.cluster(rho=3.0, tau=1)
    after_steps(cluster, 5, lambda: cluster.kill("w1"))
    model = cluster.run()
    assert model["recoveries"] == 1
    assert model["trace"]["lagrangian"] == pytest.approx(whole["trace"]["lagrangian"], rel=1e-12)


def test_data_that_changes_under_a_job_fails_it(case):
    changed = Machine(read=arrays(case.features + 1, case.target))
    for fault in (lambda cluster: None, lambda cluster: crash_master(cluster)()):
        cluster = case.cluster(1)
        after_steps(cluster, 1, lambda cluster=cluster, fault=fault: (cluster.join("w0", changed), fault(cluster)))
        with pytest.raises(InputError, match="has changed since the job first read it"):
            cluster.run()


def test_a_private_shard_waits_for_its_owner_and_can_be_resumed(case, optimum):
    halves = [Machine(read=arrays(case.features[k::2], case.target[k::2])) for k in range(2)]
    spec = Spec(data=("private://rows",), members=("w0", "w1"), wait_timeout=5.0, **case.options)
    cluster = Cluster(spec, None, [*halves, Machine()])
    after_steps(cluster, 1, lambda: cluster.kill("w1"))

    with pytest.raises(AdadmmError, match="gave up after waiting 5 s for member 'w1'"):
        cluster.run()
    assert cluster.job.progress().waiting_for == "member 'w1'"

    cluster.join("w1", halves[1])
    crash_master(cluster)()
    model = cluster.run()
    assert model["objective"] == pytest.approx(optimum, rel=2e-8)
    assert model["members"] == {name: {"rows": 80, "rows_dropped": 0} for name in ("w0", "w1")}


def test_a_job_says_how_many_workers_it_lacks(case):
    cluster = case.cluster(1, min_workers=3, wait_timeout=1.0)
    with pytest.raises(AdadmmError, match=r"waiting 1 s for 3 workers \(1 connected\)"):
        cluster.run()


def kill_whoever_visits(cluster, shard, *, orderly, times):
    victims = []

    def observe(events, instructions):
        for each in instructions:
            is_visit = (
                isinstance(each, Send) and isinstance(each.message, Request) and isinstance(each.message.task, Visit)
            )
            if is_visit and each.message.name.shard == shard and len(victims) < times:
                victims.append(each.worker)
                cluster.kill(each.worker, orderly=orderly)
                cluster.at(cluster.now + 0.01, lambda name=each.worker: cluster.join(name))

    cluster.observers.append(observe)
    return victims


def test_a_shard_that_kills_its_workers_is_given_up(case):
    cluster = case.cluster(1)
    victims = kill_whoever_visits(cluster, 0, orderly=False, times=100)
    with pytest.raises(AdadmmError, match=r"shard 0 failed 5 times in a row; the last time, w0 died"):
        cluster.run()
    assert len(victims) == 5


def test_orderly_evictions_do_not_count_against_a_shard(case):
    cluster = case.cluster(1)
    kill_whoever_visits(cluster, 0, orderly=True, times=20)
    assert cluster.run()["recoveries"] == 20


SPOILT = {
    "nan": lambda result: replace(result, x=result.x * np.nan),
    "infinite dual": lambda result: replace(result, dual=result.dual + np.inf),
    "short": lambda result: replace(result, x=result.x[1:]),
    "flat metric": lambda result: replace(result, metric=result.metric.ravel()),
    "negative metric": lambda result: replace(result, metric=-result.metric),
    "exception": lambda result: Failure("MemoryError"),
}


def spoil_visits(cluster, workers, spoil):
    def deliver(event):
        if event.worker in workers and isinstance(event.answer.result, Iterate):
            event = replace(event, answer=replace(event.answer, result=spoil(event.answer.result)))
        return [(0.0, event)]

    cluster.deliver = deliver


@pytest.mark.parametrize("spoil", SPOILT.values(), ids=SPOILT)
def test_a_faulty_workers_answers_never_reach_x0(case, optimum, spoil):
    cluster = case.cluster(3)
    spoil_visits(cluster, {"w1"}, spoil)
    model = cluster.run()
    assert model["objective"] == pytest.approx(optimum, rel=2e-8)
    assert model["workers"]["w1"]["updates"] == 0


def test_a_fault_on_every_worker_fails_the_job_with_its_cause(case):
    cluster = case.cluster(2)
    spoil_visits(cluster, {"w0", "w1"}, SPOILT["exception"])
    with pytest.raises(AdadmmError, match=r"failed 5 times in a row; .*MemoryError"):
        cluster.run()
