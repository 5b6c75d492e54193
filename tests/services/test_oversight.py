"""An owner's audit file and approvals, with real processes."""

import json

import pytest

from adadmm.cli.app import run
from adadmm.errors import InputError
from tests.services.deployment import PATIENCE, eventually

pytestmark = pytest.mark.slow
FIT = {"target": "y", "loss": "logistic", "members": ["north"]}


class Site:
    def __init__(self, deployment, capsys):
        self.deployment, self.capsys = deployment, capsys
        self.audit, self.folder = deployment.folder / "audit.jsonl", deployment.folder / "approvals"

    def start(self, **flags):
        places = {"private_root": self.deployment.data_root, "audit_file": self.audit, "approval_dir": self.folder}
        self.worker = self.deployment.spawn(
            "worker_service", name="north", master=self.deployment.address, private_approve=True, **places, **flags
        )
        self.worker.said("joined the master")

    def run(self, *words):
        assert run([*words, "--approval-dir", str(self.folder)]) == 0
        return self.capsys.readouterr().out

    def code(self):
        return eventually(lambda: self.run("approvals")).split()[1].rstrip(":")

    def records(self, count):
        eventually(lambda: self.audit.read_text().count("\n") >= count)
        return [json.loads(line) for line in self.audit.read_text().splitlines()]


@pytest.fixture
def site(deployment, capsys):
    deployment.start_master()
    return Site(deployment, capsys)


def test_a_job_waits_for_its_owner_through_restarts_and_is_recorded(site, deployment):
    site.start()
    with deployment.client() as client:
        job = client.submit("private://train.csv", job_id="study", alpha=0.01, l1_ratio=1.0, **FIT)
        eventually(lambda: job.info().progress.waiting_for == "approval by the owner of member 'north'")
        code = site.code()
        assert "alpha: 0.01" in site.run("approvals") and "asked by 127.0.0.1" in site.run("approvals")
        for process in (site.worker, deployment.master):
            process.kill()
            process.wait()
        site.run("approve", code)
        deployment.start_master()
        site.start()
        assert job.result(PATIENCE).converged
    crashed, done = site.records(2)
    assert (crashed["job"], crashed["outcome"], crashed["sent"]) == ("study", "interrupted", {})
    assert (done["asked_by"], done["approval"], done["outcome"]) == ("127.0.0.1", "approved", "done")
    assert done["spec"] == {"data": ["private://train.csv"], "alpha": 0.01, "l1_ratio": 1.0, **FIT}
    assert done["sent"]["Profile"]["answers"] == 1 and done["sent"]["Moments"]["bytes"] > 5 * 3 * 8
    eventually(lambda: not site.run("approvals", "--all"))


def test_an_approval_covers_one_spec_and_the_owner_may_decline(site, deployment):
    site.start(private_only=True, private_column="why")
    site.worker.said("no file in .* has the column 'why'")
    with deployment.client() as client:
        with pytest.raises(InputError, match="--private-only"):
            client.fit(deployment.data_root / "train.csv", target="y", loss="logistic")
        job = client.submit("private://train.csv", job_id="study", **FIT)
        site.run("approve", site.code())
        with pytest.raises(InputError, match="no column 'y'"):
            job.result(PATIENCE)
        job.delete()
        job = client.submit("private://train.csv", job_id="study", drop=["a"], **FIT)
        site.code()
        site.run("decline", "study")
        with pytest.raises(InputError, match=r"the owner has declined the job \(on worker north\)"):
            job.result(PATIENCE)
    records = site.records(2)
    assert [(each["outcome"], list(each["sent"])) for each in records] == [
        ("refused", ["Failure", "Findings"]),
        ("declined", ["Failure"]),
    ]


def test_a_load_and_each_job_on_it_need_approval(site, deployment):
    site.start()
    with deployment.client() as client:
        with pytest.raises(InputError, match="must approve this first"):
            client.load("private://train.csv", name="kept", members=["north"])
        site.run("approve", site.code())
        job = client.submit(
            client.load("private://train.csv", name="kept", members=["north"]), target="y", loss="logistic"
        )
        site.run("approve", site.code())
        assert job.result(PATIENCE).converged
    assert [each["outcome"] for each in site.records(3)] == ["refused", "done", "done"]
