"""Faults in the middle of a job, on real processes.

The job is synchronous ADMM with a fixed ρ, whose iterates do not depend on timing. So a job that resumes takes as many
iterations as one with no fault, and a job that started again would take more. Gates hold it at MID_JOB until the fault
has happened, however fast the job and however slow the test.
"""

import shutil
import signal
import time
from contextlib import closing

import pytest

from adadmm import AdadmmError, InputError, LocalCluster
from tests.services.deployment import PATIENCE, eventually
from tests.services.gates import Gates
from tests.services.proxy import Proxy

pytestmark = pytest.mark.slow

PROBLEM = {"loss": "logistic", "shards": 2, "min_workers": 2, "rho": 100, "tau": 1, "tol": 1e-9}
MID_JOB = 10  # iterations
SILENCE = 5  # seconds; far longer than a busy machine keeps a live process from its heartbeat

# Only a test about silence has a master that gives up on a worker before the test itself would.
with_short_timeout = pytest.mark.parametrize("worker_timeout", [SILENCE])


@pytest.fixture(scope="module")
def fault_free(data_root):
    with LocalCluster(2, data_root=data_root) as cluster:
        job = cluster.submit("shared://train.csv", "y", **PROBLEM)
        objective, iterations = job.result(PATIENCE).objective, job.progress().iterations
    assert iterations > 2 * MID_JOB
    return objective, iterations


@pytest.fixture
def worker_timeout():
    return 2 * PATIENCE


@pytest.fixture
def client(deployment, worker_timeout):
    deployment.start_master(worker_timeout=worker_timeout, checkpoint_interval=0.1)
    with deployment.client() as client:
        yield client


@pytest.fixture
def gates(tmp_path):
    gates = {name: Gates(tmp_path / f"gates-{name}") for name in ("a", "b")}
    for each in gates.values():
        each.hold_after(MID_JOB)
    return gates


@pytest.fixture
def start_worker(deployment, client, gates):
    """Starts the worker a or b, behind its gates."""
    return lambda name, **flags: deployment.start_worker(
        name, module=Gates.__module__, environment=gates[name].environment, **flags
    )


@pytest.fixture
def start(deployment, client, start_worker):
    """Starts whichever of the workers is lacking, and returns a job that stands at MID_JOB with a shard on each."""

    def start(data="shared://train.csv", **changes):
        for name in sorted({"a", "b"} - deployment.workers.keys()):
            start_worker(name)
        await_workers(client, "a", "b")
        job = client.submit(data, "y", **{**PROBLEM, **changes})
        progress = reach(job, lambda progress: progress.iterations >= MID_JOB)
        assert (progress.iterations, progress.placement) == (MID_JOB, {"a": 1, "b": 1})
        return job

    return start


