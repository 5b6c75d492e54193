"""The client, master and worker of 0.2.0, beside later ones."""

import pytest

from adadmm import Model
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
