"""Folders in which not every file counts, and names that a shell has expanded."""

import gzip
import json
import shutil
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from deltalake import DeltaTable, write_deltalake
from pyarrow import parquet

from adadmm.client.upload import upload_names
from adadmm.data.sources.files import confined_files, listing_digest, local_files, partition_of
from adadmm.errors import InputError
from adadmm.model.predicting.predictor import files_to_predict
from adadmm.spec import Spec

TEXT = b"a,y\n1,2\n3,4\n"


def rows(y, g="New York/5"):
    return pa.table({"g": [g], "a": [1.5], "y": [y]})


@pytest.fixture
def delta(tmp_path):
    write_deltalake(tmp_path / "t", rows(0), partition_by=["g"])
    write_deltalake(tmp_path / "t", rows(1), mode="overwrite")
    write_deltalake(tmp_path / "t", rows(2, "b"), mode="append")
    return tmp_path / "t"


def test_a_delta_table_is_read_by_its_log(load, delta):
    for files in (local_files([delta]), confined_files(delta.parent, "t"), confined_files(delta.parent, "*")):
        loaded = load(files, target="y", parts=2)
        assert sorted(zip(loaded.joined("target"), loaded.features["g=New York/5"], strict=True)) == [(1, 1), (2, 0)]
        assert [partition_of(name) for name in upload_names(files)] == [file.partition for file in files]


def test_a_delta_table_with_a_checkpoint_and_a_new_column(load, delta):
    DeltaTable(delta).create_checkpoint()
    (delta / "_delta_log" / f"{0:020}.json").unlink()
    write_deltalake(delta, rows(3).append_column("z", [[7.0]]), mode="append", schema_mode="merge")
    loaded = load(delta, target="y", missing="mean")
    assert sorted(loaded.joined("target")) == [1, 2, 3] and loaded.features["z"] == [7, 7, 7]


def test_what_is_refused_of_a_delta_table(delta):
    with pytest.raises(InputError, match="name its folder"):
        local_files(delta.glob("*/*.parquet"))
    shutil.rmtree(delta / "g=b")
    with pytest.raises(InputError, match="lists a file that is not in its folder"):
        local_files([delta])


def test_deleted_rows_of_a_delta_table_are_never_read(delta):
    vector = {"storageType": "u", "pathOrInlineDv": "ab^-aqEH.-t@S}K{vb[*k^", "sizeInBytes": 34, "cardinality": 1}
    features = {"readerFeatures": ["deletionVectors"], "writerFeatures": ["deletionVectors"]}
    commit = delta / "_delta_log" / f"{2:020}.json"
    actions = [json.loads(line) for line in commit.read_text().splitlines()]
    next(action["add"] for action in actions if "add" in action)["deletionVector"] = vector
    actions.append({"protocol": {"minReaderVersion": 3, "minWriterVersion": 7, **features}})
    commit.write_text("\n".join(map(json.dumps, actions)))
    with pytest.raises(InputError, match="deletion vectors"):
        local_files([delta])


@pytest.mark.parametrize(
    ("names", "kind"),
    [
        ([".hoodie/hoodie.properties", "2024/01/p.parquet"], "Hudi"),
        (["f1-0_0-1-1_20240101000000.parquet"], "Hudi"),
        (["base_0000001/000000_0", "delta_0000002_0000002_0000/bucket_00000"], "Hive"),
        ([f"bucket-0/data-{'a' * 36}-0.orc"], "Paimon"),
        ([f"ducklake-{'a' * 36}.parquet"], "DuckLake"),
    ],
)
def test_other_tables_are_refused(tmp_path, names, kind):
    for name in names:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(TEXT)
    with pytest.raises(InputError, match=kind):
        local_files([tmp_path])


@pytest.mark.parametrize("log", ["_spark_metadata/0", "_metadata", "_committed_2"])
def test_a_list_of_files_must_agree_with_its_folder(tmp_path, log):
    footers = []
    parquet.write_table(rows(1), tmp_path / "new.parquet", metadata_collector=footers)
    (tmp_path / log).parent.mkdir(exist_ok=True)
    if log == "_metadata":
        footers[0].set_file_path("new.parquet")
        footers[0].write_metadata_file(tmp_path / log)
    else:
        entry = {"path": "s3a://b/new.parquet", "added": ["new.parquet"], "removed": ["old.parquet"]}
        (tmp_path / log).write_text("v1\n" * ("spark" in log) + json.dumps(entry))
    assert len(local_files([tmp_path])) == 1
    parquet.write_table(rows(0), tmp_path / "old.parquet")
    with pytest.raises(InputError, match=r"does not list .*old\.parquet"):
        local_files([tmp_path])


@pytest.mark.parametrize("pattern", ["*/*.parquet", "*"])
def test_a_glob_that_the_shell_expands_keeps_its_columns(load, tmp_path, pattern):
    root = tmp_path / "seed=1"
    pd.DataFrame({"g": ["p", "q"], "a": [1, 2], "y": [3, 4]}).to_parquet(root, partition_cols=["g"])
    (root / "_SUCCESS").write_text("{}")
    assert load(sorted(root.glob(pattern)), target="y").features == {"a": [1, 2], "g=p": [1, 0], "g=q": [0, 1]}
    assert ("g", "q") in files_to_predict(next(root.glob("g=q/*")))[0].partition


def test_a_compressed_copy_counts_once(load, tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT))
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a.csv", TEXT)
    loaded = load(tmp_path, target="y", parts=3)
    assert loaded.joined("target") == [2, 4] and "a.csv.gz, which is" in loaded.said
    assert loaded.parts[0].profile.listing != listing_digest(local_files([tmp_path]))  # as release 1 would cut them


@pytest.mark.parametrize(
    ("name", "content", "is_doubtful"),
    [
        ("a.csv.gz", gzip.compress(TEXT + b"5,6\n"), True),
        ("a.parquet", pd.DataFrame({"a": [1, 3], "y": [2, 4]}).to_parquet(), True),
        ("a - Copy.csv", TEXT, True),
        ("a (1).csv", TEXT, True),
        ("a (1).csv", TEXT + b"5,6\n", False),
        ("b.csv.gz", gzip.compress(TEXT), False),
    ],
    ids=range(6),
)
def test_other_twins_are_read_with_a_warning(load, tmp_path, name, content, is_doubtful):
    (tmp_path / "a.csv").write_bytes(TEXT)
    (tmp_path / name).write_bytes(content)
    loaded = load(tmp_path, target="y")
    assert len(loaded.matrix) >= 4 and ("count twice" in loaded.said) == is_doubtful


def test_other_spellings_of_locations():
    assert Spec(data=("file:///d/a%20b.csv", "file://localhost/c")).data == ("/d/a b.csv", "/c")
    assert Spec(data=("s3a://b/k",)).data == ("s3://b/k",)
    with pytest.raises(InputError, match="three slashes"):
        Spec(data=("file://d/a.csv",), loss="squared", target="y").validate()
