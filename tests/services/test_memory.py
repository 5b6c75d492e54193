"""Real processes that are short of memory, are killed by a job, or lose their link."""

import signal
import sys
from contextlib import closing

import numpy as np
import psutil
import pytest

from adadmm import AdadmmError
from tests.services.deployment import PATIENCE, capped, eventually
from tests.services.gates import Gates
from tests.services.proxy import Proxy

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="limits are read from /proc")]

RIDGE = {"loss": "squared", "alpha": 0.1, "l1_ratio": 0}
TRAIN = "shared://train.csv", "y"


def write_rows(path, megabytes, seed=0):
    """Of 50 columns, as they are held. Returns the optimum, from the normal equations."""
    generator, rows = np.random.default_rng(seed), megabytes * 2500
    X, y = generator.integers(-9, 10, (rows, 49), np.int8), generator.normal(size=rows)
    np.savez(path, X=X, y=(y := y + X[:, 0]))
    X, y = X - X.mean(axis=0), y - y.mean()
    return (y @ y - (X.T @ y) @ np.linalg.solve(X.T @ X + 0.1 * rows * np.eye(49), X.T @ y)) / rows / 2


def test_twelve_fits_succeed_in_less_memory_than_their_cache_would_take(deployment, tmp_path):
    optimum = write_rows(tmp_path / "0.npz", 50)
    deployment.start_master()
    worker = deployment.start_worker("w", data_root=tmp_path, release=capped(600_000))
    (tmp_path / "text.csv").write_text("a,y\n" + "1,2\n3,5\n" * 300_000)
    with deployment.client() as client:
        client.submit("shared://text.csv", "y", **RIDGE).result(PATIENCE)  # by Arrow, which sets memory aside
        assert psutil.Process(worker.pid).memory_info().data < 300e6
        for k in range(12):
            (tmp_path / f"{k}.npz").rename(tmp_path / f"{k + 1}.npz")
            job = client.submit(f"shared://{k + 1}.npz", **RIDGE)
            assert (job.result(PATIENCE).objective, job.progress().recoveries) == (pytest.approx(optimum, rel=1e-8), 0)
    worker.said("of the cache is given up")


def test_rows_wait_for_another_jobs_memory_or_are_refused(deployment, tmp_path):
    optima = [write_rows(tmp_path / f"{k}.npz", 130, seed=k) for k in range(2)]
    np.savez(tmp_path / "huge.npz", X=np.zeros((1_000_000, 49), np.int8), y=np.zeros(1_000_000))
    gates = Gates(tmp_path / "gates")
    gates.hold_after(0)
    deployment.start_master()
    flags = {"data_root": tmp_path, "memory_limit": 0.3, "environment": gates.environment}
    deployment.start_worker("w", "tests.services.gates", **flags)
    with deployment.client() as client:
        first = client.submit("shared://0.npz", tau=1, **RIDGE | {"metric": "diagonal"})
        eventually(lambda: first.progress().rows)
        second = client.submit("shared://1.npz", **RIDGE)
        eventually(lambda: second.progress().waiting_for == "memory on worker w, which other jobs hold")
        gates.open()
        assert [job.result(PATIENCE).objective for job in (first, second)] == pytest.approx(optima, rel=1e-5)
        with pytest.raises(AdadmmError, match=r"need about 40. MB .* of 300 MB \(--memory-limit\).*--spill-dir"):
            client.submit("shared://huge.npz", **RIDGE).result(PATIENCE)


def test_a_job_that_kills_every_master_fails_and_its_neighbour_ends(deployment):
    def start():
        flags = {"listen": deployment.address, "metrics_listen": "off", "state_dir": deployment.folder / "state"}
        return deployment.spawn("tests.services.mortal", threads=1, **flags)

    deployment.address = (master := start()).said(r"listening on (\S+)")[1]
    with deployment.client() as client:
        killer, healthy = (client.submit(*TRAIN, job_id=name, **RIDGE) for name in ("killer", "healthy"))
        deployment.start_worker("w")
        for _ in range(5):
            assert master.wait(PATIENCE) == -signal.SIGKILL
            master = start()
        assert healthy.result(PATIENCE).status == "converged"
        with pytest.raises(AdadmmError, match="the master died 5 times in a row while it worked on this job"):
            killer.result(PATIENCE)


def test_a_job_outlasts_a_flapping_link(deployment, tmp_path):
    gates = Gates(tmp_path / "gates")
    for visit in range(1, 8):
        (tmp_path / "gates" / str(visit)).touch()
    deployment.start_master()
    with closing(Proxy(deployment.address)) as proxy, deployment.client() as client:
        deployment.start_worker("w", "tests.services.gates", master=proxy.address, environment=gates.environment)
        job = client.submit(*TRAIN, loss="logistic")
        for drops in range(7):
            eventually(lambda done=drops: (now := job.progress()).rows and now.recoveries == done)
            proxy.drop()
        gates.open()
        assert job.result(PATIENCE).status == "converged"
