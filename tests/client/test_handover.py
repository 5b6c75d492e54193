"""Rows in memory that are shared with a local cluster."""

import os
import signal
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from adadmm import InputError, LocalCluster
from adadmm.data.sources import anonymous
from tests.client.test_client import EXACT, assert_least_squares
from tests.services.deployment import PATIENCE, eventually

pytestmark = pytest.mark.skipif(not anonymous.can_share(), reason="this system has no anonymous files")


def holders(cluster):
    """The processes that have shared rows open or mapped."""
    found = set()
    for name, pid in {**cluster.pids, "client": os.getpid()}.items():
        for descriptor in Path(f"/proc/{pid}/fd").iterdir():
            with suppress(FileNotFoundError):
                found |= {name} if "memfd:adadmm" in str(descriptor.readlink()) else set()
        if name != "client":  # whose other tests map rows as a worker does
            found |= {name} if "memfd:adadmm" in Path(f"/proc/{pid}/maps").read_text() else set()
    return found


def stopped(cluster, name):
    os.kill(cluster.pids[name], signal.SIGSTOP)
    return lambda: os.kill(cluster.pids[name], signal.SIGCONT)


def test_large_rows_are_copied_whole_and_their_memory_goes_back(cluster):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150_001, 9))
    y = X @ np.arange(9) + rng.normal(size=len(X))
    model = cluster.fit(X, y, intercept=False, **EXACT)
    assert model.spec.data[0].startswith("memory://")
    assert model.coefficients == pytest.approx(np.linalg.lstsq(X, y)[0], abs=1e-6)
    eventually(lambda: not holders(cluster))


def test_a_caller_may_change_its_rows_once_submit_returns(cluster, rows):
    X, go_on = rows[["a", "b"]].to_numpy().copy(), stopped(cluster, "worker-1")
    try:
        job = cluster.submit(X, rows["y"], **EXACT)
        X[:] = 0
        assert "master" in holders(cluster)
    finally:
        go_on()
    assert_least_squares(job.result(PATIENCE), rows)


def test_the_same_rows_attach_to_a_job_whose_memory_has_gone(cluster, rows):
    job = cluster.submit(rows, "y", **EXACT)
    model = job.result(PATIENCE)
    assert cluster.fit(rows.copy(), "y", job_id=job.id, **EXACT).to_json() == model.to_json()
    rows.iloc[77, 0] += 1e-9
    with pytest.raises(InputError, match="exists with other data"):
        cluster.submit(rows, "y", job_id=job.id, **EXACT)
    eventually(lambda: not holders(cluster))


def test_a_cancelled_job_keeps_its_rows_on_disk_until_it_is_resumed(cluster, rows):
    go_on = stopped(cluster, "worker-1")
    try:
        job = cluster.submit(rows, "y", **EXACT)
        assert job.cancel().state == "cancelled"
    finally:
        go_on()
    eventually(lambda: not holders(cluster))
    job.resume()
    assert_least_squares(job.result(PATIENCE), rows)


def test_deleting_a_failed_job_removes_its_rows(cluster, rows):
    job = cluster.submit(rows, "no such column", **EXACT)
    with pytest.raises(InputError, match=r"the data has no column"):
        job.result(PATIENCE)
    name = job.info().data[0].removeprefix("memory://")
    eventually(lambda: not holders(cluster))
    assert len(list(cluster.token_file.parent.rglob(name))) == 1
    job.delete()
    assert not list(cluster.token_file.parent.rglob(f"{name}*"))


def test_a_killed_workers_rows_are_taken_over(rows):
    with LocalCluster(2) as cluster:
        stopped(cluster, "worker-1")
        job = cluster.submit(rows, "y", **EXACT)
        eventually(lambda: job.progress().placement.get("worker-1"))
        os.kill(cluster.pids["worker-1"], signal.SIGKILL)
        assert_least_squares(job.result(PATIENCE), rows)
        assert job.progress().recoveries


def test_without_anonymous_files_the_rows_are_uploaded(cluster, rows, monkeypatch):
    monkeypatch.delattr(os, "memfd_create")
    monkeypatch.setattr(anonymous, "can_share", anonymous.can_share.__wrapped__)
    assert_least_squares(cluster.fit(rows, "y", **EXACT), rows)


def test_loaded_rows_are_held_until_they_are_closed(cluster, rows):
    with cluster.load(rows[["a", "b"]].to_numpy(), rows["y"]) as loaded:
        assert_least_squares(cluster.fit(loaded, **EXACT), rows)
        assert holders(cluster) == set(cluster.pids)
    eventually(lambda: not holders(cluster))
