"""Real workers that have too little memory for their rows, against the same jobs in memory."""

import resource
from contextlib import closing, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from adadmm import AdadmmError, LocalCluster
from adadmm.maths.design.kernel import library
from tests.services.deployment import PATIENCE, Deployment, eventually
from tests.services.gates import Gates

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(library.allocator() is None, reason="spilling needs Linux and the compiled kernel"),
    pytest.mark.filterwarnings("ignore::adadmm.AdadmmWarning"),
]

ROWS, COLUMNS = 120_000, [f"x{j}" for j in range(20)]
SHORT = 0.38  # GB, which leaves room for no array of over 8 MB
RIDGE = {"loss": "logistic", "alpha": 1e-3, "l1_ratio": 0, "tol": 1e-9}
TABLE, BOTH = "shared://*/table.parquet", {"min_workers": 2}


@pytest.fixture(scope="module")
def rows():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.standard_normal((ROWS, len(COLUMNS))), columns=COLUMNS)
    frame["y"] = 1 * (frame.x0 - frame.x1 > rng.logistic(size=ROWS))
    frame.loc[::97, "x2"] = np.nan
    return frame.assign(region=rng.choice(list("nesw"), ROWS))


@pytest.fixture(scope="module")
def data_root(tmp_path_factory, rows):
    root = tmp_path_factory.mktemp("rows")
    for site, own in (("a", rows[: ROWS // 2]), ("b", rows[ROWS // 2 :])):
        (root / site).mkdir()
        own.to_parquet(root / site / "table.parquet", index=False)
    matrix = sparse.csr_array(rows[COLUMNS].fillna(0).to_numpy())
    stored = {name: getattr(matrix, name) for name in ("data", "indices", "indptr", "shape", "format")}
    np.savez(root / "sparse.npz", y=rows.y, **stored)
    return root


@pytest.fixture(scope="module")
def in_memory(data_root):
    with LocalCluster(2, data_root=data_root) as cluster:
        yield cluster


@pytest.fixture(scope="module")
def short(tmp_path_factory, data_root):
    """Two workers that share a folder to spill to, and each have a private half of the rows too."""
    with closing(Deployment(tmp_path_factory.mktemp("short"), data_root)) as deployment:
        deployment.start_master()
        (folder := deployment.folder / "spill").mkdir()
        for name in "ab":
            (site := deployment.folder / name).mkdir()
            (site / "table.parquet").hardlink_to(data_root / name / "table.parquet")
            deployment.start_worker(name, spill_dir=folder, memory_limit=SHORT, private_root=site)
        yield deployment


def spilled_files(pid):
    names = []
    for link in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            names.append(link.readlink().name)
    return [name for name in names if name.startswith("adadmm-spill-")]


def spills(worker):
    return sum("kept on disk" in event["message"] for event in worker.events())


def spilled(deployment, job):
    """What the job gives. Each worker must spill for it, and keep no file afterwards."""
    before = {worker: spills(worker) for worker in deployment.workers.values()}
    with deployment.client() as client:
        eventually(lambda: len(client.workers()) == len(before))
        result = job(client)
    assert all(spills(worker) > count for worker, count in before.items())
    eventually(lambda: not any(spilled_files(worker.pid) for worker in before), "the files to go")
    return result


def test_a_fit_has_scikit_learns_optimum(short, rows):
    model = spilled(short, lambda client: client.fit(TABLE, "y", drop=["region"], **RIDGE, **BOTH))
    whole = rows.dropna()
    peer = LogisticRegression(C=1 / (RIDGE["alpha"] * len(whole)), solver="newton-cholesky", tol=1e-10)
    assert model.coefficients == pytest.approx(peer.fit(whole[COLUMNS], whole.y).coef_[0], abs=1e-5)


@pytest.mark.parametrize(
    ("data", "options"),
    [
        ("shared://sparse.npz", {}),
        (TABLE, {"missing": "mean", "holdout": 0.05}),
        (TABLE, {"standard_errors": True, "alpha": 0}),
        (TABLE, {"cv": 2, "path": 2, "alpha": None}),
        (TABLE, {"target": None, "formula": "y ~ . + bs(x3, df=4) - x3 + x0:region", "where": "x4 > -3"}),
    ],
    ids=["sparse", "means and a holdout", "standard errors", "folds", "a formula"],
)
def test_a_fit_is_the_one_in_memory(short, in_memory, data, options):
    def fit(client):
        return client.fit(data, **{"target": "y", **RIDGE, **BOTH, **options})

    model, expected = spilled(short, fit), fit(in_memory)
    assert model.converged and model.objective == pytest.approx(expected.objective, rel=1e-8)
    if "standard_errors" in options:
        assert model.standard_errors == pytest.approx(expected.standard_errors, rel=1e-5)
    if "holdout" in options:
        assert model["holdout"]["mean_deviance"] == pytest.approx(expected["holdout"]["mean_deviance"], rel=1e-5)


def test_private_rows(short, in_memory):
    model = spilled(short, lambda client: client.fit("private://table.parquet", "y", members=["a", "b"], **RIDGE))
    assert model.objective == pytest.approx(in_memory.fit(TABLE, "y", **RIDGE).objective, rel=1e-8)


def test_describing_and_evaluating(short, in_memory):
    assert str(spilled(short, lambda client: client.describe(TABLE, **BOTH))) == str(in_memory.describe(TABLE))
    model = in_memory.fit(TABLE, "y", **RIDGE)
    scores, expected = spilled(short, lambda client: client.evaluate(model, TABLE)), in_memory.evaluate(model, TABLE)
    assert [scores["auc"], scores["mean_deviance"]] == pytest.approx([expected["auc"], expected["mean_deviance"]])


def test_predicting_needs_no_disk(short, in_memory, rows):
    model = in_memory.fit(TABLE, "y", missing="mean", **RIDGE)
    before = list(map(spills, short.workers.values()))
    with short.client() as client:
        found = client.predict(model, TABLE)
    pd.testing.assert_frame_equal(pd.DataFrame(found.columns), pd.DataFrame(model.predict(rows).columns))
    assert list(map(spills, short.workers.values())) == before


def test_loaded_data_keeps_its_files_until_it_is_unloaded(short):
    def fit_twice(client):
        with client.load(TABLE, "y") as data:
            objectives = [client.fit(data, "y", **RIDGE).objective for _ in range(2)]
            assert all(spilled_files(worker.pid) for worker in short.workers.values())
        return objectives

    first, second = spilled(short, fit_twice)
    assert first == pytest.approx(second, rel=1e-8)


def test_a_file_that_cannot_be_written_fails_that_job_alone(short):
    def allow(size):
        for worker in short.workers.values():
            resource.prlimit(worker.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    allow(1 << 20)
    try:
        with short.client() as client, pytest.raises(AdadmmError, match="--spill-dir: File too large"):
            client.fit(TABLE, "y", **RIDGE, **BOTH)
    finally:
        allow(resource.RLIM_INFINITY)
    assert spilled(short, lambda client: client.fit(TABLE, "y", **RIDGE, **BOTH)).converged


def test_a_killed_worker_leaves_no_file_and_the_other_spills_its_rows(deployment, in_memory, tmp_path):
    deployment.start_master()
    (folder := tmp_path / "spill").mkdir()
    (gates := Gates(tmp_path / "gates")).hold_after(0)
    flags = {"spill_dir": folder, "memory_limit": SHORT}
    doomed = deployment.start_worker("a", module=Gates.__module__, environment=gates.environment, **flags)
    heir = deployment.start_worker("b", **flags)
    with deployment.client() as client:
        job = client.submit(TABLE, "y", **RIDGE, **BOTH)
        eventually(lambda: spills(doomed) and spills(heir))
        doomed.kill()
        model = job.result(PATIENCE)
    assert model.objective == pytest.approx(in_memory.fit(TABLE, "y", **RIDGE).objective, rel=1e-8)
    assert spills(heir) > 1 and not list(folder.iterdir())


def test_the_local_cluster_spills_only_when_it_must(in_memory):
    pids = [pid for name, pid in in_memory.pids.items() if name != "master"]
    with in_memory.load(TABLE, "y") as data:
        expected = in_memory.fit(data, "y", **RIDGE).objective
        assert not any(map(spilled_files, pids))
    for pid in pids:
        used = int(Path(f"/proc/{pid}/status").read_text().partition("VmData:")[2].split()[0]) * 1024
        resource.prlimit(pid, resource.RLIMIT_DATA, (used + 250_000_000, resource.RLIM_INFINITY))
    with in_memory.load(TABLE, "y") as data:
        assert in_memory.fit(data, "y", **RIDGE).objective == pytest.approx(expected, rel=1e-8)
        assert all(map(spilled_files, pids))
