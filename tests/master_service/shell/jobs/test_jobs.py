"""The queue and its runs, with a real store and a stand-in for the pure job."""

import asyncio
import time
from contextlib import asynccontextmanager, closing
from dataclasses import replace
from functools import wraps
from typing import ClassVar
from unittest.mock import Mock

import pytest

from adadmm.errors import OptionError
from adadmm.progress import Progress
from adadmm.spec import Spec
from adadmm.status import JobState, WorkerInfo
from adadmm.versions.capabilities import ourselves
from master_service.events import Finished, Reserve
from master_service.job import checkpoint
from master_service.shell.datasets.admission import Admission
from master_service.shell.jobs import runner as run_module
from master_service.shell.jobs.jobs import Jobs
from master_service.shell.jobs.runner import Surroundings
from master_service.shell.metrics import Metrics
from master_service.shell.options import JobOptions
from master_service.shell.refusals import Refusal
from master_service.shell.state.anonymous import AnonymousFiles
from master_service.shell.state.folder import StateFolder
from master_service.shell.state.store import Store
from master_service.shell.state.uploads import Uploads
from master_service.shell.workers.roster import Roster
from master_service.shell.workers.session import Session

SPEC = Spec(data=("shared://a.csv",), loss="squared", target="y")


class CountingJob:
    """Takes an iteration at each call, and then does what `fates` holds for its id."""

    fates: ClassVar[dict] = {}
    waits: ClassVar[dict] = {}
    shares: ClassVar[dict] = {}  # of the memory, which each run reserves first
    is_light = False

    def __init__(self, job_id, spec, incarnation, clock, checkpoint, residence, memo, expected_workers, memory):
        self.id, self.incarnation, self.expected = job_id, incarnation, expected_workers
        self.first = self.iterations = checkpoint or 0
        self.share = self.shares.get(job_id)

    def handle(self, events):
        if share := self.share:
            self.share = None
            return [Reserve(share, f"{share:.0%} of the memory")]
        self.iterations += 1
        fate = self.fates.get(self.id)
        if isinstance(fate, Exception):
            raise fate
        model = {"status": "converged", "first": self.first, "incarnation": self.incarnation, "padding": fate}
        return [] if fate is None else [Finished(model)]

    def progress(self):
        return Progress("solving", self.waits.get(self.id, ""), shards=self.expected, iterations=self.iterations)

    def checkpoint(self):
        return self.iterations


@pytest.fixture(autouse=True)
def fates(monkeypatch):
    monkeypatch.setattr(run_module, "RunningJob", CountingJob)
    monkeypatch.setattr(run_module, "TICK_SECONDS", 0.002)
    monkeypatch.setattr(checkpoint, "dumps", lambda count: str(count).encode())
    monkeypatch.setattr(checkpoint, "loads", int)
    monkeypatch.setattr(CountingJob, "fates", {})
    monkeypatch.setattr(CountingJob, "waits", {})
    monkeypatch.setattr(CountingJob, "shares", {})
    return CountingJob.fates


@pytest.fixture
def sessions(monkeypatch):
    """Two workers that are connected."""
    link, infos = Mock(), [WorkerInfo(name, "", "", 1, ("shared",), 0.0) for name in ("north", "south")]
    connected = [Session(info, info.name, link, ourselves("").capabilities) for info in infos]
    monkeypatch.setattr(Roster, "sessions", lambda _: connected)
    return connected


@pytest.fixture
def master(tmp_path):
    @asynccontextmanager
    async def start(checkpoint_interval=60, **options):
        folder = StateFolder(tmp_path, is_durable=True)
        with closing(Store(folder)) as store:
            surroundings = Surroundings(store, Roster(), Metrics(), checkpoint_interval)
            uploads, anonymous = Uploads(folder, 100), AnonymousFiles(tmp_path / "anonymous")
            admission = Admission(surroundings.roster, uploads, anonymous, is_embedded=False)
            jobs = Jobs(JobOptions(**options), surroundings, admission)
            await jobs.open()
            yield jobs
            await jobs.close()

    return start


def asynchronous(test):
    return wraps(test)(lambda **fixtures: asyncio.run(test(**fixtures)))


