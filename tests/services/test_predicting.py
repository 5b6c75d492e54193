"""Predictions on real processes: through faults, from S3, and at a private site."""

import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from adadmm import Model
from tests.data.stores import emulators
from tests.services.deployment import PATIENCE, eventually
from tests.services.test_oversight import Site

pytestmark = pytest.mark.slow

ROWS = 1_200


@pytest.fixture(scope="module")
def model():
    return Model.load(Path(__file__).parents[1] / "model" / "format_1" / "logistic.json")


@pytest.fixture(scope="module")
def rows(data_root):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"id": range(ROWS), "age": rng.integers(18, 80, ROWS), "income": 1.5, "region": "west"})
    rows.to_parquet(data_root / "policies.parquet", row_group_size=100)
    return rows


def test_a_frozen_worker_and_a_killed_master_leave_each_row_once_in_separate_roots(deployment, model, rows, tmp_path):
    deployment.start_master(worker_timeout=3)
    for name in "ab":
        (tmp_path / name).mkdir()
        deployment.start_worker(name, output_root=tmp_path / name, throttle=500)
    with deployment.client() as client:
        order = {"job": "predict", "model": model, "keep": ["id"], "out": "output://scores", "min_workers": 2}
        job = client.submit("shared://policies.parquet", **order)
        eventually(lambda: [*(tmp_path / "a").glob(".draft-*")], "a draft")
        deployment.master.kill()
        deployment.master.wait()
        eventually(lambda: not [*(tmp_path / "a").iterdir()], "the draft to go")
        deployment.start_master(worker_timeout=3)
        eventually(lambda: [*(tmp_path / "a").glob(".draft-*")], "another draft")
        deployment.workers["a"].send_signal(signal.SIGSTOP)
        result = job.result(PATIENCE)
        deployment.workers["a"].send_signal(signal.SIGCONT)
    eventually(lambda: not [*(tmp_path / "a").iterdir()], "the frozen worker to drop its draft")
    assert [file["worker"] for file in result.files] == ["b", "b"]
    assert parquet.read_table(tmp_path / "b" / "scores")["id"].to_pylist() == list(rows["id"])


def test_predictions_of_s3_data_are_fetched_from_the_next_master(deployment, model, rows):
    with emulators.s3() as store, store.in_use():
        store.put("rows.csv", rows.to_csv(index=False).encode())
        deployment.start_master()
        for name in "ab":
            deployment.start_worker(name, allow_s3="s3://bucket")
        with deployment.client() as client:
            order = {"job": "predict", "model": model, "keep": ["id"], "min_workers": 2}
            result = client.submit("s3://bucket/rows.csv", **order).result(PATIENCE)
            deployment.master.kill()
            deployment.master.wait()
            deployment.start_master()
            table = pa.concat_tables(result.tables())
    assert table["id"].to_pylist() == list(map(str, rows["id"]))
    assert table.column(3).to_pylist() == pytest.approx(model.predict(rows).probabilities[:, 1])


def test_a_site_keeps_its_predictions_once_its_owner_has_approved(deployment, model, rows, tmp_path, capsys):
    deployment.start_master()
    (tmp_path / "out").mkdir()
    site = Site(deployment, capsys)
    site.start(private_only=True, output_root=tmp_path / "out")
    with deployment.client() as client:
        order = {"job": "predict", "model": model, "keep": ["id"], "out": "output://scores", "members": ["north"]}
        job = client.submit("private://policies.parquet", **order)
        code = site.code()
        shown = site.run("approvals")
        assert "output://scores" in shown and not [*(tmp_path / "out").iterdir()]
        site.run("approve", code)
        assert job.result(PATIENCE).files[0]["worker"] == "north"
    assert parquet.read_table(tmp_path / "out" / "scores")["id"].to_pylist() == list(rows["id"])
    assert list(site.records(1)[0]["sent"]) == ["Headway"]
