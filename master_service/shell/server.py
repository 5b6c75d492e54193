"""Put the master together, serve until told to stop, and hand over."""

import asyncio
import gc
import json
import logging
from contextlib import AsyncExitStack, closing, suppress
from dataclasses import replace

import grpc
from grpc_reflection.v1alpha import reflection

from adadmm.host.memory_limit import MemoryLimit, Room
from adadmm.service import health
from adadmm.service.lifetime import stop_event
from adadmm.service.reloading import reloading
from adadmm.v1.job_service_pb2_grpc import add_JobServiceServicer_to_server
from adadmm.v1.worker_service_pb2_grpc import add_WorkerServiceServicer_to_server
from adadmm.wire.address import Address
from adadmm.wire.address_file import published
from adadmm.wire.channels import listen, new_server, require_protection
from master_service.shell.access.interceptor import Access
from master_service.shell.access.keyring import Keyring
from master_service.shell.datasets.admission import Admission
from master_service.shell.job_servicer import JobServicer
from master_service.shell.jobs.jobs import Jobs
from master_service.shell.jobs.runner import Surroundings
from master_service.shell.metrics import CredentialState, LiveState, Metrics
from master_service.shell.options import MasterSettings
from master_service.shell.refusals import StorageError
from master_service.shell.state.anonymous import AnonymousFiles
from master_service.shell.state.backups import Backups
from master_service.shell.state.folder import StateFolder, hold_folder
from master_service.shell.state.store import Store
from master_service.shell.state.uploads import Uploads
from master_service.shell.worker_servicer import WorkerServicer
from master_service.shell.workers.roster import Roster

log = logging.getLogger(__name__)

_SERVICES = ("adadmm.v1.JobService", "adadmm.v1.WorkerService")
_TIDY_SECONDS = 60.0
_OWN_BYTES = 200e6  # for late imports, threads, uploads, and the jobs that are too small to reserve any
_GRACE_SECONDS = 1.0  # for calls that are under way at shutdown


async def serve(options: MasterSettings, supervised: bool) -> None:
    stop = stop_event(supervised)
    keys = Keyring(options)
    access = Access(keys.register())
    server, address = _guarded_server(options, keys, access)
    async with AsyncExitStack() as stack:
        await stack.enter_async_context(reloading(keys.files, lambda: access.change(keys.register())))
        folder = stack.enter_context(hold_folder(options.state_dir))
        store = stack.enter_context(closing(Store(folder)))
        uploads = Uploads(folder, int(options.max_upload_gb * 1e9))
        roster, metrics, probes = Roster(), Metrics(), health.Health()
        surroundings = Surroundings(store, roster, metrics, options.checkpoint_interval, _memory_for_jobs(options))
        anonymous = AnonymousFiles(uploads.scratch / "anonymous")
        jobs = Jobs(options, surroundings, Admission(roster, uploads, anonymous, is_embedded=supervised))
        anonymous_folder = str(anonymous.folder) if supervised else ""
        workers = WorkerServicer(roster, uploads, access, options.worker_timeout, anonymous_folder)

        metrics.registry.register(LiveState(jobs.infos, jobs.workers, roster, store))
        metrics.registry.register(CredentialState(keys, roster))
        metrics_address = stack.enter_context(metrics.exported(options.address("metrics_listen")))
        add_JobServiceServicer_to_server(JobServicer(jobs, uploads, Backups(folder, store, uploads), access), server)
        add_WorkerServiceServicer_to_server(workers, server)
        probes.add_to(server)
        reflection.enable_server_reflection([*_SERVICES, health.SERVICE_NAME, reflection.SERVICE_NAME], server)

        # These unwind in reverse: jobs are saved, then streams are ended, since the server waits for open ones.
        stack.push_async_callback(server.stop, _GRACE_SECONDS)
        stack.callback(roster.close)
        stack.push_async_callback(jobs.close)
        await jobs.open()
        await server.start()
        await stack.enter_async_context(probes.own_port(options.address("health_listen")))
        await _report(probes, serving=True)
        socket = await _open_socket(workers, folder, stack) if supervised and not folder.is_durable else None
        if options.address_file is not None:
            stack.enter_context(published(options.address_file, address))
        _announce(address, metrics_address, socket, options, supervised)

        await _tidy_until(stop, jobs)
        log.info("shutting down")
        await _report(probes, serving=False)


def _memory_for_jobs(options: MasterSettings) -> Room:
    room = MemoryLimit(options.memory_limit).own_room()
    room = replace(room, used=room.used + min(_OWN_BYTES, room.free / 2))
    log.info("memory for jobs: %s", room)
    return room


def _guarded_server(options: MasterSettings, keys: Keyring, access: Access) -> tuple[grpc.aio.Server, Address]:
    """A server whose port is open, with the TLS and the tokens that its address calls for."""
    address = Address.parse(options.listen)
    for each in filter(None, (address, options.address("metrics_listen"))):
        require_protection(each, keys.security(), keys.lacking())
    server = new_server([access])
    return server, listen(server, address, keys.security)


async def _open_socket(workers: WorkerServicer, folder: StateFolder, stack: AsyncExitStack) -> str | None:
    """For a local cluster's workers, in a temporary folder that only its user can enter. None if that fails."""
    path = str(folder.path / "workers")
    try:
        stack.callback((await asyncio.start_unix_server(workers.join_by_socket, path)).close)
    except OSError:  # most likely, the path is longer than a socket's may be
        return None
    return path


async def _report(probes: health.Health, *, serving: bool) -> None:
    for service in (health.WHOLE_PROCESS, *_SERVICES):
        await probes.report(service, serving=serving)


def _announce(
    address: Address, metrics: Address | None, socket: str | None, options: MasterSettings, supervised: bool
) -> None:
    if supervised:
        print(
            json.dumps({"address": str(address), "metrics_address": metrics and str(metrics), "socket": socket}),
            flush=True,
        )
    elif not options.state_dir:
        log.warning("there is no --state-dir, so jobs and models will be lost when this process ends")
    if metrics is not None:
        log.info("metrics are at http://%s/metrics", metrics)
    log.info("listening on %s", address)


async def _tidy_until(stop: asyncio.Event, jobs: Jobs) -> None:
    while not stop.is_set():
        try:
            await jobs.expire()
        except StorageError as error:
            log.error("cannot remove old jobs and uploads: %s", error)
        with suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _TIDY_SECONDS)
        gc.collect()  # an ended job's matrices hang on reference cycles, which an idle process would never free
