"""Jobs wait for memory, and one that keeps killing the master is found out."""

import asyncio
import shutil

from adadmm.status import JobState
from adadmm.v1.worker_service_pb2 import NoRoom
from master_service.events import WorkerJoined
from tests.master_service.shell.jobs.test_jobs import (  # noqa: F401
    SPEC,
    CountingJob,
    asynchronous,
    fates,
    master,
    sessions,
    until,
    waiting,
)

# ruff: noqa: F811


@asynchronous
async def test_a_job_waits_for_the_masters_memory_while_small_ones_run(master, fates):
    CountingJob.shares.update(a=0.6, b=0.7)
    async with master() as jobs:
        await jobs.submit(SPEC, "a")
        await until(jobs, "a", iterations=1)
        await jobs.submit(SPEC, "b")
        await waiting(jobs, "b", "70% of the memory, which other jobs hold")
        await jobs.submit(SPEC, "small")
        await until(jobs, "small", iterations=3)
        assert jobs.entry("b").info.progress.iterations == 0
        fates.update(a="", b="")
        assert (await until(jobs, "b")).state is JobState.DONE


@asynchronous
async def test_a_job_that_a_worker_has_no_room_for_lets_go_and_resumes_after_its_rival(master, fates, sessions):
    async with master() as jobs:
        for job_id in "abc":
            await jobs.submit(SPEC, job_id)
            await until(jobs, job_id, iterations=3)
        for job_id, incarnation in (("b", 2), ("c", 3)):
            jobs._surroundings.roster.note_no_room(sessions[0], NoRoom(job=job_id, incarnation=incarnation, rival="a"))
            await waiting(jobs, job_id, "memory on worker north")
        assert list(jobs._surroundings.roster._subscribers) == ["a"]
        assert (await jobs.cancel("c")).state is JobState.CANCELLED
        stopped_at = jobs.entry("b").info.progress.iterations
        fates.update(a="", b="")
        await until(jobs, "b")
        assert stopped_at >= 3
        assert f'"first": {stopped_at},' in await jobs.model("b")


async def die(master, folder, scenario, **options):
    """Leave the state as it stood at the end of the scenario, as a killed master would."""
    async with master(**options) as jobs:
        result = await scenario(jobs)
        await jobs._store.copy_to(folder / "copy")
    shutil.move(folder / "copy", folder / "state.sqlite3")
    return result


async def at_work(jobs):
    """The jobs that run."""
    while not any(info.state is JobState.RUNNING for info in jobs.infos()):
        await asyncio.sleep(0.001)
    for job_id in (running := list(jobs._queue.running)):
        await until(jobs, job_id, iterations=jobs.entry(job_id).info.progress.iterations + 3)
    return running


async def submit_both(jobs):
    for job_id in ("killer", "healthy"):
        await jobs.submit(SPEC, job_id)
    return await at_work(jobs)


@asynchronous
async def test_after_two_deaths_jobs_run_alone_and_the_one_to_blame_fails(master, fates, tmp_path):
    async def healthy_ends_first(jobs):
        assert (await until(jobs, "healthy")).state is JobState.DONE
        return await at_work(jobs)

    assert await die(master, tmp_path, submit_both) == ["killer", "healthy"]
    assert await die(master, tmp_path, at_work) == ["killer", "healthy"]
    assert await die(master, tmp_path, at_work) == ["killer"]
    fates["healthy"] = ""
    assert await die(master, tmp_path, healthy_ends_first) == ["killer"]
    assert await die(master, tmp_path, at_work) == ["killer"]
    async with master() as jobs:
        assert "died 5 times in a row" in jobs.entry("killer").info.failure.message
        await jobs.resume("killer")
    async with master() as jobs:
        assert jobs._queue["killer"].deaths == 0


@asynchronous
async def test_deaths_are_not_held_against_a_job_that_makes_progress(master, tmp_path):
    await die(master, tmp_path, submit_both, checkpoint_interval=0)

    async def saved_again(jobs):
        running = await at_work(jobs)
        while any(jobs._queue[job_id].deaths for job_id in running):
            await asyncio.sleep(0.001)
        return running

    for _ in range(5):
        assert await die(master, tmp_path, saved_again, checkpoint_interval=0) == ["killer", "healthy"]


@asynchronous
async def test_nor_against_one_that_only_waits(master, tmp_path):
    CountingJob.waits.update(killer="a worker", healthy="a worker")
    await die(master, tmp_path, submit_both)
    for _ in range(5):
        assert await die(master, tmp_path, at_work) == ["killer", "healthy"]


@asynchronous
async def test_a_job_is_charged_again_from_the_first_event_after_its_wait(master, tmp_path, monkeypatch):
    async def ends_its_wait(jobs):
        await waiting(jobs, "killer", "a worker")
        CountingJob.waits.clear()
        jobs._runners["killer"]._post(WorkerJoined("north"))
        await until(jobs, "killer", iterations=2)

    async def submit(jobs):
        await jobs.submit(SPEC, "killer")
        await until(jobs, "killer", iterations=1)

    monkeypatch.setattr("master_service.shell.jobs.runner.TICK_SECONDS", 1000)
    await die(master, tmp_path, submit)
    CountingJob.waits.update(killer="a worker")
    await die(master, tmp_path, ends_its_wait)
    async with master() as jobs:
        assert jobs._queue["killer"].deaths == 2


@asynchronous
async def test_the_count_leaves_the_folder_in_the_format_of_release_1(master, tmp_path):
    await die(master, tmp_path, submit_both)
    async with master() as jobs:
        assert await jobs._store.deaths("killer") == 1
        assert jobs._store._database.execute("PRAGMA user_version").fetchone() == (1,)
