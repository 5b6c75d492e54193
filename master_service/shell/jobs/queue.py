"""Which job runs next. `JobQueue._next` is the whole policy, and all the rest is its books."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace

from master_service.shell.jobs.blame import SUSPECT_AT


@dataclass(frozen=True)
class Claim:
    """What the policy knows of a job."""

    job: str
    owner: str = ""
    deaths: int = 0  # of masters that were at work on it, since it last made progress
    share: float = 0.0  # of the memory, as its `Reserve` says
    rival: str = ""  # a job that must end first, since a worker has no memory for both

    @property
    def is_suspect(self) -> bool:
        return self.deaths >= SUSPECT_AT


class JobQueue:
    """The turns that --max-running counts. Each job that has not ended is in one of the five tables, oldest first."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.queued: dict[str, Claim] = {}
        self.running: dict[str, Claim] = {}
        self.aside: dict[str, Claim] = {}  # begun, but waiting for a worker, a member or an owner's approval
        self.returning: dict[str, Claim] = {}  # and those whose wait is over, once their rival has ended
        self.short: dict[str, Claim] = {}  # and those that wait for their share of memory
        self._grants = 0
        self._last_grant: Counter[str] = Counter()  # by owner

    def __getitem__(self, job: str) -> Claim:
        return self._table_of(job)[job]

    def held_by(self, owner: str) -> int:
        """How many of the jobs are that owner's."""
        return sum(claim.owner == owner for table in self._tables for claim in table.values())

    @property
    def _free_share(self) -> float:
        holders = (*self.running.values(), *self.aside.values(), *self.returning.values())
        return 1 - sum(claim.share for claim in holders)

    def is_under_way(self, job: str) -> bool:
        """Whether workers may hold its rows. Only such a job can be a rival, so no two ever wait for each other."""
        return any(job in table for table in self._tables) and job not in self.queued and not self._is_held_up(job)

    def add(self, claim: Claim) -> None:
        self.queued[claim.job] = claim

    def step_aside(self, job: str) -> None:
        self.aside[job] = self.remove(job)

    def come_back(self, job: str) -> None:
        self.returning[job] = self.remove(job)

    def reserve(self, job: str, share: float) -> None:
        self.short[job] = replace(self.remove(job), share=share)

    def give_way(self, job: str, rival: str) -> None:
        """The job has let go of all that it held."""
        rival = rival if self.is_under_way(rival) else ""
        self.returning[job] = replace(self.remove(job), share=0.0, rival=rival)

    def acquit(self, job: str) -> None:
        self._table_of(job)[job] = replace(self[job], deaths=0)

    def remove(self, job: str) -> Claim:
        return self._table_of(job).pop(job)

    def grant(self) -> Iterator[str]:
        """Give out turns for as long as the policy allows. To be asked after every change."""
        while (claim := self._next()) is not None:
            self.running[claim.job] = replace(self.remove(claim.job), rival="")
            self._last_grant[claim.owner] = self._grants = self._grants + 1
            yield claim.job

    def _next(self) -> Claim | None:
        """The owner with the fewest jobs running goes first, and of those the one whose last turn was longest ago.

        Of an owner's jobs, one that has begun goes first, since it holds memory already. Memory is given
        in the order that it was asked for, so that small jobs cannot starve a large one. A suspect runs alone, the
        least suspected first, so that the next death of the master is its own doing.
        """
        if len(self.running) >= self._count or any(claim.is_suspect for claim in self.running.values()):
            return None
        waiting = [claim for claim in list(self.short.values())[:1] if claim.share <= self._free_share]
        waiting += [claim for job, claim in self.returning.items() if not self._is_held_up(job)]
        if len(self.running) + len(self.short) < self._count:  # the short ones' rows are on the workers
            waiting += self.queued.values()
        if suspects := [claim for claim in waiting if claim.is_suspect]:
            return None if self.running else min(suspects, key=lambda claim: claim.deaths)
        running = Counter(claim.owner for claim in self.running.values())
        return min(waiting, key=lambda claim: (running[claim.owner], self._last_grant[claim.owner]), default=None)

    def _is_held_up(self, job: str) -> bool:
        """A rival that has been cancelled and is queued again holds nothing."""
        rival = self[job].rival
        return rival not in self.queued and any(rival in table for table in self._tables)

    def _table_of(self, job: str) -> dict[str, Claim]:
        return next(table for table in self._tables if job in table)

    @property
    def _tables(self) -> tuple[dict[str, Claim], ...]:
        return self.queued, self.running, self.aside, self.returning, self.short
