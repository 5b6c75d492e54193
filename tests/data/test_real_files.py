"""Public files, against what pandas and scikit-learn read from them."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.datasets import load_svmlight_file

from adadmm.data.batches import file_batches
from adadmm.data.sources.files import local_files

BARE = {"header": None, "skipinitialspace": True, "na_values": ["?"]}
NIST = {"header": None, "sep": r"\s+", "skiprows": 60}
TABLES = {
    "miniboone.csv.gz": {},
    "freMTPL2freq.csv.gz": {},
    "magic04.data": {},
    "bike_hour.csv": {"usecols": lambda name: name != "dteday"},
    "california_housing.csv": {},
    "adult-train.csv": BARE,
    "adult-test.csv": BARE,
    "bank.csv": {"sep": ";"},
    "winequality-white.csv": {"sep": ";"},
    "mammography.csv": {"header": None, "quotechar": "'"},
    "sentinel.csv": {},
    **{f"nist/{name}.dat": NIST for name in ("Longley", "NoInt1", "Norris")},
}


@pytest.mark.parametrize("name", TABLES)
@pytest.mark.slow
def test_tables(load, real_data, name):
    table = pd.read_csv(real_data / name, **TABLES[name]).dropna()
    table = table.rename(columns=lambda name: name if isinstance(name, str) else str(name + 1))
    options = {"drop": ("dteday",)} if "bike" in name else {"skip_rows": 60} if "nist" in name else {}
    loaded = load(real_data / name, "none", parts=2, **options)
    assert [column.name for column in loaded.encoding.columns] == list(table)
    numeric = table[[column.name for column in loaded.encoding.numeric_columns]].to_numpy(float)
    assert np.allclose(np.vstack([rows.numeric for rows in loaded.rows]), numeric, rtol=1e-12, atol=0)
    for j, column in enumerate(loaded.encoding.text_columns):
        codes = np.concatenate([rows.codes[j] for rows in loaded.rows])
        assert np.array_equal(codes, pd.Categorical(table[column.name], column.levels).codes)


@pytest.mark.parametrize("name", ["a9a", "agaricus.txt.train", "dna.scale", "rcv1_small.svm", "news20-multiclass.gz"])
def test_libsvm(load, real_data, name):
    matrix, labels = load_svmlight_file(str(real_data / name), zero_based=False)
    loaded = load(real_data / name, "classes", parts=3)
    assert (sparse.vstack([rows.numeric for rows in loaded.rows]) != matrix).nnz == 0
    assert [loaded.encoding.classes[int(code)] for code in loaded.joined("target")] == labels.tolist()


def test_miniboone_in_ucis_layout(load, real_data):
    path = real_data / "MiniBooNE_PID_sample.txt.gz"
    loaded = load(path, "binary", parts=3)
    assert np.array_equal(loaded.matrix, np.loadtxt(path, skiprows=1))
    assert loaded.joined("target") == [1] * 500 + [0] * 1500


def test_a_model_of_adult_train_scores_adult_test(load, real_data):
    fit = load(real_data / "adult-train.csv", "binary", target="15")
    [batch] = file_batches(local_files([real_data / "adult-test.csv"]), fit.encoding, fit.rule)
    table = pd.read_csv(real_data / "adult-test.csv", **BARE)
    assert np.array_equal(batch.scored, table.notna().all(axis=1))
    assert np.array_equal(batch.rows.target, table[14] == ">50K.")
    assert not batch.account.unseen
