"""docs/slurm.md and its script, under a real Slurm."""

import json
import re

import pytest

from tests.deploy.page import Page
from tests.deploy.shell import eventually
from tests.deploy.slurm import NODES, slurm_cluster

FIT = ("shared://examples/rand_health.csv", "--target=mdvis", "--loss=poisson")


@pytest.fixture(scope="module")
def slurm(project, tmp_path_factory):
    """Its user has settings for some other master."""
    others = {"ADADMM_MASTER": "127.0.0.1:1", "ADADMM_TLS_CA": "absent.crt", "ADADMM_NAME": "mine"}
    with slurm_cluster(project.fork(**others), tmp_path_factory.mktemp("slurm")) as cluster:
        yield cluster


class BatchJob:
    def __init__(self, slurm, number):
        self._slurm, self.number = slurm, number

    @classmethod
    def submit(cls, slurm, *arguments, **variables):
        return cls(slurm, slurm.run("sbatch", "--parsable", "slurm/fit.sbatch", *arguments, **variables).strip())

    @property
    def output(self):
        path = self._slurm.folder / f"slurm-{self.number}.out"
        return path.read_text() if path.exists() else ""

    def await_work(self):
        eventually("both workers", lambda: self.output.count("took up the job") >= 2 or self._is_over())
        assert not self._is_over(), self.output

    def kill(self, program):
        """The first of this job's processes that runs it."""
        listing = self._slurm.run("ps", "-eww", "-o", "pid=,args=")
        found = re.search(rf"(\d+) \S+ \S+/{program} .*/\.adadmm-{self.number}-", listing)
        self._slurm.run("kill", "-KILL", found[1])

    def ending(self):
        """Its state and exit status, once it has left no allocation, process or credential behind."""
        eventually("the job's end", self._is_over)
        assert self._slurm.run("sinfo", "--noheader", "--format=%T %D") == f"idle {len(NODES)}\n"
        assert f"/.adadmm-{self.number}-" not in self._slurm.run("ps", "-eww", "-o", "args=")
        assert (list(self._slurm.folder.glob(".adadmm-*")), "Traceback" in self.output) == ([], False), self.output
        shown = self._slurm.run("scontrol", "show", "job", self.number)
        return re.search(r"JobState=(\w+)", shown)[1], int(re.search(r" ExitCode=(\d+)", shown)[1])

    def _is_over(self):
        return self.number not in self._slurm.run("squeue", "--noheader", "--format=%i").split()


def test_the_manuals_command_fits_on_both_nodes_and_frees_them(slurm, check_visits):
    job = BatchJob(slurm, Page("slurm.md", slurm).run("Submit a fit").split()[-1])
    assert job.ending() == ("COMPLETED", 0), job.output
    check_visits((slurm.folder / "model.json").read_text())
    assert job.output.count("took up the job") == job.output.count("left the master: one side shut down") == 2
    assert "error:" not in job.output


def test_a_bad_fit_fails_the_job_with_its_own_status(slurm):
    job = BatchJob.submit(slurm, FIT[0], "--target=absent", "--loss=poisson")
    assert (job.ending(), "'absent'" in job.output) == (("FAILED", 2), True), job.output


def test_a_killed_master_frees_the_nodes(slurm):
    job = BatchJob.submit(slurm, *FIT, ADADMM_THROTTLE="1")
    job.await_work()
    job.kill("adadmm-master")
    assert (job.ending(), "the master ended before the fit did" in job.output) == (("FAILED", 1), True), job.output


def test_a_cancelled_job_frees_the_nodes_and_the_next_resumes_it_and_outlives_a_worker(slurm, tmp_path, check_visits):
    arguments, state = (*FIT, "--job-id=visits", f"--out={tmp_path}/model.json"), {"ADADMM_STATE_DIR": str(tmp_path)}
    job = BatchJob.submit(slurm, *arguments, ADADMM_THROTTLE="1", **state)
    job.await_work()
    slurm.run("scancel", job.number)
    assert job.ending()[0] == "CANCELLED"

    job = BatchJob.submit(slurm, *arguments, ADADMM_THROTTLE="50000", **state)
    job.await_work()
    job.kill("adadmm-worker")
    assert (job.ending(), "submitted" in job.output) == (("COMPLETED", 0), False), job.output
    check_visits(text := (tmp_path / "model.json").read_text())
    assert json.loads(text)["recoveries"]
