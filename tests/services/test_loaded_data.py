"""Loaded data on real processes, which are killed and restarted."""

import os
import shutil
import signal
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest
import statsmodels.api as sm

from adadmm import AdadmmError, InputError
from tests.services.deployment import PATIENCE, eventually

pytestmark = pytest.mark.slow

PROBLEM = {"loss": "logistic", "tol": 1e-12}


@pytest.fixture
def train(deployment, data_root, tmp_path):
    """A copy that the test may spoil."""
    deployment.data_root = shutil.copytree(data_root, tmp_path / "root")
    return deployment.data_root / "train.csv"


@pytest.fixture
def expected(data_root):
    rows = pd.read_csv(data_root / "train.csv")
    return pytest.approx(
        sm.Logit(rows["y"], sm.add_constant(rows.drop(columns="y"))).fit().params[1:].tolist(), abs=1e-4
    )


@pytest.fixture
def client(deployment, train):
    deployment.start_master()
    for name in "bc":
        deployment.start_worker(name)
    with deployment.client() as client:
        yield client


def kill(client, deployment, name):
    deployment.workers[name].kill()
    eventually(lambda: name not in [worker.name for worker in client.workers()])


def test_parts_stay_where_they_are_when_a_worker_joins_and_the_master_restarts(client, deployment, train, expected):
    data = client.load("shared://train.csv", "y", min_workers=2)
    train.unlink()
    deployment.start_worker("a")
    assert client.fit(data, min_workers=3, rho=100, tau=1, **PROBLEM)["workers"].keys() == {"b", "c"}
    kill(client, deployment, "a")
    deployment.master.kill()
    deployment.master.wait()
    deployment.start_master()
    assert client.fit(data, min_workers=2, **PROBLEM).coefficients == expected
    assert [each.info for each in client.loaded()] == [data.info]


def test_a_killed_workers_part_is_read_once_more_and_then_kept(client, deployment, train, expected):
    data = client.load("shared://train.csv", "y", min_workers=2)
    kill(client, deployment, "b")
    assert client.fit(data, **PROBLEM).coefficients == expected
    train.unlink()
    assert client.fit(data, **PROBLEM).coefficients == expected


def test_rows_from_memory_survive_the_death_of_every_process(client, deployment, train, expected):
    data = client.load(pd.read_csv(train), "y", min_workers=2)
    for process in (deployment.master, *deployment.workers.values()):
        process.kill()
        process.wait()
    deployment.start_master()
    deployment.start_worker("d")
    assert client.fit(data, **PROBLEM).coefficients == expected


def test_a_part_is_never_read_again_from_a_file_that_has_changed(client, deployment, train):
    data = client.load("shared://train.csv", "y", drop="e", min_workers=2)
    narrow = client.load("shared://train.csv", "y", select="a")
    train.write_text(train.read_text().replace("7", "8"))
    with pytest.raises(InputError, match="changed since it was loaded"):
        client.fit(narrow, select="b", **PROBLEM)
    kill(client, deployment, "b")
    with pytest.raises(InputError, match="changed since it was loaded"):
        client.fit(data, **PROBLEM)


def test_a_load_goes_on_without_a_worker_that_dies_during_it(client, deployment, expected):
    eventually(lambda: len(client.workers()) == 2)
    os.kill(deployment.workers["b"].pid, signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        loading = pool.submit(client.load, "shared://train.csv", "y")
        deployment.workers["c"].said("took up the job")
        deployment.workers["b"].kill()
        data = loading.result(PATIENCE)
    assert (data.workers, data.rows) == (("c",), 600)
    assert client.fit(data, **PROBLEM).coefficients == expected


def test_private_data_is_loaded_within_its_owners_rules(deployment, data_root, tmp_path, expected):
    rows = pd.read_csv(data_root / "train.csv")
    rows = rows.assign(secret=range(len(rows)), town=["Rare", *["Big"] * (len(rows) - 1)])
    deployment.start_master()
    for name, own in (("north", rows[:200]), ("south", rows[200:])):
        (tmp_path / name).mkdir()
        own.to_csv(tmp_path / name / "rows.csv", index=False)
        offered = {"ADADMM_PRIVATE_COLUMN": "a b c d e y town"}
        deployment.start_worker(name, private_root=tmp_path / name, environment=offered)
    with deployment.client() as client:
        with pytest.raises(AdadmmError, match=r"gave up after waiting 0 s for member .*'east'"):
            client.load("private://rows.csv", members=["east"], wait_timeout=0)
        data = client.load("private://rows.csv", "y", members=["north", "south"])
        assert data.columns == (*"abcdey", "town")
        with pytest.raises(InputError, match="'town' has a value in fewer than 10 rows"):
            client.fit(data, **PROBLEM)
        with pytest.raises(InputError, match="no column 'secret'"):
            client.fit(data, select="secret", **PROBLEM)
        model = client.fit(data, drop="town", **PROBLEM)
    assert model.coefficients == expected
    assert model["members"].keys() == {"north", "south"}
