"""Which objects a name stands for, and what is read from them, in each kind of store."""

import json
import subprocess
import sys
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from deltalake import write_deltalake

from adadmm import LocalCluster
from adadmm.data.sources.stores import bucket
from adadmm.data.sources.stores.objects import object_files
from adadmm.errors import InputError

FRAME = pd.DataFrame({"a": [row / 7 for row in range(30)], "c": ["p", "q", "r"] * 10, "y": range(30)})
ROW = b"a,y\n1,2\n"


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "a.npz"])
def test_an_object_gives_the_rows_of_the_same_file(load, write, store, tmp_path, name):
    if name == "a.npz":
        np.savez(tmp_path / name, a=FRAME["a"], c=FRAME["c"].to_numpy(str), y=FRAME["y"])
    else:
        (FRAME.to_parquet if name == "a.parquet" else FRAME.to_csv)(tmp_path / name, index=False)
    store.put(name, (tmp_path / name).read_bytes())
    loaded = load(store.files(name), target="y", parts=2)
    assert loaded.features == load(write(FRAME.to_csv(index=False)), target="y").features


@pytest.mark.parametrize("pattern", ["spark", "spark/*/*.csv", "spark/**/p.csv"])
def test_spark_folders(load, store, pattern):
    for key in ("year=2023/p.csv", "year=2024/p.csv", "_SUCCESS"):
        store.put(f"spark/{key}", ROW)
    assert load(store.files(pattern), target="y").features == {"a": [1, 1], "year": [2023, 2024]}


def test_a_delta_table_and_a_workbook(load, store, tmp_path):
    for frame in (FRAME.assign(y=0), FRAME):
        write_deltalake(tmp_path / "t", frame, mode="overwrite", partition_by=["c"])
    FRAME.to_excel(tmp_path / "a.xlsx")
    for path in (path for path in tmp_path.rglob("*") if path.is_file()):
        store.put(f"open/{path.relative_to(tmp_path)}", path.read_bytes())
    for name in ("open/t", "open/a.xlsx", "open/t*"):
        assert sorted(load(store.files(name), target="y", parts=2).joined("target")) == list(FRAME["y"])
    for inside in ("open/t/c=p", store.files("open/t")[0].name.removeprefix(store.url() + "/")):
        with pytest.raises(InputError, match="name its folder"):
            store.files(inside)


@pytest.mark.parametrize("pattern", ["mixed/*.csv", "mixed/2*/*.csv"])
def test_subfolders_that_a_glob_rules_out_are_neither_listed_nor_judged(store, pattern):
    for key in ("a.csv", "2024/a.csv", "other/_delta_log/0.json", "other/a.csv"):
        store.put(f"mixed/{key}", ROW)
    assert [file.name for file in store.files(pattern)] == [store.url(pattern.replace("2*", "2024").replace("*", "a"))]
    if store.scheme != "gs":
        assert store.gateway.bytes < 8000 and not any("other" in each.path for each in store.gateway.seen)
        assert all("delimiter" in each.path for each in store.gateway.seen if "prefix=mixed/&" in unquote(each.path))


def test_a_listing_of_over_a_thousand_keys_is_whole_and_in_order(s3):
    names = [f"many/part-{number}.csv" for number in range(1100)]
    for name in names:
        s3.put(name, ROW)
    assert [file.name for file in s3.files("many")] == list(map(s3.url, names))
    assert sum("continuation-token" in each.path for each in s3.gateway.seen) == 1
    assert len(s3.gateway.seen) <= 5


def test_an_object_that_is_rewritten_at_once_has_another_stamp(store, monkeypatch):
    monkeypatch.setattr(bucket, "_SKEW_SECONDS", 0)
    listed = []
    for body in (b"1", b"2"):
        store.put("changing", body)
        listed += store.files("changing")
    assert listed[0] != listed[1]


@pytest.mark.parametrize("body", [ROW[:-2], ROW + ROW])
def test_an_object_that_changes_its_size_after_the_listing_is_not_read(load, store, body):
    store.put("resized.csv", ROW)
    files = store.files("resized.csv")
    store.put("resized.csv", body)
    with pytest.raises(InputError, match="changed while it was being read"):
        load(files, target="y")


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("bucket/opened/a.csv", "not under a prefix"),
        ("bucket/open*/a.csv", "not under a prefix"),
        ("bucket/open/../opened/a.csv", "not of the form"),
        ("key:secret@bucket/open/a.csv", "only a bucket and a key"),
        ("bucket/open/absent", "no such file"),
        ("absent/a.csv", "no such file"),
        ("bucket/open/delta", "Delta"),
    ],
)
def test_what_is_refused(store, path, message):
    for key in ("opened/a.csv", "open/delta/a.csv"):
        store.put(key, ROW)
    store.put("open/delta/_delta_log/0.json", b"{}")
    with pytest.raises(InputError, match=message):
        object_files(f"{store.scheme}://{path}", [store.url("open"), "absent"])


def test_a_prefix_may_be_spelled_as_hadoop_does(s3):
    s3.put("open/a.csv", ROW)
    assert len(object_files(s3.url("open/a.csv"), ["s3a://bucket/open"])) == 1


@pytest.mark.slow
def test_an_object_is_described_and_scored(store):
    store.put("open/jobs.csv", FRAME.to_csv(index=False).encode())
    with LocalCluster(2, **{f"allow_{store.scheme}": [store.url("open")]}) as cluster:
        assert [each.location for each in cluster.datasets()] == [store.url("open")]
        assert cluster.describe(store.url("open/jobs.csv"))["columns"]["y"]["mean"] == 14.5
        model = cluster.fit(FRAME, "y", loss="squared", select=["c"])
        found = cluster.evaluate(model, store.url("open/jobs.csv"))
        other = "az" if store.scheme == "gs" else "gs"
        with pytest.raises(InputError, match=f"no worker reads {other}://.*allow.{other}"):
            cluster.describe(f"{other}://bucket/open/jobs.csv")
    assert found["rmse"] == pytest.approx(FRAME.groupby("c")["y"].std(ddof=0).mean())


@pytest.mark.slow
def test_a_command_allows_its_own_workers_the_bucket_that_it_names(store):
    store.put("command.csv", FRAME.to_csv(index=False).encode())
    command = [sys.executable, "-m", "adadmm", "describe", store.url("command.csv"), "--workers=1", "--json"]
    assert json.loads(subprocess.check_output(command))["columns"]["y"]["mean"] == 14.5
