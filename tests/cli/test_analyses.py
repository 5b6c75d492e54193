import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.metrics import roc_auc_score

from adadmm import InputError, LocalCluster, Model


@pytest.fixture
def model(remote):
    remote.fit("train.csv", "y", loss="logistic").save("model.json")
    return Model.load("model.json")


def auc_of(model, rows):
    return pytest.approx(roc_auc_score(rows["y"], model.predict(rows, "link")), abs=1e-12)


def test_describe_prints_tables_or_json(adadmm, remote):
    status, out, _ = adadmm("describe train.csv --by y --target region --loss logistic")
    assert status == 0 and "400 rows and 4 columns" in out and "holds 3 classes" in out and "By y" in out
    found = json.loads(adadmm("describe train.csv --json --out d.json").out)
    assert found["columns"]["age"]["mean"] == pytest.approx(pd.read_csv("train.csv")["age"].mean())
    assert found == json.loads(Path("d.json").read_text())
    assert "not a model file" in adadmm("show d.json").err


@pytest.mark.slow
def test_a_detached_evaluation_is_listed_watched_and_fetched(adadmm, model):
    assert adadmm("evaluate model.json test.csv --by region --detach --job-id scoring").out == "scoring\n"
    assert "By region" in adadmm("watch scoring").out
    assert json.loads(adadmm("result scoring --json").out)["auc"] == auc_of(model, pd.read_csv("test.csv"))
    assert "evaluate" in next(line for line in adadmm("jobs").out.splitlines() if line.startswith("scoring"))
    assert adadmm("result scoring --report page.html").status == 0 and "ROC curve" in Path("page.html").read_text()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("describe train.csv --cv 3", "No such option"),
        ("describe train.csv --by nation", "--by: "),
        ("describe train.csv --out train.csv", "is also an input"),
        ("describe train.csv --detach --json", "give --json to `adadmm result` later"),
        ("evaluate train.csv test.csv", "is not a model file"),
        ("evaluate model.json test.csv --report model.json", "is also an input"),
        ("evaluate model.json test.csv --rows holdout", "--rows: the model was fitted without --holdout"),
    ],
)
def test_mistakes_are_one_line(adadmm, model, words, message):
    status, out, err = adadmm(words)
    assert (status, out, err.count("\n")) == (2, "", 1) and message in err


def test_rows_in_memory_and_loaded_rows(remote, model):
    rows = pd.read_csv("test.csv")
    found = remote.evaluate(model, rows.drop(columns="y"), rows["y"], by=np.arange(100) % 2)
    assert [each["auc"] for each in found["groups"]] == [auc_of(model, rows[k::2]) for k in (0, 1)]
    with remote.load(rows, "y", drop=["income"]) as loaded:
        assert list(remote.describe(loaded)["columns"]) == ["age", "region", "y"]
        assert remote.evaluate(model, loaded)["auc"] == auc_of(model, rows)
        assert [(each.location, each.rows) for each in remote.datasets()] == [(loaded.location, 100)]


@pytest.mark.slow
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_matrices_and_a_model_that_is_uploaded(remote, monkeypatch, form):
    monkeypatch.setattr("adadmm.client.sending.LONGEST_INLINE", 10)
    rows = pd.read_csv("train.csv")
    x = form(rows[["age", "income"]].to_numpy())
    fitted = remote.fit(x, rows["y"], loss="logistic")
    assert remote.evaluate(fitted, x, rows["y"])["auc"] == pytest.approx(
        roc_auc_score(rows["y"], fitted.predict(x, "link"))
    )
    assert remote.describe(x, rows["y"]).rows == 400


def test_the_master_refuses_a_damaged_model(remote, model):
    for text, message in [("{}", "is not a model file"), (model.to_json().replace('"features"', '"x"'), "is damaged")]:
        with pytest.raises(InputError, match=f"model: .*{message}"):
            remote.submit("test.csv", job="evaluate", model=text)


@pytest.mark.slow
def test_shared_and_private_datasets_are_listed_described_and_scored(adadmm, model, monkeypatch):
    rows = pd.read_csv("train.csv")
    for name, table in {
        "a/v.csv": rows[:200],
        "b/v.csv": rows[200:],
        "all/t.csv": rows,
        "all/p/k=1/x.csv": rows,
    }.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        table.to_csv(name, index=False)
    with LocalCluster(data_root="all", private_roots=["a", "b"]) as cluster:
        monkeypatch.setenv("ADADMM_MASTER", cluster.address)
        monkeypatch.setenv("ADADMM_TOKEN_FILE", str(cluster.token_file))
        listed = {each["location"]: each for each in json.loads(adadmm("datasets --json").out)}
        assert list(listed) == ["private://v.csv", "shared://p", "shared://t.csv"]
        assert [len(each["columns"]) for each in listed.values()] == [4, 5, 4] and listed["private://v.csv"][
            "size"
        ] is None
        assert "worker-1, worker-2" in adadmm("datasets").out
        for data in ("shared://t.csv", "private://v.csv --member worker-1 --member worker-2"):
            age = json.loads(adadmm(f"describe {data} --json").out)["columns"]["age"]
            assert age["mean"] == pytest.approx(rows["age"].mean())
            found = json.loads(adadmm(f"evaluate model.json {data} --json").out)
            assert found["log_loss"] == pytest.approx(model.predict(rows).scores["log_loss"])
