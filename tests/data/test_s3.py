"""S3, played by moto on loopback."""

import socket

import boto3
import numpy as np
import pandas as pd
import pytest
from deltalake import write_deltalake
from moto.server import ThreadedMotoServer

from adadmm import LocalCluster
from adadmm.data.sources.s3 import s3_files
from adadmm.errors import AdadmmError, InputError

FRAME = pd.DataFrame({"a": [row / 7 for row in range(30)], "c": ["p", "q", "r"] * 10, "y": range(30)})
ALLOWED = ["s3://bucket/open"]


@pytest.fixture(scope="module")
def put():
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    environment = {
        "AWS_ENDPOINT_URL_S3": endpoint,
        "AWS_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
        "AWS_EC2_METADATA_DISABLED": "true",
        "no_proxy": "127.0.0.1",
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in environment.items():
            patch.setenv(name, value)
        client = boto3.client("s3", endpoint_url=endpoint, region_name="us-east-1")
        client.create_bucket(Bucket="bucket")
        yield lambda key, body: client.put_object(Bucket="bucket", Key=key, Body=body)
    server.stop()


@pytest.mark.parametrize("name", ["a.csv", "a.parquet", "a.npz"])
def test_an_object_gives_the_rows_of_the_same_file(load, write, put, tmp_path, name):
    if name == "a.npz":
        np.savez(tmp_path / name, a=FRAME["a"], c=FRAME["c"].to_numpy(str), y=FRAME["y"])
    else:
        {"a.csv": FRAME.to_csv, "a.parquet": FRAME.to_parquet}[name](tmp_path / name, index=False)
    put(f"open/{name}", (tmp_path / name).read_bytes())
    loaded = load(s3_files(f"s3://bucket/open/{name}", ALLOWED), target="y", parts=2)
    assert loaded.features == load(write(FRAME.to_csv(index=False)), target="y").features


@pytest.mark.parametrize("pattern", ["spark", "spark/*/*.csv", "spark/**/p.csv"])
def test_spark_folders(load, put, pattern):
    for key in ("year=2023/p.csv", "year=2024/p.csv", "_SUCCESS"):
        put(f"open/spark/{key}", b"a,y\n1,2\n")
    loaded = load(s3_files(f"s3://bucket/open/{pattern}", ALLOWED), target="y")
    assert loaded.features == {"a": [1, 1], "year": [2023, 2024]}


def test_a_delta_table_and_a_workbook(load, put, tmp_path):
    for frame in (FRAME.assign(y=0), FRAME):
        write_deltalake(tmp_path / "t", frame, mode="overwrite", partition_by=["c"])
    FRAME.to_excel(tmp_path / "a.xlsx")
    for path in (path for path in tmp_path.rglob("*") if path.is_file()):
        put(f"open/{path.relative_to(tmp_path)}", path.read_bytes())
    for name in ("t", "a.xlsx"):
        loaded = load(s3_files(f"s3://bucket/open/{name}", ["s3a://bucket/open"]), target="y", parts=2)
        assert sorted(loaded.joined("target")) == list(FRAME["y"])
    with pytest.raises(InputError, match="name its folder"):
        s3_files("s3://bucket/open/t/c=p", ALLOWED)


def test_a_rewritten_object_has_another_stamp(put):
    listed = []
    for body in (b"1", b"2"):
        put("open/changing", body)
        listed += s3_files("s3://bucket/open/changing", ALLOWED)
    assert listed[0] != listed[1]


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("bucket/opened/a.csv", "not under a prefix"),
        ("bucket/open*/a.csv", "not under a prefix"),
        ("bucket/open/../opened/a.csv", "not of the form"),
        ("key:secret@bucket/open/a.csv", "only a bucket and a key"),
        ("bucket/open/absent", "no such file"),
        ("bucket/open/delta", "Delta"),
    ],
)
def test_what_is_refused(put, path, message):
    put("opened/a.csv", b"a,y\n1,2\n")
    put("open/delta/_delta_log/0.json", b"{}")
    put("open/delta/a.csv", b"a,y\n1,2\n")
    with pytest.raises(InputError, match=message):
        s3_files(f"s3://{path}", ALLOWED)


def test_an_outage_is_not_blamed_on_the_input(put, monkeypatch):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL_S3", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        with pytest.raises(AdadmmError, match="NETWORK_CONNECTION") as caught:
            s3_files("s3://bucket/open/a.csv", ALLOWED)
    assert not isinstance(caught.value, InputError)


@pytest.mark.slow
def test_an_object_is_described_and_scored(put):
    put("open/jobs.csv", FRAME.to_csv(index=False).encode())
    with LocalCluster(2, allow_s3=ALLOWED) as cluster:
        assert [each.location for each in cluster.datasets()] == ALLOWED
        assert cluster.describe("s3://bucket/open/jobs.csv")["columns"]["y"]["mean"] == 14.5
        model = cluster.fit(FRAME, "y", loss="squared", select=["c"])
        found = cluster.evaluate(model, "s3://bucket/open/jobs.csv")
    assert found["rmse"] == pytest.approx(FRAME.groupby("c")["y"].std(ddof=0).mean())
