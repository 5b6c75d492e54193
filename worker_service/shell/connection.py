"""Dial the master, work for as long as the link lasts, and dial again."""

import asyncio
import logging
import random
import secrets
import threading
from contextlib import closing, suppress
from functools import partial

import grpc

from adadmm.errors import AdadmmError
from adadmm.host.memory_limit import MemoryLimit
from adadmm.service.health import Health
from adadmm.service.lifetime import stop_event
from adadmm.service.reloading import reloading
from adadmm.v1.worker_service_pb2 import Expiry, Hello, JoinRequest, JoinResponse, Memory, Welcome
from adadmm.v1.worker_service_pb2_grpc import WorkerServiceStub
from adadmm.versions.capabilities import ourselves
from adadmm.wire.channels import open_aio_channel
from adadmm.wire.errors import UnreachableError
from adadmm.wire.failures import explain
from adadmm.wire.link import Ending, Link, Stream
from adadmm.wire.sockets import SocketStream
from worker_service.predicting.parts import Premises
from worker_service.shell.assignments import Assignments
from worker_service.shell.docket import Oversight
from worker_service.shell.headroom import Headroom
from worker_service.shell.inquiries import Inquiries
from worker_service.shell.keys import WorkerKeys
from worker_service.shell.offered import warn_of_absent
from worker_service.shell.options import WorkerSettings
from worker_service.shell.sources import Sources
from worker_service.shell.spilling import Spilling
from worker_service.shell.throttle import Throttle
from worker_service.shell.uploads import RemoteUploads
from worker_service.shell.whereabouts import Whereabouts

log = logging.getLogger(__name__)

CONNECTED = "connected"  # the health service that follows the link; the process's own does not depend on the master
_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 1.0
_MISHAPS = (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN)  # how a proxy's reset or a dying master can look


async def serve(options: WorkerSettings, supervised: bool, socket: str = "") -> None:
    """Work until told to stop. Raises if the master refuses us, since dialling again would not help.

    `socket` is the path at which the master of a local cluster can be joined without gRPC.
    """
    stop, health = stop_event(supervised), Health()
    dialler = _Dialler(options, health, socket, is_embedded=supervised)
    await health.report(CONNECTED, serving=False)
    async with health.own_port(options.address("health_listen")), reloading(dialler.keys.files, dialler.tell_expiry):
        working, stopping = asyncio.create_task(dialler.run()), asyncio.create_task(stop.wait())
        await asyncio.wait([working, stopping], return_when=asyncio.FIRST_COMPLETED)
        stopping.cancel()
        if not working.done() and not dialler.say_goodbye():
            working.cancel()
        with suppress(asyncio.CancelledError):
            await working
    log.info("shut down")