async def until(jobs, job_id, iterations=None):
    """The job once it has ended, or has taken so many iterations."""
    async for info in jobs.entry(job_id).watch():
        if iterations is not None and info.progress.iterations >= iterations:
            break
    return info


@asynchronous
async def test_the_same_spec_attaches_and_another_is_refused(master):
    async with master() as jobs:
        submissions = await asyncio.gather(*(jobs.submit(SPEC, "a") for _ in range(3)))
        assert sorted(attached for _, attached in submissions) == [False, True, True]
        with pytest.raises(Refusal, match="exists with other data or options"):
            await jobs.submit(replace(SPEC, loss="huber"), "a")


@asynchronous
async def test_jobs_wait_their_turn_in_a_bounded_queue(master):
    async with master(max_running=1, max_queued=2) as jobs:
        for job_id in "abc":
            await jobs.submit(SPEC, job_id)
        with pytest.raises(Refusal, match="queue is full"):
            await jobs.submit(SPEC, "d")
        await until(jobs, "a", iterations=1)
        assert [info.state for info in jobs.infos()] == ["running", "queued", "queued"]
        assert [(await jobs.cancel(job_id)).state for job_id in "ba"] == ["cancelled", "cancelled"]
        assert (await until(jobs, "c", iterations=1)).state is JobState.RUNNING


async def waiting(jobs, job_id, reason):
    async for info in jobs.entry(job_id).watch():
        if reason in info.progress.waiting_for:
            return


@pytest.mark.parametrize("awaited", ["member 'east'", "approval"])
@asynchronous
async def test_a_job_that_waits_for_somebody_holds_no_slot(master, fates, sessions, awaited):
    async with master(max_running=1) as jobs:
        if awaited == "approval":
            sessions[0].pending.update("ab")
        else:
            CountingJob.waits.update(a=awaited, b=awaited)
        for job_id in ("a", "b", "ready", "last"):
            await jobs.submit(SPEC, job_id)
        await until(jobs, "ready", iterations=1)
        await waiting(jobs, "a", awaited)

        sessions[0].pending.clear()
        CountingJob.waits.clear()
        for job_id in "ab":
            await waiting(jobs, job_id, "its turn")
        assert (await jobs.cancel("b")).state is JobState.CANCELLED
        stopped_at, fates["ready"] = jobs.entry("a").info.progress.iterations, ""
        assert not (await until(jobs, "a", iterations=stopped_at + 3)).progress.waiting_for
        assert [info.state for info in jobs.infos()] == ["running", "cancelled", "done", "queued"]


@asynchronous
async def test_with_no_worker_at_all_the_queue_stays_a_queue(master):
    async with master(max_running=1) as jobs:
        CountingJob.waits.update(a="a worker", b="a worker")
        for job_id in "ab":
            await jobs.submit(SPEC, job_id)
        await until(jobs, "a", iterations=5)
        assert jobs.entry("b").info.state is JobState.QUEUED


@asynchronous
async def test_the_next_master_expects_the_workers_that_the_last_had(master, sessions):
    async with master(max_running=1) as jobs:
        for job_id in "ab":
            await jobs.submit(SPEC, job_id)
        assert (await until(jobs, "a", iterations=1)).progress.shards == 0
    sessions.clear()
    async with master() as jobs:
        for job_id in "ab":
            later = jobs.entry(job_id).info.progress.iterations + 1
            assert (await until(jobs, job_id, iterations=later)).progress.shards == 2


@asynchronous
async def test_a_job_with_a_damaged_checkpoint_starts_afresh(master, fates, caplog):
    async with master() as jobs:
        await jobs.submit(SPEC, "a")
        await until(jobs, "a", iterations=3)
        await jobs.cancel("a")
        with jobs._store._database as database:
            database.execute("UPDATE documents SET content = x'39' || content WHERE kind = 'checkpoint'")
        fates["a"] = ""
        await jobs.resume("a")
        await until(jobs, "a")
        assert '"first": 0,' in await jobs.model("a")
    assert "starts afresh, since the job's checkpoint is damaged" in caplog.text


@asynchronous
async def test_a_cancelled_job_resumes_where_it_stopped_as_a_new_incarnation(master, fates):
    async with master() as jobs:
        await jobs.submit(SPEC, "a")
        await until(jobs, "a", iterations=3)
        stopped_at = (await jobs.cancel("a")).progress.iterations
        fates["a"] = ""
        await jobs.resume("a")
        assert (await until(jobs, "a")).model_status == "converged"
        assert f'"first": {stopped_at}, "incarnation": 2' in await jobs.model("a")


