"""A state folder of each released format must always open. Never make these fixtures again; add the next format's."""

import shutil
from contextlib import closing
from pathlib import Path

import pytest

from tests.services.deployment import PATIENCE, Deployment, eventually

FIXTURE = Path(__file__).parent / "fixtures" / "format-1"
PROBLEM = {"loss": "logistic", "l1_ratio": 0.5}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Its last master was killed, with one job done, one cancelled amid its folds, and one running."""
    folder = tmp_path_factory.mktemp("released")
    shutil.copytree(FIXTURE / "state", folder / "state", copy_function=shutil.copyfile)
    with closing(Deployment(folder, FIXTURE / "data")) as deployment:
        deployment.start_master(keep_days=1e6)
        with deployment.client() as client:
            resumed = eventually(lambda: client.job("running").progress().iterations)
            assert resumed >= 10, "with no worker yet, these can only have come from the checkpoint"
            for name in "ab":
                deployment.start_worker(name)
            yield client


@pytest.fixture(scope="module")
def afresh(client):
    return client.fit("shared://rows.csv", "y", alpha=0.01, **PROBLEM)


@pytest.mark.slow
def test_a_finished_job_keeps_its_model(client, afresh):
    model = client.job("done").result(PATIENCE)
    assert model.features == afresh.features == ("a", "b", "kind=p", "kind=q", "kind=r")
    assert model.objective == pytest.approx(afresh.objective, rel=2e-8)


@pytest.mark.slow
def test_a_running_job_goes_on(client, afresh):
    model = client.job("running").result(PATIENCE)
    assert (model.status, model.objective) == ("converged", pytest.approx(afresh.objective, rel=2e-8))
    assert model["trace"]["iteration"] == list(range(1, model.iterations + 1))


def test_a_cancelled_job_resumes_on_its_upload(client):
    job = client.job("cancelled")
    assert job.progress().fits_done >= 7
    job.resume()
    expected = client.fit("shared://rows.csv", "y", path=4, cv=2, **PROBLEM)
    assert job.result(PATIENCE)["cv"]["mean"] == pytest.approx(expected["cv"]["mean"], rel=1e-3)
