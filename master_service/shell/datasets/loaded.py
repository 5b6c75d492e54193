"""The data that the workers keep until it is unloaded. A job on it is a job on its files, with a residence."""

import asyncio
import logging
import time
from dataclasses import dataclass, fields, replace
from functools import partial

from grpc import StatusCode

from adadmm.errors import AdadmmError, InputError, OptionError
from adadmm.language.formula import parse_formula
from adadmm.spec.data_options import ColumnOptions, FileOptions
from adadmm.spec.jobs import GIVEN_ROLES, PREDICT, takes
from adadmm.spec.spec import LOADED, Spec
from adadmm.status import LoadedInfo
from adadmm.wire.names import check_name, new_job_id
from master_service.shards.loading import Residence, data_options
from master_service.shell.access.callers import Caller
from master_service.shell.datasets.admission import Admission
from master_service.shell.datasets.loader import Loader
from master_service.shell.refusals import Refusal, shutting_down
from master_service.shell.state.store import Store, StoredLoad
from master_service.shell.workers.roster import Roster
from master_service.shell.workers.session import Demand

log = logging.getLogger(__name__)


@dataclass(eq=False)
class _Load:
    spec: Spec
    owner: str
    stored: StoredLoad | None = None  # once the workers have it
    task: "asyncio.Task[None] | None" = None
    id: str = ""  # that the workers keep it under


class LoadedRegistry:
    """Loaded data is on disk before anyone sees it, so the next master knows it. A load under way is not."""

    def __init__(self, store: Store, roster: Roster, admission: Admission) -> None:
        self._store, self._roster, self._admission = store, roster, admission
        self._loads: dict[str, _Load] = {}
        self._is_closed = False

    async def open(self) -> None:
        for each in await self._store.loads():
            self._loads[each.info.name] = _Load(each.spec, each.info.owner, each, id=each.id)
        self._announce()

    def close(self) -> None:
        """Whoever waits for a load is sent away, to ask the next master."""
        self._is_closed = True
        for load in self._loads.values():
            if load.task is not None:
                load.task.cancel()

    def infos(self, caller: Caller) -> list[LoadedInfo]:
        return [
            load.stored.info for _, load in sorted(self._loads.items()) if load.stored and caller.may_see(load.owner)
        ]

    def locations(self) -> list[str]:
        return [location for load in self._loads.values() for location in load.spec.data]

    async def load(self, name: str, spec: Spec, anonymous_file: str, caller: Caller) -> LoadedInfo:
        """The same data under the same name again is the same load. It goes on if the caller hangs up."""
        name = name or new_job_id()
        check_name("name", name)
        spec.validate_for_loading()
        if self._is_closed:
            raise shutting_down()
        if (load := self._loads.get(name)) is None:
            load = self._loads[name] = _Load(spec, caller.name)
            load.task = asyncio.create_task(self._read(name, load, anonymous_file, caller))
            load.task.add_done_callback(partial(self._settle, name, load))
        elif load.owner != caller.name:
            raise Refusal(StatusCode.ALREADY_EXISTS, f"name: {name} is another owner's; choose another name")
        elif _defining(load.spec) != _defining(spec):
            problem = f"name: {name} is loaded with other data or options; unload it, or choose another name"
            raise Refusal(StatusCode.ALREADY_EXISTS, problem)
        if load.task is not None:
            await asyncio.wait([load.task])
            if load.task.cancelled():
                raise shutting_down() if self._is_closed else Refusal(StatusCode.ABORTED, f"{name} was unloaded")
            load.task.result()
        assert load.stored is not None
        return load.stored.info

    async def unload(self, name: str, caller: Caller) -> None:
        """Jobs that have been submitted go on."""
        load = self._find(name, caller)
        if load.task is not None:
            load.task.cancel()
        await self._store.delete_load(name)  # after any write that the task has begun
        self._forget(name, load)
        log.info("unloaded %s", name, extra={"owner": load.owner})

    def resolve(self, spec: Spec, caller: Caller) -> tuple[Spec, Residence | None]:
        """A spec that names loaded data, as one that names its files, with the options that they were loaded with."""
        if not spec.is_loaded:
            return spec, None
        name = spec.data[0].removeprefix(LOADED)
        if (stored := self._find(name, caller).stored) is None:
            raise Refusal(StatusCode.FAILED_PRECONDITION, f"{LOADED}{name} is still being loaded")
        homes = stored.info.workers
        if spec.shards is not None and spec.shards < len(homes):
            raise OptionError("shards", f"must be at least {len(homes)}, since {LOADED}{name} is in so many parts")
        return _merged(spec, stored.spec), Residence(stored.id, data_options(stored.spec), homes, stored.digests)

    def _find(self, name: str, caller: Caller) -> _Load:
        if name not in self._loads or not caller.may_see(self._loads[name].owner):
            raise Refusal(StatusCode.NOT_FOUND, f"no data is loaded as {name[:80]!r}; it may have been closed")
        return self._loads[name]

    async def _read(self, name: str, load: _Load, anonymous_file: str, caller: Caller) -> None:
        def announce(id: str) -> None:
            load.id = id
            self._announce()

        spec = load.spec
        await self._admission.admit(spec, Demand(spec, is_loaded=True), caller, LOADED + name, anonymous_file)
        try:
            loading = await Loader(name, spec, self._roster, announce).run(caller)
        except InputError:
            raise
        except AdadmmError as error:
            raise Refusal(StatusCode.FAILED_PRECONDITION, str(error)) from None
        profiles = list(loading.profiles.values())
        columns = tuple(dict.fromkeys(column.name for profile in profiles for column in profile.columns))
        rows = sum(profile.rows for profile in profiles)
        info = LoadedInfo(name, spec.data, rows, columns, tuple(loading.profiles), time.time(), caller.name)
        stored = StoredLoad(info, spec, loading.id, tuple(profile.digest for profile in profiles))
        await self._store.add_load(stored)
        load.stored = stored
        log.info("loaded %s, with %d rows", name, rows, extra={"owner": caller.name})

    def _settle(self, name: str, load: _Load, task: "asyncio.Task[None]") -> None:
        if task.cancelled() or task.exception():
            self._forget(name, load)

    def _forget(self, name: str, load: _Load) -> None:
        if self._loads.get(name) is load:
            del self._loads[name]
            self._admission.anonymous.release(LOADED + name)
            self._announce()

    def _announce(self) -> None:
        self._roster.announce_loaded([load.id for load in self._loads.values() if load.id])


