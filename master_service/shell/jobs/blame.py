"""Why a job failed, when the cause lies in the master's own process."""

import logging
import time

from adadmm.errors import AdadmmError, InputError
from adadmm.host.memory_limit import Room
from adadmm.progress import Phase
from adadmm.status import JobFailure, JobInfo, JobState
from master_service.shell.jobs.entry import Entry
from master_service.shell.refusals import StorageError
from master_service.shell.state.store import Store

log = logging.getLogger(__name__)

# Deaths of the master while it was at work on a job that made no progress in between.
SUSPECT_AT = 2  # the job then runs alone
GUILTY_AT = 5

_REMEDY = "try fewer --shards or --metric diagonal, or give the master more memory and resume the job"


def failure_of(error: Exception, memory: Room) -> JobFailure:
    if isinstance(error, AdadmmError):
        return JobFailure(str(error), isinstance(error, InputError))
    if isinstance(error, MemoryError):
        return JobFailure(f"the master ran out of memory{memory.limited}; {_REMEDY}")
    return JobFailure(f"the master met an unexpected error, which its log shows: {type(error).__name__}: {error}")


async def count_deaths(entry: Entry, stored: JobInfo, store: Store, memory: Room) -> int | None:
    """As a master starts: the deaths that are held against a job, or None if it has been failed for them.

    A master that ends in good order leaves its jobs queued, so one that is stored as running has outlived a death.
    """
    try:
        if stored.state is JobState.RUNNING and stored.progress.phase != Phase.WAITING:
            await store.add_death(entry.info)
        if (deaths := await store.deaths(stored.id)) >= GUILTY_AT:
            failure = _conviction(deaths, memory)
            await store.save(info := entry.with_changes(state=JobState.FAILED, ended_at=time.time(), failure=failure))
            entry.publish(info)
            log.error("failed: %s", failure.message, extra=entry.subjects)
            return None
    except StorageError as error:
        log.error("goes on without the master's death counted: %s", error, extra=entry.subjects)
        return 0
    if deaths >= SUSPECT_AT:
        log.warning("will run alone, since %d masters in a row died at work on it", deaths, extra=entry.subjects)
    return deaths


def _conviction(deaths: int, memory: Room) -> JobFailure:
    """A process that is killed cannot learn why, so memory is only named as likely."""
    return JobFailure(
        f"the master died {deaths} times in a row while it worked on this job, the last {deaths - SUSPECT_AT} times "
        f"on no other; most likely it was killed for lack of memory{memory.limited}; {_REMEDY}"
    )