@asynchronous
async def test_the_next_master_goes_on_from_the_hand_over_and_watchers_are_sent_to_it(master, fates):
    async with master() as jobs:
        await jobs.submit(SPEC, "a")
        await until(jobs, "a", iterations=3)
        watching = asyncio.create_task(until(jobs, "a"))
    with pytest.raises(Refusal, match="shutting down"):
        await watching
    stopped_at, fates["a"] = jobs.entry("a").info.progress.iterations, ""
    async with master() as jobs:
        await until(jobs, "a")
        assert f'"first": {stopped_at},' in await jobs.model("a")


@asynchronous
async def test_a_hand_over_on_a_full_disk_still_leaves_the_job_to_the_next_master(master, fates, monkeypatch):
    monkeypatch.setattr(checkpoint, "dumps", lambda _: bytes(1_000_000))
    async with master() as jobs:
        jobs._store._database.execute("PRAGMA max_page_count = 20")
        await jobs.submit(SPEC, "a")
        await until(jobs, "a", iterations=1)
    fates["a"] = ""
    async with master() as jobs:
        assert (await until(jobs, "a")).state is JobState.DONE


@pytest.mark.parametrize(("error", "message"), [(KeyError("k"), "KeyError: 'k'"), (MemoryError(), "out of memory")])
@asynchronous
async def test_an_exception_fails_its_own_job_alone(master, fates, error, message):
    async with master() as jobs:
        fates["bad"] = error
        for job_id in ("good", "bad"):
            await jobs.submit(SPEC, job_id)
        assert message in (await until(jobs, "bad")).failure.message
        fates["good"] = ""
        assert (await until(jobs, "good")).state is JobState.DONE


@asynchronous
async def test_a_model_that_does_not_fit_on_the_disk_fails_the_job_until_there_is_room(master, fates):
    async with master() as jobs:
        jobs._store._database.execute("PRAGMA max_page_count = 20")
        fates["a"] = "x" * 1_000_000
        await jobs.submit(SPEC, "a")
        assert "is full" in (await until(jobs, "a")).failure.message
        jobs._store._database.execute("PRAGMA max_page_count = 10000")
        await jobs.resume("a")
        assert (await until(jobs, "a")).state is JobState.DONE


@asynchronous
async def test_a_watcher_that_does_not_read_holds_nothing_up_and_skips_to_the_latest(master):
    async with master() as jobs:
        await jobs.submit(SPEC, "a")
        idle = jobs.entry("a").watch()
        await anext(idle)
        await until(jobs, "a", iterations=20)
        assert (await anext(idle)).progress.iterations >= 20


@asynchronous
async def test_only_a_job_that_has_ended_can_be_deleted_and_only_one_that_is_done_has_a_model(master):
    async with master() as jobs:
        await jobs.submit(SPEC, "a")
        with pytest.raises(Refusal, match="cancel it first"):
            await jobs.delete("a")
        await jobs.cancel("a")
        with pytest.raises(Refusal, match="has no model"):
            await jobs.model("a")
        await jobs.delete("a")
    async with master() as jobs:
        assert jobs.infos() == []


@asynchronous
async def test_ended_jobs_expire_by_count_and_by_age_and_running_ones_never(master, fates, monkeypatch):
    async with master(keep_jobs=2, keep_days=1) as jobs:
        await jobs.submit(SPEC, "running")
        for job_id in "abc":
            fates[job_id] = ""
            await jobs.submit(SPEC, job_id)
            await until(jobs, job_id)
        await jobs.expire()
        assert [info.id for info in jobs.infos()] == ["running", "b", "c"]
        tomorrow = time.time() + 86_401
        monkeypatch.setattr(time, "time", lambda: tomorrow)
        await jobs.expire()
        assert [info.id for info in jobs.infos()] == ["running"]


@asynchronous
async def test_a_path_on_the_masters_own_machine_is_refused(master):
    async with master() as jobs:
        with pytest.raises(OptionError, match="cannot read a client's path"):
            await jobs.submit(replace(SPEC, data=("/data/a.csv",)), "a")
