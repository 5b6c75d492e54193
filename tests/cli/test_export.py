import sqlite3
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

from adadmm import Model
from adadmm_simulator import simulate


@pytest.fixture(autouse=True)
def model(folder):
    simulate("train.csv", "y", loss="logistic", workers=1, path=3, l1_ratio=1).save("model.json")


def test_the_select_gives_what_predict_does(adadmm):
    asked = (
        "--keep age --threshold 0.3 --where age>30 --alpha",
        Model.load("model.json").path_table().to_dict()["alpha"][1],
    )
    adadmm(f"predict model.json test.csv --out wanted.csv {asked[0]}", asked[1])
    status, select, said = adadmm(f"export model.json --to sql --table people {asked[0]}", asked[1])
    assert (status, said) == (0, "")
    with closing(sqlite3.connect(":memory:")) as database:
        pd.read_csv("test.csv").to_sql("people", database)
        pd.testing.assert_frame_equal(pd.read_sql(select, database), pd.read_csv("wanted.csv"), rtol=1e-12)


def test_an_onnx_file_is_that_of_python(adadmm):
    assert adadmm("export model.json --to onnx --type link --out model.onnx").status == 0
    assert Path("model.onnx").read_bytes() == Model.load("model.json").to_onnx("link")


def test_what_is_refused(adadmm):
    for words, problem in {
        "--to pmml": "--to: must be sql or onnx",
        "--to sql": "--table: ",
        "--to sql --table t --times 3": "--times: ",
        "--to sql --table t --out model.json": "--out: ",
        "--to onnx --table t": "--table: is only for --to sql",
        "--to onnx --keep age": "--keep: is only for SQL",
    }.items():
        status, printed, said = adadmm(f"export model.json {words}")
        assert (status, printed) == (2, "") and said.startswith(f"adadmm: {problem}")