@pytest.fixture
def finish(fault_free, gates):
    """Lets a job go on, checks that it ends as the fault-free one did, and returns its progress."""

    def finish(job):
        for each in gates.values():
            each.open()
        model, progress = job.result(PATIENCE), job.progress()
        assert (model.status, model.objective) == ("converged", pytest.approx(fault_free[0], rel=1e-7))
        assert progress.iterations == pytest.approx(fault_free[1], abs=MID_JOB // 2)
        return progress

    return finish


def reach(job, condition):
    """A watcher skips states, so the condition must be one that lasts."""
    for info in job.watch(PATIENCE):
        assert not info.state.is_final, info
        if condition(info.progress):
            return info.progress
    raise AssertionError("the watch ended before the job did")


def await_workers(client, *names):
    eventually(lambda: {worker.name for worker in client.workers()} == set(names), f"just the workers {names}")


def kill(process):
    process.kill()
    process.wait(PATIENCE)


def test_a_killed_workers_shard_goes_on_elsewhere(deployment, start, finish):
    job = start()
    kill(deployment.workers["a"])
    assert finish(job).recoveries == deployment.metrics()["adadmm_recoveries_total",] == 1


def test_a_job_outlives_all_its_workers_and_one_that_returns_under_its_name_gets_work(deployment, start, finish):
    job = start()
    for worker in deployment.workers.values():
        kill(worker)
    before = reach(job, lambda progress: progress.waiting_for).updates["a"]
    deployment.start_worker("a")
    assert finish(job).updates["a"] > before


@with_short_timeout
def test_a_frozen_worker_is_given_up_and_its_late_answer_does_no_harm(deployment, client, gates, start, finish):
    job = start()
    deployment.workers["a"].send_signal(signal.SIGSTOP)
    deployment.master.said("left: its heartbeats stopped")
    reach(job, lambda progress: progress.recoveries)
    gates["a"].open()
    deployment.workers["a"].send_signal(signal.SIGCONT)
    await_workers(client, "a", "b")
    finish(job)


@with_short_timeout
def test_a_worker_whose_link_is_cut_dials_again(deployment, client, start_worker, start, finish):
    with closing(Proxy(deployment.address)) as proxy:
        worker = start_worker("a", master=proxy.address)
        job = start()
        proxy.cut()
        worker.said("left the master: its heartbeats stopped")
        reach(job, lambda progress: progress.recoveries)
        await_workers(client, "a", "b")
        assert finish(job).recoveries == 1


@with_short_timeout
def test_a_long_solve_behind_a_proxy_that_drops_quiet_links_is_not_a_fault(deployment, start_worker, start, finish):
    with closing(Proxy(deployment.address, idle_seconds=SILENCE)) as proxy:
        start_worker("a", master=proxy.address)
        job = start()
        time.sleep(1.5 * SILENCE)  # the visit must outlast both timeouts, and any longer is only stricter
        assert finish(job).recoveries == 0
        assert [event for event in deployment.master.events() if event["level"] != "info"] == []


def test_a_worker_that_is_told_to_stop_hands_over_without_finishing_its_task(deployment, start, finish):
    job = start()
    deployment.workers["a"].terminate()
    assert deployment.workers["a"].wait(PATIENCE) == 0
    assert finish(job).recoveries == deployment.metrics()["adadmm_worker_departures_total", "goodbye"] == 1


def step_to_a_checkpoint(deployment, gates, iteration):
    written = deployment.metrics()["adadmm_checkpoints_total",]
    for each in gates.values():
        each.hold_after(iteration)
    eventually(lambda: deployment.metrics()["adadmm_checkpoints_total",] > written, "a checkpoint")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM], ids=lambda how: how.name)
def test_the_next_master_resumes_an_uploaded_job_while_a_client_watches(
    deployment, data_root, gates, start, finish, how
):
    job = start(data_root / "train.csv")
    watcher = job.watch(PATIENCE)
    next(watcher)
    if how is signal.SIGKILL:
        step_to_a_checkpoint(deployment, gates, MID_JOB + 1)  # which may have been begun before MID_JOB
        step_to_a_checkpoint(deployment, gates, MID_JOB + 2)
    deployment.master.send_signal(how)
    assert deployment.master.wait(PATIENCE) == (0 if how is signal.SIGTERM else -how)

    master = deployment.start_master(worker_timeout=2 * PATIENCE)
    resumed_at = int(master.said(r"resumed at iteration (\d+)")[1])
    assert MID_JOB <= resumed_at <= MID_JOB + 2
    iterations = finish(job).iterations
    assert list(watcher)[-1].state == "done"
    assert deployment.metrics()["adadmm_iterations_total",] == iterations - resumed_at


def test_a_private_shard_waits_for_its_owner_then_fails_and_can_be_resumed(
    deployment, data_root, client, start_worker, start, finish
):
    header, *rows = (data_root / "train.csv").read_text().splitlines(keepends=True)
    for name, share in (("a", rows[:300]), ("b", rows[300:])):
        (deployment.folder / name).mkdir()
        (deployment.folder / name / "own.csv").write_text("".join([header, *share]))
        start_worker(name, private_root=deployment.folder / name)
    job = start("private://own.csv", members=["a", "b"], wait_timeout=1)
    kill(deployment.workers["b"])
    with pytest.raises(AdadmmError, match=r"\bb\b"):
        job.result(PATIENCE)
    deployment.start_worker("b", private_root=deployment.folder / "b")
    await_workers(client, "a", "b")
    job.resume()
    finish(job)
    deployment.workers["a"].said("reads private://own.csv")


def test_data_that_has_changed_when_it_is_read_again_fails_the_job(deployment, data_root, gates, start):
    deployment.data_root = shutil.copytree(data_root, deployment.folder / "data")
    job = start()
    path = deployment.data_root / "train.csv"
    path.write_text(path.read_text().replace("7", "8"))
    kill(deployment.workers["a"])
    gates["b"].open()
    with pytest.raises(InputError, match="has changed"):
        job.result(PATIENCE)
