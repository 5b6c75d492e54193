"""Release 1's own client, master and worker, beside later ones."""

import itertools
import json
import pickle

import numpy as np
import pandas as pd
import pytest

from adadmm import AdadmmError, Model
from tests.services.deployment import PATIENCE, THIS_RELEASE, eventually
from tests.versions.programs import LASSO, ROWS, ask, assert_is_lasso_path, run

pytestmark = pytest.mark.slow

MIXES = [mix for mix in itertools.product(["old", "new"], repeat=3) if len(set(mix)) > 1]
TOO_OLD = "runs adadmm 0.1.0, which lacks stretch; upgrade it"


def fitted(release, deployment, data, **options):
    path = deployment.folder / "model.json"
    assert ask(release, deployment, f"fit({data!r}, **{LASSO | options}).save({str(path)!r})") == "None"
    return Model.load(path)


@pytest.mark.parametrize(("client", "master", "worker"), MIXES)
def test_each_mix_fits_an_upload_with_folds_and_private_data(deployment, release_1, client, master, worker):
    releases = {"old": release_1, "new": THIS_RELEASE}
    header, *lines = ROWS.read_text().splitlines(keepends=True)
    deployment.start_master(release=releases[master])
    for name, age, own in (("north", worker, lines[:30]), ("south", master, lines[30:])):
        (root := deployment.folder / name).mkdir()
        (root / "rows.csv").write_text(header + "".join(own))
        deployment.start_worker(name, release=releases[age], private_root=root)

    uploaded = fitted(releases[client], deployment, str(ROWS), path=4, cv=3, min_workers=2)
    assert (uploaded["cv"]["folds"], uploaded["workers"].keys()) == (3, {"north", "south"})
    assert_is_lasso_path(uploaded, tolerance=1e-4)
    private = fitted(releases[client], deployment, "private://rows.csv", path=4, members=["north", "south"])
    assert_is_lasso_path(private, tolerance=1e-4)
    assert "version='0.1.0'" in ask(releases[client], deployment, "workers()") or worker == master == "new"


@pytest.mark.parametrize(
    "options",
    [
        {"loss": "squared", "target": "y", "standard_errors": True},
        {"loss": "multinomial", "target": "kind", "path": 3, "l1_ratio": 0.5, "missing": "mean"},
        {"loss": "poisson", "target": "count", "exposure": "years", "alpha": 0.01, "l1_ratio": 0},
    ],
    ids=lambda options: options["loss"],
)
def test_release_1_predicts_the_same_from_a_new_file_or_pickle(deployment, release_1, options):
    header, *lines = ROWS.read_text().splitlines()
    data, file, pickled = (deployment.folder / name for name in ("rows.csv", "model.json", "model.pickle"))
    cells = (f"{line},{'pqr'[k % 3]},{k % 5},{1 + k % 4}\n" for k, line in enumerate(lines))
    data.write_text(f"{header},kind,count,years\n{''.join(cells)}")
    deployment.start_master()
    deployment.start_worker("a")
    with deployment.client() as client:
        model = client.fit(data, **options)
    model.save(file)
    pickled.write_bytes(pickle.dumps(model))
    for opened in (f"adadmm.Model.load({str(file)!r})", f"pickle.load(open({str(pickled)!r}, 'rb'))"):
        program = f"import json, pickle; print(json.dumps({opened}.predict({str(data)!r}, 'link').values.tolist()))"
        assert model.predict(data, "link").values == pytest.approx(np.array(json.loads(run(release_1, program))))


def test_a_new_option_never_reaches_a_master_of_release_1(deployment, release_1, next_release):
    deployment.start_master(release=release_1)
    refusal = ask(next_release, deployment, f"submit('shared://rows.csv', stretch=2, **{LASSO})")
    assert refusal == f"the master at {deployment.address} {TOO_OLD}"
    assert ask(release_1, deployment, "jobs()") == "[]"


def test_a_new_option_never_reaches_the_rest_of_release_1(deployment, release_1, next_release):
    deployment.start_master(release=next_release)
    deployment.start_worker("old", release=release_1).said("joined")
    refusal = ask(next_release, deployment, f"submit('shared://rows.csv', stretch=2, **{LASSO})")
    assert refusal == f"worker old {TOO_OLD}"
    deployment.start_worker("new", release=next_release).said("joined")

    file, pickled = deployment.folder / "model.json", deployment.folder / "model.pickle"
    fit = f"adadmm.Client({deployment.address!r}).fit('shared://rows.csv', job_id='a', stretch=2, **{LASSO})"
    keep = f"model.save({str(file)!r}); open({str(pickled)!r}, 'wb').write(pickle.dumps(model))"
    assert run(next_release, f"import pickle; model = {fit}; {keep}; print(*model['workers'])") == "new"
    assert "too new for this client" in ask(release_1, deployment, "job('a').result()")
    assert "has format 2" in run(release_1, f"adadmm.Model.load({str(file)!r})")
    with pytest.raises(AssertionError, match="has no attribute '_from_a_newer_release'"):
        run(release_1, f"import pickle; pickle.load(open({str(pickled)!r}, 'rb'))")

    deployment.master.terminate()
    deployment.master.wait()
    flags = {"listen": "127.0.0.1:0", "metrics_listen": "off", "state_dir": deployment.folder / "state"}
    assert "has format version 2" in deployment.spawn("master_service", release=release_1, **flags).refusal()[1]


def test_release_1_takes_back_a_state_folder_whose_jobs_need_nothing_new(deployment, release_1):
    deployment.start_master()
    ask(THIS_RELEASE, deployment, f"submit('shared://rows.csv', job_id='a', path=3, **{LASSO})")
    deployment.master.terminate()
    deployment.master.wait()
    deployment.start_master(release=release_1)
    deployment.start_worker("a")
    with deployment.client() as client:
        assert_is_lasso_path(client.job("a").result(PATIENCE), tolerance=1e-4)


@pytest.mark.parametrize(("master", "scheme"), [("old", "upload"), ("new", "upload"), ("new", "memory")])
def test_rows_in_memory_go_in_a_form_that_everyone_reads(deployment, release_1, master, scheme):
    deployment.start_master(release=release_1 if master == "old" else THIS_RELEASE)
    deployment.start_worker("a")
    deployment.start_worker("b", release=release_1 if scheme == "upload" else THIS_RELEASE)
    with deployment.client() as client:
        eventually(lambda: len(client.workers()) == 2)
        model = client.fit(pd.read_csv(ROWS), job_id="a", path=3, **LASSO)
        assert (model.spec.data[0].partition(":")[0], model["workers"].keys()) == (scheme, {"a", "b"})
        assert_is_lasso_path(model, tolerance=1e-4)
        if master == "old":
            with pytest.raises(AdadmmError, match=r"runs adadmm 0\.1\.0, which lacks data=loaded"):
                client.load("shared://rows.csv")
            return
        data = client.load("shared://rows.csv")
        assert data.workers == (("a",) if scheme == "upload" else ("a", "b"))
        assert ask(release_1, deployment, "job('a').result().converged") == "True"
    deployment.master.terminate()
    deployment.master.wait()
    deployment.start_master(release=release_1)
    assert ask(release_1, deployment, "job('a').result().converged") == "True"
