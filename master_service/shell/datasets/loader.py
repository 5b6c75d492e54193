"""Have the workers read data that they are to keep, a part each."""

import asyncio
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from adadmm.data.columns.profile import Profile, TargetRule
from adadmm.data.terms.schema import check_listings
from adadmm.errors import AdadmmError, InputError
from adadmm.language.mistakes import signed
from adadmm.shard.layers import LoadedPart, Source
from adadmm.spec.spec import Spec
from adadmm.tasks import Failure, Load, Request, RequestName
from adadmm.text.names import counted, listed
from master_service.events import Answered, Event, WorkerJoined, WorkerLeft
from master_service.shards.loading import data_options, share_of
from master_service.shards.strikes import MAX_STRIKES, RETURN_SECONDS, LostStream
from master_service.shell.access.callers import Caller
from master_service.shell.workers.roster import Notice, Roster, envelope
from master_service.shell.workers.session import Demand


@dataclass(frozen=True)
class Loading:
    """One that has succeeded."""

    id: str
    profiles: dict[str, Profile]  # of each part in order, by the worker that holds it


class Loader:
    """If a worker leaves before it has its part, the rest start again, so that the parts stay even."""

    def __init__(self, name: str, spec: Spec, roster: Roster, announce: Callable[[str], None]) -> None:
        """`announce` tells the workers to keep what they read under an id, in place of any id before."""
        self._name, self._spec, self._roster, self._announce = name, spec, roster, announce
        self._label = f"load of {name} {secrets.token_hex(4)}"  # in place of a job's id, which holds no space
        self._events: asyncio.Queue[Event | AdadmmError] = asyncio.Queue()
        self._present: dict[str, WorkerJoined] = {}
        self._lost: LostStream | None = None  # the latest

    async def run(self, caller: Caller) -> Loading:
        """Its caller hangs on, and could be shown no wait, so a load that lacks an owner's approval fails."""
        post, demand = self._events.put_nowait, Demand(self._spec, is_loaded=True)
        for attempt in range(MAX_STRIKES):
            notice = Notice(
                attempt, f"load of {self._name}", caller.origin, self._spec, may_wait=False, owner=caller.name
            )
            self._roster.subscribe(self._label, demand, post, lambda reason: post(AdadmmError(reason)), notice)
            loading = None
            try:
                loading = await self._attempt(attempt, await self._workers())
                if loading is None and attempt == MAX_STRIKES - 1:
                    cause = await self._cause()
            finally:
                self._roster.unsubscribe(self._label, attempt, "done" if loading else "interrupted")
            if loading is not None:
                check_listings(list(loading.profiles.values()), self._spec.members)
                return loading
        raise AdadmmError(f"a worker left in each of {MAX_STRIKES} attempts to load; the last time, {cause}")

    async def _cause(self) -> str:
        lost = self._lost
        assert lost is not None
        with suppress(TimeoutError):
            async with asyncio.timeout(RETURN_SECONDS):
                while lost.left.worker not in self._present:
                    await self._next()
        return lost.cause(self._present.get(lost.left.worker))

    async def _workers(self) -> list[str]:
        spec = self._spec
        while not self._events.empty():
            await self._next()
        try:
            async with asyncio.timeout(spec.wait_timeout):
                while self._absent():
                    await self._next()
        except TimeoutError:
            raise AdadmmError(f"gave up after waiting {spec.wait_timeout:g} s for {self._absent()}") from None
        return list(spec.members or sorted(self._present))

    def _absent(self) -> str:
        spec = self._spec
        if spec.members:
            absent = [member for member in spec.members if member not in self._present]
            return f"member {listed(absent)}" if absent else ""
        return counted(spec.min_workers, "worker") if len(self._present) < spec.min_workers else ""

    async def _attempt(self, attempt: int, workers: list[str]) -> Loading | None:
        spec, options = self._spec, data_options(self._spec)
        loaded = LoadedPart(f"{self._name} {secrets.token_hex(8)}", options)
        self._announce(loaded.id)
        names = {worker: RequestName(self._label, attempt, k, 1, 1) for k, worker in enumerate(workers)}
        for k, worker in enumerate(workers):
            source = Source(spec.data, *share_of(spec, k, len(workers)), options, TargetRule(), loaded=loaded)
            self._roster.send(worker, envelope(Request(names[worker], Load(), source)))
        profiles: dict[str, Profile] = {}
        while len(profiles) < len(workers):
            event = await self._next()
            if isinstance(event, WorkerLeft) and event.worker in names:
                return None
            if isinstance(event, Answered) and event.answer.name == names.get(event.worker):
                profiles[event.worker] = _profile(event)
        return Loading(loaded.id, {worker: profiles[worker] for worker in workers})

    async def _next(self) -> Event:
        event = await self._events.get()
        if isinstance(event, AdadmmError):
            raise event
        if isinstance(event, WorkerJoined):
            self._present[event.worker] = event
        elif isinstance(event, WorkerLeft) and (joined := self._present.pop(event.worker, None)):
            self._lost = LostStream(joined, event)
        return event


def _profile(event: Answered) -> Profile:
    result = event.answer.result
    if isinstance(result, Profile) and result.digest:
        return result
    failure = result if isinstance(result, Failure) else Failure("the answer is no profile of the part")
    raise (InputError if failure.is_input else AdadmmError)(signed(failure.message, event.worker))
