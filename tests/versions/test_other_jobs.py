"""Jobs that are not fits, beside the programs of 0.2.0."""

import pytest

from adadmm import AdadmmError, AdadmmWarning
from tests.services.deployment import eventually
from tests.versions.programs import ROWS, ask

pytestmark = pytest.mark.slow


def test_an_old_master_is_not_asked(deployment, release_2):
    deployment.start_master(release=release_2)
    with deployment.client() as client:
        with pytest.raises(AdadmmError, match="lacks job=describe"):
            client.describe(ROWS)
        with pytest.raises(AdadmmError, match="lacks datasets"):
            client.datasets()


def test_an_old_worker_is_passed_over_and_an_old_client_is_told(deployment, release_2):
    deployment.start_master()
    deployment.start_worker("old", release=release_2)
    with deployment.client() as client:
        eventually(client.workers)
        with pytest.raises(AdadmmError, match=r"worker old runs adadmm 0\.2\.0, which lacks job=describe"):
            client.describe(ROWS)
        deployment.start_worker("new")
        eventually(lambda: len(client.workers()) == 2)
        assert client.describe(ROWS, job_id="figures").rows == 80
        with pytest.warns(AdadmmWarning, match="worker old .* lacks datasets"):
            assert {each.workers for each in client.datasets()} == {("new",)}
    assert "it needs job=describe" in ask(release_2, deployment, "job('figures').result()")
