import io
import re
from pathlib import Path

import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression

pytestmark = pytest.mark.usefixtures("remote")


@pytest.fixture
def fitted(adadmm, remote):
    assert adadmm("fit train.csv --target y --loss logistic --out model.json").status == 0


@pytest.mark.usefixtures("fitted")
def test_predictions_go_to_standard_output_and_scores_to_standard_error(adadmm):
    done = adadmm("predict model.json test.csv")
    found = pd.read_csv(io.StringIO(done.out))
    assert list(found) == ["prediction", "probability_no", "probability_yes"]
    accuracy = (found["prediction"] == pd.read_csv("test.csv")["y"]).mean()
    assert done.err.startswith(f"Scores on 100 of 100 rows: accuracy {accuracy:g}, ")


@pytest.mark.usefixtures("fitted")
def test_a_file_that_a_spreadsheet_saved_gives_the_same_predictions(adadmm):
    rows = pd.read_csv("test.csv").iloc[:, ::-1]
    rows.to_csv("saved.csv", index=False, sep=";", decimal=",", encoding="utf-8-sig", lineterminator="\r\n")
    done = adadmm("predict model.json saved.csv")
    assert done.out == adadmm("predict model.json test.csv").out
    assert "Assumed: read as text with separator ';', a header, decimal comma" in done.err


@pytest.mark.usefixtures("fitted")
def test_rows_go_through_a_pipe_in_either_format(adadmm, monkeypatch):
    rows = pd.read_csv("test.csv").assign(id=[f"{k:03}" for k in range(100)])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(rows.to_parquet())))
    assert adadmm("predict model.json - --keep id --out scores.parquet").status == 0
    assert list(pd.read_parquet("scores.parquet")["id"]) == list(rows["id"])
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(b"age,income,region\nforty,1,east\n")))
    assert "standard input, line 2" in adadmm("predict model.json -").err


@pytest.mark.usefixtures("fitted")
def test_an_unseen_level_and_an_unseen_class_are_named(adadmm):
    Path("test.csv").write_text("age,income,region,y\n40,1,south,no\n41,1,east,maybe\n")
    said = adadmm("predict model.json test.csv").err
    assert "which was ignored: 'south'" in said and "went unscored: 'maybe'" in said


@pytest.mark.usefixtures("fitted")
def test_a_bad_row_leaves_the_old_predictions_in_place(adadmm):
    Path("old.csv").write_text("old")
    Path("test.csv").write_text(Path("test.csv").read_text() + "forty,1.5,east,no\n")
    done = adadmm("predict model.json test.csv --out old.csv")
    assert done.status == 2 and "102" in done.err and "'forty'" in done.err
    assert Path("old.csv").read_text() == "old"


@pytest.mark.usefixtures("fitted")
@pytest.mark.parametrize("command", ["predict model.json test.csv", "trace model.json", "report model.json"])
def test_no_command_overwrites_its_model(adadmm, command):
    assert adadmm(command, "--out", "model.json").status == 2
    assert adadmm("show model.json").status == 0


@pytest.mark.slow
def test_a_model_of_adult_train_predicts_adult_test(adadmm, real_data):
    """The files have no header, `?` for what is missing, and labels that end in a full stop only in the second."""
    paths = real_data / "adult-train.csv", real_data / "adult-test.csv"
    assert adadmm("fit --target 15 --loss logistic --alpha 1e-4 --l1-ratio 0 --out model.json", paths[0]).status == 0
    done = adadmm("predict model.json", paths[1])
    found = pd.read_csv(io.StringIO(done.out))

    train, test = (pd.read_csv(path, header=None, skipinitialspace=True, na_values="?") for path in paths)
    assert list(found["prediction"].isna()) == list(test.isna().any(axis=1))
    train, test = train.dropna(), test.dropna()
    features = pd.get_dummies(train.drop(columns=14))
    oracle = LogisticRegression(C=1 / (1e-4 * len(train)), solver="newton-cholesky", tol=1e-10)
    oracle.fit(features.to_numpy(float), train[14])
    encoded = pd.get_dummies(test.drop(columns=14)).reindex(columns=features.columns, fill_value=0).to_numpy(float)
    assert found["probability_>50K"].dropna().to_numpy() == pytest.approx(oracle.predict_proba(encoded)[:, 1], abs=1e-3)
    accuracy = float(re.search(r"accuracy ([\d.]+)", done.err)[1])
    assert accuracy == pytest.approx(oracle.score(encoded, test[14].str.rstrip(".")), abs=1e-3)


def test_sparse_rows_may_lack_features_or_have_new_ones(adadmm):
    Path("train.svm").write_text("7 \n9 1:1\n4 3:1\n6 1:1 3:1\n11 1:2\n")  # y = 7 + 2·x1 − 3·x3
    Path("test.svm").write_text("0\n0 1:3\n0 3:2 9:5\n")
    assert adadmm("fit train.svm --loss squared --out model.json").status == 0
    done = adadmm("predict model.json test.svm")
    assert list(pd.read_csv(io.StringIO(done.out))["prediction"]) == pytest.approx([7, 13, 1], abs=1e-4)
    assert "in 1 row, features that the fit never saw were ignored" in done.err
