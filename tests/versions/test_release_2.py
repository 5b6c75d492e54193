"""The client, master and worker of 0.2.0, beside later ones."""

import pytest

from adadmm import Model
from adadmm.credentials import make_credentials
from tests.services.deployment import THIS_RELEASE
from tests.versions.programs import LASSO, ROWS, ask, assert_is_lasso_path

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(("client", "master"), [("old", "new"), ("new", "old")])
def test_old_and_new_workers_fit_an_upload_with_folds_and_private_data(deployment, release_2, client, master):
    releases, file = {"old": release_2, "new": THIS_RELEASE}, deployment.folder / "model.json"
    header, *lines = ROWS.read_text().splitlines(keepends=True)
    deployment.start_master(release=releases[master])
    for name, own in (("old", lines[:30]), ("new", lines[30:])):
        (root := deployment.folder / name).mkdir()
        (root / "rows.csv").write_text(header + "".join(own))
        deployment.start_worker(name, release=releases[name], private_root=root)

    for data, options in (
        (str(ROWS), {"cv": 3, "min_workers": 2}),
        ("private://rows.csv", {"members": ["old", "new"]}),
    ):
        assert ask(releases[client], deployment, f"fit({data!r}, path=4, **{LASSO | options}).save('{file}')") == "None"
        model = Model.load(file)
        assert model["workers"].keys() == {"old", "new"}
        assert_is_lasso_path(model, tolerance=1e-4)


def test_its_jobs_stay_the_shared_tokens_and_it_never_opens_a_folder_with_an_owners(deployment, release_2, tmp_path):
    make_credentials(keys := tmp_path / "keys", [], clients=["ann"])
    shared, anns = ({"token_file": keys / f"{stem}.token"} for stem in ("client", "client-ann"))
    deployment.start_master(release=release_2, **shared)
    with deployment.client(**shared) as unnamed, deployment.client(**anns) as ann:
        unnamed.submit("shared://rows.csv", job_id="old", **LASSO)
        deployment.master.terminate()
        deployment.master.wait()
        deployment.start_master(identities_file=keys / "identities", **shared)
        ann.submit("shared://rows.csv", job_id="new", **LASSO)
        assert [[job.id for job in client.jobs()] for client in (unnamed, ann)] == [["old"], ["new"]]
    deployment.master.terminate()
    deployment.master.wait()
    flags = {"listen": "127.0.0.1:0", "metrics_listen": "off", "state_dir": deployment.folder / "state"}
    assert "has format version 3" in deployment.spawn("master_service", release=release_2, **flags).refusal()[1]