class _Dialler:
    def __init__(self, options: WorkerSettings, health: Health, socket: str, *, is_embedded: bool) -> None:
        self._master, self._socket = options.master, socket
        self._whereabouts = Whereabouts(options)
        self._health = health
        self._throttle = Throttle(options.throttle, options.jitter)
        self.keys = WorkerKeys(options)
        self._security = self.keys.security()  # of the latest attempt to join
        self._uploads = RemoteUploads()
        limit, cache_bytes = MemoryLimit(options.memory_limit), int(options.cache_gb * 1e9)
        self._headroom = Headroom(limit, cache_bytes, Spilling.of(options))
        log.info("memory for jobs: %s", room := self._headroom.for_jobs)
        self._sources = Sources(options, self._uploads.files, is_embedded=is_embedded, cache=self._headroom.cache)
        self._oversight = Oversight.of(options, self._sources.privacy)
        if options.private_root and options.private_column:
            threading.Thread(
                target=warn_of_absent, args=(options.private_root, options.private_column), daemon=True
            ).start()
        self._premises = Premises(self._sources.to_predict, options.output_root)
        self._inquiries = Inquiries(options, self._sources)
        declared = ourselves(options.name)
        self._hello = Hello(
            name=options.name,
            instance=secrets.token_hex(16),
            version=declared.version,
            capabilities=sorted(declared.capabilities),
            threads=options.threads or 1,
            schemes=self._sources.schemes,
            wants_notices=self._oversight.wants_notices,
            memory=Memory(limit=room.limit, used=room.used, origin=room.origin),
        )
        self._link: Link[JoinResponse, JoinRequest] | None = None
        self._is_leaving = self._is_expiry_wanted = False

    def tell_expiry(self) -> None:
        if self._link is not None and self._is_expiry_wanted and self.keys.expiry is not None:
            self._link.send(JoinRequest(expiry=Expiry(at=self.keys.expiry)))

    def say_goodbye(self) -> bool:
        """Have `run` return once the master has heard. False if there is no link to say it on."""
        self._is_leaving = True
        if self._link is not None:
            self._link.say_goodbye()
        return self._link is not None

    async def run(self) -> None:
        pause, complaint = _FIRST_PAUSE, ""
        while True:
            self._security = self.keys.security()
            try:
                self._master = await asyncio.to_thread(self._whereabouts.address)
                if not (self._socket and await self._connect_by_socket()):
                    await self._connect()
                pause, complaint = _FIRST_PAUSE, ""
            except UnreachableError as error:
                if str(error) != complaint:
                    log.warning("%s; trying again", complaint := str(error))
                pause = min(2 * pause, _LONGEST_PAUSE)
            except AdadmmError:
                if not await asyncio.to_thread(self.keys.has_newer, self._security):
                    raise
            if self._is_leaving or not self._whereabouts.is_worth_dialling():
                return
            await asyncio.sleep(pause * random.uniform(0.5, 1.0))  # so that workers do not return in step

    async def _connect_by_socket(self) -> bool:
        """False if we were not welcomed, for which only a call can give the reason."""
        try:
            stream = SocketStream(*await asyncio.open_unix_connection(self._socket), JoinResponse)
        except OSError:
            return False
        with closing(stream):
            with suppress(ConnectionError):  # which the read finds too
                await stream.write(JoinRequest(hello=self._hello))
            if is_welcome := isinstance(first := await stream.read(), JoinResponse):
                await self._work(stream, first.welcome)
        return is_welcome

    async def _connect(self) -> None:
        """Each attempt has a new channel, since the last one's connection may have been cut without a word."""
        async with open_aio_channel(self._master, self._security) as channel:
            call = WorkerServiceStub(channel).Join(metadata=self._security.metadata)
            try:
                await call.wait_for_connection()
                with suppress(asyncio.InvalidStateError):  # the call has ended, and the read says why
                    await call.write(JoinRequest(hello=self._hello))
                first = await call.read()
            except grpc.RpcError as error:
                if error.code() in _MISHAPS:
                    raise UnreachableError(f"the call to {self._master} broke: {error.details()}") from None
                raise explain(error, self._master, self._security) from None
            if not isinstance(first, JoinResponse) or not first.welcome.timeout_seconds > 0:
                raise AdadmmError(f"the master at {self._master} did not answer with a welcome")
            await self._work(call, first.welcome)

    def _receive(self, assignments: Assignments, message: JoinResponse) -> None:
        if message.HasField("inquiry"):
            self._inquiries.answer(message.inquiry.number, assignments.reply)
        else:
            assignments.receive(message)

    async def _work(self, call: Stream, welcome: Welcome) -> None:
        log.info("joined the master at %s", self._master)
        link = self._link = Link(call, JoinResponse, JoinRequest, welcome.timeout_seconds)
        self._is_expiry_wanted = welcome.wants_expiry
        self.tell_expiry()
        self._sources.keep(welcome.keep.ids)
        self._sources.anonymous_folder = welcome.anonymous_folder
        await self._health.report(CONNECTED, serving=True)
        assignments = Assignments(
            link.send,
            self._sources.read,
            self._sources.keep,
            self._throttle,
            self._oversight,
            self._premises,
            self._headroom,
            wants_no_room=welcome.wants_no_room,
        )
        with self._uploads.connected(self._master, self._security), closing(assignments):
            await link.run(partial(self._receive, assignments))
        self._link, self._hello.was_exhausted = None, link.ending is Ending.EXHAUSTED
        await self._health.report(CONNECTED, serving=False)
        log.log(logging.INFO if link.ending is Ending.GOODBYE else logging.WARNING, "left the master: %s", link.epitaph)
        self._whereabouts.note_parting(link.ending, welcome.timeout_seconds)
