import csv
import io
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from adadmm import OptionError
from adadmm.data.readers.base import Share
from adadmm.model.predicting.predictor import Predictor, files_to_predict
from adadmm.model.predicting.writing import write_tables
from adadmm.spec.data_options import FileOptions
from adadmm.spec.prediction_options import PredictionOptions

IDS = ["007", "9223372036854775807", "1.50", "NA", "", " a,b", 'say "hi"\nthen go', "-999"]
TYPED = {
    "long": pa.array([2**63 - 1, None, 7]),
    "day": pa.array([date(2020, 2, 29), None, date(1, 1, 1)]),
    "price": pa.array([Decimal("1.50"), Decimal("-0.01"), None]),
    "tags": pa.array([["a"], [], None]),
}


def written(model, paths, format, share=None, **asked):
    predictor, file = Predictor(model._content, PredictionOptions(**asked)), io.BytesIO()
    pieces = predictor.of_files(files_to_predict(paths), FileOptions(), share=share or Share())
    write_tables((piece.to_table() for piece in pieces), file, format)
    file.seek(0)
    return parquet.read_table(file) if format == "parquet" else [*csv.reader(io.TextIOWrapper(file, newline=""))]


def test_cells_of_text_come_out_as_they_went_in(logistic, rows, tmp_path):
    rows[: len(IDS)].assign(id=IDS).to_csv(tmp_path / "a.csv", index=False)
    assert [row[0] for row in written(logistic, tmp_path / "a.csv", "csv", keep=("id",))] == ["id", *IDS]
    assert written(logistic, tmp_path / "a.csv", "parquet", keep=("id",))["id"].to_pylist() == IDS


def test_a_feature_may_be_kept_too(logistic, rows, tmp_path):
    rows[:2].assign(age=["030", "4e1"]).to_csv(tmp_path / "a.csv", index=False)
    found = logistic.predict(tmp_path / "a.csv", keep=["age", "region"])
    assert list(found.columns["age"]) == ["030", "4e1"] and list(found.columns["region"]) == list(rows["region"][:2])
    assert found.probabilities == pytest.approx(logistic.predict(rows[:2].assign(age=[30, 40])).probabilities)


@pytest.mark.parametrize("save", [parquet.write_table, feather.write_feather])
def test_typed_columns_keep_their_types(logistic, rows, tmp_path, save):
    table = pa.table({**rows[:3].to_dict("list"), **TYPED})
    save(table, tmp_path / "rows")
    found = written(logistic, tmp_path / "rows", "parquet", keep=tuple(TYPED))
    assert found.select(list(TYPED)).to_pydict() == table.select(list(TYPED)).to_pydict()
    assert found["prediction"].to_pylist() == list(logistic.predict(table).values)
    lines = written(logistic, tmp_path / "rows", "csv", keep=tuple(TYPED))
    assert lines[1][:3] == ["9223372036854775807", "2020-02-29", "1.50"] and lines[2][:3] == ["", "", "-0.01"]
    assert list(logistic.predict(table, keep="long").columns["long"]) == [2**63 - 1, None, 7]


def test_text_stays_text_in_a_spreadsheet(logistic, rows, tmp_path):
    rows[:4].assign(**{"=id": ["=1+1", "\t@x", "a\x1b[2J", "-1"]}).to_csv(tmp_path / "a.csv", index=False)
    found = [row[0] for row in written(logistic, tmp_path / "a.csv", "csv", keep=("=id",))]
    assert found == ["'=id", "'=1+1", "'\t@x", "a\\x1b[2J", "-1"]


@pytest.mark.parametrize("name", ["a.csv", "a.csv.gz", "a.parquet", "a.jsonl"])
def test_shares_of_the_files_are_all_their_rows_once(poisson, rows, tmp_path, name):
    rows = rows.assign(id=[f"{k:03}" for k in range(len(rows))])
    rows.loc[40] = None
    save = {"parquet": rows.to_parquet, "jsonl": lambda path: rows.to_json(path, orient="records", lines=True)}
    save.get(name[2:], lambda path: rows.to_csv(path, index=False))(tmp_path / name)
    shares = [Share(*pair) for pair in pairwise(Fraction(k, 7) for k in range(8))]
    parts = [written(poisson, tmp_path / name, "csv", share, keep=("id",))[1:] for share in shares]
    assert [row[0] for part in parts for row in part] == list(rows["id"].fillna(""))


def test_a_row_with_no_prediction_is_null_in_parquet(logistic, rows, tmp_path):
    rows[:2].assign(age=[None, 30]).to_csv(tmp_path / "a.csv", index=False)
    assert [column.null_count for column in written(logistic, tmp_path / "a.csv", "parquet").columns] == [1, 1, 1]


def test_files_that_disagree_on_a_kept_type_are_refused(logistic, rows, tmp_path):
    rows[:2].assign(id=[1, 2]).to_parquet(tmp_path / "a.parquet")
    rows[:2].assign(id=["007", "x"]).to_parquet(tmp_path / "b.parquet")
    with pytest.raises(OptionError, match="'id' is int64 in one file and string in another"):
        written(logistic, tmp_path, "parquet", keep=("id",))


@pytest.mark.parametrize(("keep", "message"), [("aeg", "did you mean 'age'"), ("prediction", "a predicted column")])
def test_a_column_that_cannot_be_kept_is_refused(logistic, rows, keep, message):
    with pytest.raises(OptionError, match=message):
        logistic.predict(rows.assign(prediction=1), keep=[keep])


def test_a_threshold_moves_the_class_and_not_the_probabilities(logistic, poisson, rows):
    rows = rows.dropna()
    usual, moved = logistic.predict(rows), logistic.predict(rows, threshold=0.3)
    assert np.array_equal(moved.probabilities, usual.probabilities)
    assert np.array_equal(moved.values == logistic.classes[1], usual.probabilities[:, 1] >= 0.3)
    assert moved.scores["accuracy"] == pytest.approx((moved.values == rows[logistic.spec.target]).mean())
    assert (moved.values != usual.values).any()
    with pytest.raises(OptionError, match="two classes"):
        poisson.predict(rows, threshold=0.3)
