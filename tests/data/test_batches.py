"""Prediction encodes as the fit did."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from adadmm.data.batches import file_batches, memory_batch
from adadmm.data.sources.files import local_files
from adadmm.errors import InputError

TRAIN = "a,c,e,y\n1,p,1,no\n3,q,2,yes\n5,7,1,no\n"


@pytest.fixture
def predict(write):
    def predict(fit, content, **options):
        [batch] = file_batches(local_files([write(content)]), fit.encoding, fit.rule, **options)
        return batch

    return predict


@pytest.fixture
def fit(load, write):
    return lambda **options: load(write(TRAIN), "binary", **{"target": "y", "drop": ("e",), **options})


@pytest.mark.parametrize("content", ["c,extra,a\nq,x,2\n", "C;A\r\n q ;2,0\r\n", "2,q\n"])
def test_one_row_with_its_columns_in_any_order(fit, predict, dense, content):
    batch = predict(fit(), content)
    assert dense(batch.rows).tolist() == [[2, 0, 0, 1]]
    assert batch.rows.target is None


def test_a_level_that_looks_like_a_number(fit, predict, dense):
    assert dense(predict(fit(), "a,c\n2,7.0\n").rows).tolist() == [[2, 1, 0, 0]]


def test_every_row_comes_out(fit, predict, dense):
    batch = predict(fit(reference={"c": "7"}), "a,c,y\n1,new,yes.\n,p,no\n2,,no\n3,7,?\n4,q,maybe\n")
    assert dense(batch.rows).tolist() == [[1, 0, 0], [0, 1, 0], [2, 0, 0], [3, 0, 0], [4, 0, 1]]
    assert batch.usable.tolist() == [True, False, False, True, True]
    assert batch.scored.tolist() == [True, False, False, False, False]
    assert batch.rows.target[0] == 1
    assert batch.account.unseen == {"c": 1, "y": 1}


def test_gaps_get_the_fits_mean_and_spellings(fit, predict):
    batch = predict(fit(missing="mean", missing_values=("-9",)), "a,c\n-9,p\n100,p\n")
    assert batch.rows.numeric[:, 0].tolist() == [3, 100]
    assert batch.usable.all()


def test_exposure_is_needed_unless_the_rate_is_asked_for(fit, predict):
    fitted = fit(drop=(), exposure="e")
    assert predict(fitted, "a,c,e\n1,p,4\n").rows.offset == pytest.approx([math.log(4)])
    assert predict(fitted, "a,c\n1,p\n", with_exposure=False).rows.offset is None
    with pytest.raises(InputError, match="--type rate"):
        predict(fitted, "a,c\n1,p\n")


@pytest.mark.parametrize("content", ["0,5,6\n", "5,6\n"])
def test_a_file_without_a_header_may_lack_the_target(load, write, predict, content):
    assert predict(load(write("1,2,3\n4,5,7\n"), target="1"), content).rows.numeric.tolist() == [[5, 6]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("c,y\np,no\n", "lacks 'a'"),
        ("a,c\n1,p\nabc,p\n", "line 3: column 'a' must hold numbers"),
        ("a,c\n1,p\n,p\n", "line 3: column 'a' has no value"),
        ("1,2,3\n", "3 columns without names"),
        ("1 1:2\n", "sparse"),
        ("", "is empty"),
    ],
)
def test_data_that_does_not_fit_the_model(fit, predict, content, message):
    with pytest.raises(InputError, match=message):
        predict(fit(missing="error"), content)


def test_sparse_rows_are_cut_or_padded_to_the_models_width(load, write, predict, dense):
    fitted = load(write("1 0:1 2:1\n"))
    batch = predict(fitted, "1:4 9:5\n3 0:6\n")
    assert dense(batch.rows).tolist() == [[0, 4, 0], [6, 0, 0]]
    assert (batch.account.unseen, batch.scored.tolist()) == ({"features": 1}, [False, True])


@pytest.mark.parametrize("kind", [np.array, sparse.csc_matrix])
@pytest.mark.parametrize(("train", "options"), [("1 0:1 1:1\n", {}), ("p,y,q\n1,2,3\n", {"target": "y"})])
def test_a_matrix_holds_the_models_columns_in_order(load, write, dense, kind, train, options):
    fitted = load(write(train), **options)
    batch = memory_batch(kind([[0, 2], [3, 0]]), fitted.encoding, fitted.rule, y=[8, 9])
    assert (dense(batch.rows).tolist(), batch.rows.target.tolist()) == ([[0, 2], [3, 0]], [8, 9])
    with pytest.raises(InputError, match="3 columns"):
        memory_batch(kind([[1, 2, 3]]), fitted.encoding, fitted.rule)


@pytest.mark.parametrize("rows", [0, 3])
def test_a_table_in_memory_is_encoded_as_its_file_was(fit, write, dense, rows):
    fitted = fit(categorical=("a",))
    frame = pd.read_csv(write(TRAIN)).astype({"a": float}).iloc[:rows, ::-1]
    batch = memory_batch(frame, fitted.encoding, fitted.rule)
    assert np.array_equal(dense(batch.rows), fitted.matrix[:rows])
    assert batch.rows.target.tolist() == fitted.joined("target")[:rows]


@pytest.mark.parametrize(
    ("features", "content", "usable"),
    [
        (("a", "c"), "a,c\n1,p\n,\n2,q\n", [True, False, True]),
        (("a", "c"), "a;c\r\n;\r\n1;p\r\n\r\n2;\r\n;\r\n;\r\n", [False, True, False]),
        (("a",), 'a\n1\n""\n2\n""\n', [True, False, True, False]),
    ],
)
def test_a_row_of_empty_cells_keeps_its_place(fit, predict, features, content, usable):
    assert predict(fit(select=features), content).usable.tolist() == usable
