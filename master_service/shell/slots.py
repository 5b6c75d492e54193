"""Which job runs next. `Slots._next` is the whole policy, and all the rest is its books."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass(frozen=True)
class Claim:
    """What the policy knows of a job."""

    job: str
    owner: str = ""


class Slots:
    """The places that --max-running counts. Each job that has not ended is in one of the four tables, oldest first."""

    def __init__(self, count: int) -> None:
        self._count = count
        self.queued: dict[str, Claim] = {}
        self.running: dict[str, Claim] = {}
        self.aside: dict[str, Claim] = {}  # begun, but waiting for a worker, a member or an owner's approval
        self.returning: dict[str, Claim] = {}  # and those whose wait is over
        self._grants = 0
        self._last_grant: Counter[str] = Counter()  # by owner

    def held_by(self, owner: str) -> int:
        """How many of the jobs are that owner's."""
        return sum(claim.owner == owner for table in self._tables for claim in table.values())

    def add(self, claim: Claim) -> None:
        self.queued[claim.job] = claim

    def step_aside(self, job: str) -> None:
        self.aside[job] = self.remove(job)

    def come_back(self, job: str) -> None:
        self.returning[job] = self.remove(job)

    def remove(self, job: str) -> Claim:
        return next(table for table in self._tables if job in table).pop(job)

    def grant(self) -> Iterator[str]:
        """Give out slots for as long as the policy allows. To be asked after every change."""
        while (claim := self._next()) is not None:
            self.running[claim.job] = self.remove(claim.job)
            self._last_grant[claim.owner] = self._grants = self._grants + 1
            yield claim.job

    def _next(self) -> Claim | None:
        """The owner with the fewest jobs running goes first, and of those the one whose last turn was longest ago.

        Of an owner's jobs, one that has begun goes first, since it holds memory already.
        """
        if len(self.running) >= self._count:
            return None
        running = Counter(claim.owner for claim in self.running.values())
        waiting = (*self.returning.values(), *self.queued.values())
        return min(waiting, key=lambda claim: (running[claim.owner], self._last_grant[claim.owner]), default=None)

    @property
    def _tables(self) -> tuple[dict[str, Claim], ...]:
        return self.queued, self.running, self.aside, self.returning
