"""LIBSVM, Parquet, .npz, UCI's MiniBooNE layout and data in memory."""

import gzip
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import parquet
from scipy import sparse

from adadmm.errors import InputError

RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(23, 3)) * (RANDOM.random((23, 3)) < 0.7)
Y = 7 + 2 * X[:, 0] - 3 * X[:, 1]
FRAME = pd.DataFrame(
    {
        "a": [1.5, None, 3.25] * 7,
        "n": range(21),
        "c": ["p", "q", None, "r", "q", "p", "p"] * 3,
        "b": [True, False, True] * 7,
    }
).assign(y=["no", "yes", "yes"] * 7)


def libsvm(path):
    pairs = (" ".join(f"{j + 1}:{value!r}" for j, value in enumerate(row) if value) for row in X.tolist())
    path.write_text("".join(f"{label!r} {text}\n" for label, text in zip(Y.tolist(), pairs, strict=True)))


def sparse_npz(layout):
    def save(path):
        sparse.save_npz(path, sparse.csr_array(X).asformat(layout))
        with np.load(path) as stored:
            arrays = dict(stored)
        np.savez(path, y=Y, **arrays)

    return save


MATRIX_FILES = {
    "libsvm": libsvm,
    "text": lambda path: np.savetxt(path, np.column_stack([X, Y]), header="1 2 3 y"),
    "npz": lambda path: np.savez(path, X=X, y=Y),
    "column-major npz": lambda path: np.savez_compressed(path, X=np.asfortranarray(X), y=Y[:, None]),
    **{layout: sparse_npz(layout) for layout in ("csr", "csc", "coo")},
}


@pytest.mark.parametrize("parts", [1, 4])
@pytest.mark.parametrize("format", MATRIX_FILES)
def test_a_matrix_is_the_same_in_every_format(load, tmp_path, format, parts):
    MATRIX_FILES[format](tmp_path / "data.npz")
    loaded = load(tmp_path / "data.npz", parts=parts, target="y" if format == "text" else None)
    assert loaded.features == dict(zip("123", X.T.tolist(), strict=True))
    assert loaded.joined("target") == Y.tolist()


@pytest.mark.parametrize(
    "kind", [np.array, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix, lambda x: x.astype(object)]
)
def test_a_matrix_from_memory(load, handed, kind):
    file, options = handed(kind(X), target=pd.Series(Y), weights=[2] * len(Y))
    loaded = load(file, parts=2, **options)
    assert loaded.features == dict(zip("123", X.T.tolist(), strict=True))
    assert (loaded.joined("target"), loaded.joined("weights")) == (Y.tolist(), [2] * len(Y))


@pytest.mark.parametrize("missing", ["drop", "mean"])
@pytest.mark.parametrize(
    "kind",
    [
        pd.DataFrame,
        pd.DataFrame.convert_dtypes,
        pl.from_pandas,
        pa.table,
        lambda frame: frame.astype({"c": "category"}),
    ],
)
def test_a_table_is_the_same_as_csv_and_from_memory(load, write, handed, kind, missing):
    expected = load(write(FRAME.to_csv(index=False)), "binary", target="y", missing=missing)
    file, options = handed(kind(FRAME), target="y")
    loaded = load(file, "binary", missing=missing, **options)
    assert (loaded.encoding, loaded.features) == (expected.encoding, expected.features)
    assert file.mapped or loaded.parts[0].profile.digest == expected.parts[0].profile.digest


def test_types_in_memory_are_respected(load, handed):
    frame = pd.DataFrame({"y": pd.Categorical([3, 1, 3])})
    file, options = handed(frame, target=np.array(["1", "2", "10"], dtype=object))
    loaded = load(file, "classes", **options)
    assert loaded.features == {"y=1": [0, 1, 0], "y=3": [1, 0, 1]}
    assert loaded.encoding.classes == ("1", "10", "2")


@pytest.mark.parametrize(
    ("data", "y", "message"),
    [
        (Y, Y, "rows and columns"),
        (X, Y[1:], "one value for each of 23 rows"),
        ([[1, 2], [3]], None, "equally long"),
        (X * 1j, Y, "complex"),
        ({"a": [1], "b": [1, 2]}, None, "differ in length"),
    ],
)
def test_bad_data_in_memory(handed, data, y, message):
    with pytest.raises(InputError, match=message):
        handed(data, target=y)


