import os
import signal
import stat
import tempfile

import psutil
import pytest

from adadmm import AdadmmError, Client, LocalCluster
from tests.data.stores import emulators


def test_others_on_the_machine_cannot_use_it(cluster):
    assert stat.S_IMODE(cluster.token_file.parent.stat().st_mode) == 0o700
    with Client(cluster.address) as stranger, pytest.raises(AdadmmError, match="token"):
        stranger.jobs()


def test_closing_ends_the_processes_and_removes_the_files(rows, monkeypatch):
    monkeypatch.setenv("ADADMM_THROTTLE", "meant for another cluster")
    before = set(psutil.Process().children())
    with LocalCluster(1) as cluster:
        assert cluster.fit(rows, "y", loss="squared").converged
    assert set(psutil.Process().children()) <= before
    assert not cluster.token_file.parent.exists()
    assert not cluster.is_running
    with pytest.raises(AdadmmError, match="closed"):
        cluster.fit(rows, "y", loss="squared")


@pytest.mark.parametrize("victim", ["master", "worker-1"])
@pytest.mark.slow
def test_a_fit_fails_at_once_when_nothing_is_left_to_run_it(rows, victim):
    with LocalCluster(1, throttle=1) as cluster:
        job = cluster.submit(rows, "y", loss="squared")
        os.kill(cluster.pids[victim], signal.SIGKILL)
        with pytest.raises(AdadmmError, match=f"{victim} was killed by signal 9"):
            job.result()


def test_workers_join_by_a_socket_unless_its_path_is_too_long(cluster, rows, tmp_path, monkeypatch):
    assert {worker.address for worker in cluster.workers()} == {"local"}
    (deep := tmp_path / ("deep " * 30).strip()).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(deep))
    with LocalCluster(1) as other:
        assert other.workers()[0].address.startswith("127.0.0.1:")
        assert other.fit(rows, "y", loss="squared").converged


def test_a_service_that_cannot_start_is_quoted(tmp_path):
    before = set(psutil.Process().children())
    with pytest.raises(AdadmmError, match=r"worker-1 exited with status 2: .*root"):
        LocalCluster(data_root=tmp_path, private_roots=[tmp_path])
    assert set(psutil.Process().children()) <= before


@pytest.mark.slow
def test_the_same_rows_give_the_same_objective_wherever_they_are(rows, tmp_path):
    rows = rows.assign(y=rows.index % 4 < 2, a=rows["a"] + (rows.index % 4 < 2), kind=["p", "q"] * 60)
    shared, sites = tmp_path / "shared", [tmp_path / name for name in "abc"]
    for folder, part in zip([shared, *sites], [rows, rows[:24], rows[24:60], rows[60:]], strict=True):
        folder.mkdir()
        part.to_csv(folder / "rows.csv", index=False)
    rows.to_parquet(shared / "rows.parquet")
    with emulators.s3() as store, store.in_use():
        store.put("rows.csv", (shared / "rows.csv").read_bytes())
        problem = {"loss": "logistic", "alpha": 0.01, "l1_ratio": 0.5, "tol": 1e-10}
        with LocalCluster(data_root=shared, private_roots=sites, allow_s3=["s3://bucket"]) as cluster:
            places = [shared / "rows.csv", shared / "rows.parquet", rows, "shared://rows.csv", "s3://bucket/rows.csv"]
            models = [cluster.fit(place, "y", **problem) for place in places]
            members = ["worker-1", "worker-2", "worker-3"]
            models.append(cluster.fit("private://rows.csv", "y", members=members, **problem))
    assert [model.objective for model in models] == pytest.approx([models[0].objective] * 6, rel=1e-8)
    assert [counts["rows"] for counts in models[-1]["members"].values()] == [24, 36, 60]


def test_it_fits_the_cpus_that_a_quota_leaves(monkeypatch):
    monkeypatch.setattr("adadmm.client.cluster.available_cpus", lambda: 1)
    with LocalCluster() as cluster:
        assert [worker.threads for worker in cluster.workers()] == [1]