def _defining(spec: Spec) -> tuple[object, ...]:
    return spec.data, spec.members, data_options(spec)


def _merged(job: Spec, load: Spec) -> Spec:
    """The load's options for files are fixed, and those for columns are defaults. Both drops and both filters hold."""
    unset = Spec()
    given = {each.name for each in fields(Spec) if getattr(job, each.name) != getattr(unset, each.name)}
    fixed = ("members", *(each.name for each in fields(FileOptions)))
    for name in fixed:
        if name in given and getattr(job, name) != getattr(load, name):
            raise OptionError(name, "is fixed when the data is loaded; load it again to change that")
    defaults = (each.name for each in fields(ColumnOptions) if each.name not in given and takes(job.job, each.name))
    if job.job == PREDICT:  # whose model says which columns have a role
        defaults = (name for name in defaults if name not in GIVEN_ROLES)
    spec = replace(job, data=load.data, **{name: getattr(load, name) for name in (*fixed, *defaults)})
    if job.formula is not None and "target" not in given and parse_formula(job.formula).target is not None:
        spec = replace(spec, target=None)
    if load.where is not None and job.where is not None:
        spec = replace(spec, where=f"({load.where}) and ({job.where})")
    if not takes(job.job, "select"):
        return spec
    select = job.select or tuple(name for name in load.select if name not in job.drop)
    if load.select and not select:
        raise OptionError("drop", "leaves none of the columns that were loaded")
    return replace(spec, select=select, drop=tuple(dict.fromkeys((*load.drop, *job.drop))))