@pytest.mark.parametrize("group", [4, 1000])
def test_parquet_is_split_by_rows(load, tmp_path, group):
    FRAME.set_axis(range(0, 63, 3)).sample(frac=1, random_state=0).sort_index().to_parquet(
        tmp_path / "data", row_group_size=group, index=True
    )
    loaded = load(tmp_path / "data", target="n", drop=("a", "c"), parts=3)
    assert loaded.joined("target") == list(range(21))
    assert list(loaded.features) == ["b", "y=no", "y=yes"]
    assert all(6 <= len(rows) <= 8 for rows in loaded.rows)


@pytest.mark.parametrize(
    ("column", "message"), [([[1], [2]], "neither numbers nor text"), (pd.date_range("2024", periods=2), "dates")]
)
def test_parquet_columns_that_are_no_features(load, tmp_path, column, message):
    parquet.write_table(pa.table({"odd": column, "y": [1, 2]}), tmp_path / "data")
    with pytest.raises(InputError, match=f"'odd' .*{message}"):
        load(tmp_path / "data", target="y")
    assert load(tmp_path / "data", target="y", drop=("odd",)).joined("target") == [1, 2]


def test_npz_is_never_unpickled(load, tmp_path):
    np.savez(tmp_path / "data.npz", X=X.astype(object), y=Y)
    with pytest.raises(InputError, match="plain numbers or text"):
        load(tmp_path / "data.npz")


@pytest.mark.parametrize("parts", [1, 5])
def test_libsvm_as_it_is_written(load, write, parts):
    content = "\ufeff# made by hand\n+1 qid:3 3:1e1\t1:.5 # unsorted\r\n\n-1\n  1.0 2:-2 \n"
    loaded = load(write(gzip.compress(content.encode())), "binary", parts=parts)
    assert loaded.features == {"1": [0.5, 0, 0], "2": [0, 0, -2], "3": [10, 0, 0]}
    assert (loaded.encoding.classes, loaded.joined("target")) == ((-1, 1), [1, 0, 1])


def test_the_index_base_and_the_width_belong_to_the_job(load, write):
    files = [write("1 1:5\n"), write("2 0:6\n"), write("3\n"), write("4 2:7\n")]
    assert load(files, parts=4).features == {"0": [0, 6, 0, 0], "1": [5, 0, 0, 0], "2": [0, 0, 0, 7]}


def test_sparse_data_stays_sparse(load, write):
    loaded = load(write("".join(f"{row} {row + 1}:1 1000000:2\n" for row in range(20))))
    assert loaded.rows[0].numeric.shape == (20, 1_000_000)
    assert loaded.rows[0].numeric.nnz <= 40


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("1 2:x", "'2:x' is not of the form"),
        ("1 2:1 3", "'3' is not of the form"),
        ("1 2:1 2:3", "appears twice"),
        ("1 -2:1", "below 0"),
        ("1 2:nan", "NaN"),
        ("1,2 2:1", "several labels"),
        ("1 60000000:1", "the limit"),
        ("1 99999999999999:1", "the limit"),
    ],
)
def test_bad_libsvm_is_refused_by_line(load, write, line, message):
    with pytest.raises(InputError, match=f"line 4: .*{message}"):
        load(write(f"1 1:1\n\n0 1:1\n{line}\n"), parts=2)


@pytest.mark.parametrize("parts", [1, 3])
def test_miniboone_labels_come_from_the_counts(load, write, parts):
    rows = "".join("  " + "   ".join([f"{row:.5E}"] * 50) + "\r\n" for row in range(7))
    loaded = load(write(" 3 4\r\n" + rows), "binary", parts=parts)
    assert loaded.joined("target") == [1, 1, 1, 0, 0, 0, 0]
    assert loaded.features["50"] == list(range(7))
    with pytest.raises(InputError, match="announces 8 rows, but 7 follow"):
        load(write(" 4 4\n" + rows), "binary", parts=parts)


def test_reading_a_table_imports_neither_pandas_nor_scipy(write):
    script = """
import sys
from adadmm.data.sources.files import local_files
from adadmm.spec.data_options import DataOptions
from adadmm.data.part import read_part
from adadmm.data.columns.profile import TargetRule
for path in sys.argv[1:]:
    read_part(local_files([path]), 0, 1, DataOptions(target="y"), TargetRule("binary"))
print({"pandas", "scipy"} & set(sys.modules))
"""
    paths = [write(FRAME.to_csv(index=False) + " \n"), write(FRAME.to_parquet())]
    assert subprocess.run([sys.executable, "-c", script, *paths], capture_output=True, text=True).stdout == "set()\n"
