"""Real workers give what this process does, from each kind of data."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from adadmm import AdadmmWarning, Client, InputError, LocalCluster, OptionError
from adadmm.cli.app import run
from worker_service.shell.options import WorkerSettings


@pytest.fixture(scope="module")
def folder(tmp_path_factory, rows, model):
    folder = tmp_path_factory.mktemp("predicting")
    (folder / "out").mkdir()
    rows.to_csv(folder / "rows.csv", index=False)
    model.save(folder / "model.json")
    return folder


@pytest.fixture(scope="module")
def cluster(folder):
    with LocalCluster(2, data_root=folder, output_root=folder / "out") as running:
        yield running


@pytest.fixture(params=["neighbour", "remote"])
def client(request, cluster):
    with Client(cluster.address, token_file=cluster.token_file) as remote:
        yield remote if request.param == "remote" else cluster


@pytest.fixture
def adadmm(cluster, folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("ADADMM_MASTER", cluster.address)
    monkeypatch.setenv("ADADMM_TOKEN_FILE", str(cluster.token_file))
    return lambda words: (run(words.split()), *capsys.readouterr())


@pytest.mark.parametrize("source", ["file", "shared", "memory", "loaded file", "loaded memory"])
def test_each_kind_of_data_gives_the_local_predictions(client, model, rows, folder, source):
    data = {"file": folder / "rows.csv", "shared": "shared://rows.csv", "memory": rows}[source.split()[-1]]
    if source.startswith("loaded"):
        data = client.load(data, offset="age")  # which is a default only for fits
    found, expected = client.predict(model, data, keep=["id"], threshold=0.3), model.predict(rows, threshold=0.3)
    assert list(found.columns["id"]) == list(rows["id"]) and list(found.values) == list(expected.values)
    assert found.probabilities == pytest.approx(expected.probabilities) and found.scores == pytest.approx(
        expected.scores
    )
    assert not [job for job in client.jobs() if job.kind == "predict"]


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_a_matrix_is_predicted_with_its_values_for_each_row(client, layout):
    rng = np.random.default_rng(0)
    features, exposure = layout(rng.poisson(0.5, (50, 3)).astype(float)), rng.uniform(1, 2, 50)
    model = client.fit(features, counts := rng.poisson(exposure), loss="poisson", exposure=exposure)
    found = client.predict(model, features, counts, exposure=2 * exposure)
    assert found.values == pytest.approx(2 * exposure * np.exp(features @ model.coefficients + model.intercept))
    assert found.scores == pytest.approx(model.predict(features, y=counts, exposure=2 * exposure).scores)


@pytest.mark.filterwarnings("ignore:the counts are overdispersed")
def test_a_formulas_model_predicts_the_raw_rows_that_a_filter_keeps(cluster, rows):
    model = cluster.fit("shared://rows.csv", formula="claims ~ log(income) + bs(age, df=4) * renews", loss="poisson")
    found = cluster.predict(model, "shared://rows.csv", keep=["id", "age"], where='age > 40 and region != "west"')
    wanted = rows.query('age > 40 and region != "west"')
    assert list(found.columns["id"]) == list(wanted["id"]) and found.values == pytest.approx(
        model.predict(wanted).values
    )
    assert not len(cluster.predict(model, rows, keep=["id"], where="age > 400"))


def test_survival_and_ordered_classes_are_those_of_this_process(cluster, rows):
    features, given = rows[["age", "income"]], {"event": rows["claims"] > 1, "strata": rows["region"]}
    cox = cluster.fit(features, rows["years"], loss="cox", **given)
    found, expected = (
        cluster.predict(cox, features, times=[1, 2], **given),
        cox.predict(features, times=[1, 2], **given),
    )
    pd.testing.assert_frame_equal(pd.DataFrame(found.columns), pd.DataFrame(expected.columns))
    ordinal = cluster.fit(features, rows["grade"], loss="ordinal")
    found, expected = cluster.predict(ordinal, features), ordinal.predict(features)
    pd.testing.assert_frame_equal(pd.DataFrame(found.columns), pd.DataFrame(expected.columns))


def test_the_workers_findings_are_pooled(cluster, model, rows):
    rows = rows.copy()
    rows.loc[0, "region"], rows.loc[len(rows) - 1, "region"] = "south", "centre"
    with pytest.warns(AdadmmWarning, match="in 2 rows, column 'region' .* 'south', 'centre'"):
        cluster.predict(model, rows)


def test_data_with_no_rows_gives_the_columns(cluster, model, rows, tmp_path):
    rows[:0].to_csv(tmp_path / "none.csv", index=False)
    assert cluster.predict(model, tmp_path / "none.csv", keep=["id"], out=tmp_path / "a.parquet").rows == 0
    assert list(pd.read_parquet(tmp_path / "a.parquet"))[:2] == ["id", "prediction"]


def test_loaded_data_whose_file_has_changed_is_refused(cluster, model, rows, tmp_path):
    rows.to_csv(tmp_path / "rows.csv", index=False)
    with cluster.load(tmp_path / "rows.csv") as loaded:
        rows[:-1].to_csv(tmp_path / "rows.csv", index=False)
        with pytest.raises(InputError, match="has changed since it was loaded"):
            cluster.predict(model, loaded)


def test_the_command_prints_the_same_from_a_cluster(adadmm, cluster):
    here = adadmm("predict model.json rows.csv --keep id")
    assert here[0] == 0 and adadmm("predict model.json shared://rows.csv --keep id -q") == here
    assert adadmm("predict model.json rows.csv --keep id --detach --job-id later")[1] == "later\n"
    assert adadmm("watch later -q") == adadmm("result later") == here
    assert adadmm("delete later")[0] == 0


def test_the_workers_write_once_to_a_folder(adadmm, rows, folder):
    command = "predict model.json shared://rows.csv --keep id --out output://a/scores --min-workers 2 --json"
    files = json.loads(adadmm(command)[1])["files"]
    assert [file["path"] for file in files] == ["a/scores/part-00000.parquet", "a/scores/part-00001.parquet"]
    assert list(pd.read_parquet(folder / "out/a/scores")["id"]) == list(rows["id"])
    status, _, said = adadmm(command)
    assert status == 2 and "--out: output://a/scores already exists" in said


@pytest.mark.parametrize(
    "roots", [{"output": "a/b", "private": "a"}, {"output": "a/b", "data": "a", "private": "c"}, {"output": "absent"}]
)
def test_a_worker_refuses_an_output_root_that_would_expose_private_rows(tmp_path, roots):
    for name in ("a/b", "c"):
        (tmp_path / name).mkdir(parents=True)
    with pytest.raises(OptionError, match="output_root"):
        WorkerSettings(name="w", **{f"{kind}_root": str(tmp_path / name) for kind, name in roots.items()}).validate()


@pytest.mark.slow
def test_workers_write_nothing_unless_given_a_root(model, rows):
    with LocalCluster(1) as cluster, pytest.raises(OptionError, match="start the workers with --output-root"):
        cluster.predict(model, rows, out="output://scores")


@pytest.mark.slow
def test_a_pipe_goes_through_a_local_cluster(folder, rows):
    command = [sys.executable, "-m", "adadmm", "predict", folder / "model.json", "-", "--workers=2", "--keep=id"]
    done = subprocess.run(command, input=rows.to_csv(index=False), capture_output=True, text=True, check=True)
    assert [line[:4] for line in done.stdout.splitlines()[1:]] == list(rows["id"])
