"""The calls that workers make."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from urllib.parse import unquote

import grpc
from google.protobuf.message import DecodeError

from adadmm.errors import AdadmmError
from adadmm.host.memory_limit import NO_LIMIT, Room
from adadmm.status import WorkerInfo
from adadmm.tasks import Answer
from adadmm.v1 import worker_service_pb2 as pb
from adadmm.v1.worker_service_pb2_grpc import WorkerServiceServicer
from adadmm.wire.codec import decode, encode
from adadmm.wire.errors import ProtocolError
from adadmm.wire.link import Ending, Link, Stream
from adadmm.wire.names import check_name
from adadmm.wire.sockets import SocketStream
from master_service.shell.access.interceptor import Access
from master_service.shell.datasets.inquiries import take_offer
from master_service.shell.refusals import Context, refusing
from master_service.shell.state.uploads import Uploads
from master_service.shell.workers.roster import Roster
from master_service.shell.workers.session import Session

_PIECE_BYTES = 1 << 20
_ORIGIN_LENGTH = 40


class WorkerServicer(WorkerServiceServicer):
    def __init__(
        self, roster: Roster, uploads: Uploads, access: Access, timeout: float, anonymous_folder: str = ""
    ) -> None:
        self._roster = roster
        self._uploads = uploads
        self._access = access
        self._timeout = timeout
        self._anonymous_folder = anonymous_folder

    # The stubs know only of handlers that yield, and this one writes through its context.
    async def Join(self, _: AsyncIterator[pb.JoinRequest], context: Context) -> None:  # type: ignore[override]
        async with refusing(context, None):  # a newer worker may say more about itself
            address = unquote(context.peer()).partition(":")[2]  # gRPC writes "ipv4:HOST:PORT"
            session = self._session(context, await self._hello(context), address)
            with self._access.worker(context, session.info.name, partial(session.link.end, Ending.REVOKED)):
                await self._serve(context, session)

    async def join_by_socket(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        """A socket has no status, so a worker that is refused here learns why by calling `Join`."""
        stream = SocketStream(reader, writer, pb.JoinRequest)
        with closing(stream), suppress(AdadmmError, DecodeError, ConnectionError):
            await self._serve(stream, self._session(stream, await self._hello(stream), "local"))

    def _session(self, stream: Stream, hello: pb.Hello, address: str) -> Session:
        link = Link(stream, pb.JoinRequest, pb.JoinResponse, self._timeout, self._roster.traffic)
        info = WorkerInfo(hello.name, address, hello.version, hello.threads, tuple(hello.schemes), time.time())
        session = Session(info, hello.instance, link, frozenset(hello.capabilities), hello.wants_notices)
        return replace(session, memory=_room_of(hello.memory), was_exhausted=hello.was_exhausted)

    async def _serve(self, stream: Stream, session: Session) -> None:
        link = session.link
        await self._roster.admit(session)
        welcome = pb.Welcome(
            timeout_seconds=self._timeout,
            keep=self._roster.keep,
            anonymous_folder=self._anonymous_folder,
            wants_expiry=True,
            wants_no_room=True,
        )
        try:
            # Not through the link, which might bundle it with a request before the worker has a link to read that.
            await stream.write(pb.JoinResponse(welcome=welcome))
            await link.run(partial(self._receive, session))
        finally:
            link.end(Ending.BROKEN)
            self._roster.remove(session)
        if link.ending is Ending.BREACH:
            raise ProtocolError(link.epitaph)

    async def ListUpload(self, request: pb.ListUploadRequest, context: Context) -> pb.ListUploadResponse:
        async with refusing(context, request):
            files = await asyncio.to_thread(self._uploads.files, request.upload_id)
            return pb.ListUploadResponse(files=[encode(file, pb.UploadedFile) for file in files])

    async def FetchUpload(
        self, request: pb.FetchUploadRequest, context: Context
    ) -> AsyncIterator[pb.FetchUploadResponse]:
        read = partial(self._uploads.read, request.upload_id, request.file)
        offset, stop = request.offset, request.offset + request.length
        async with refusing(context, request):
            while offset < stop and (data := await asyncio.to_thread(read, offset, min(stop - offset, _PIECE_BYTES))):
                yield pb.FetchUploadResponse(data=data)
                offset += len(data)

    async def _hello(self, stream: Stream) -> pb.Hello:
        try:
            first = await asyncio.wait_for(stream.read(), self._timeout)
        except TimeoutError:
            first = grpc.aio.EOF
        if first is grpc.aio.EOF or not first.hello.instance:
            raise ProtocolError("a worker must begin with `hello`, which gives its name and instance")
        hello: pb.Hello = first.hello
        check_name("name", hello.name)
        return hello

    def _receive(self, session: Session, message: pb.JoinRequest) -> None:
        match message.WhichOneof("body"):
            case "answer":
                self._roster.deliver(session, decode(message.answer, Answer))
            case "pending":
                self._roster.note_pending(session, message.pending)
            case "no_room":
                self._roster.note_no_room(session, message.no_room)
            case "expiry":
                session.expiry = message.expiry.at
            case "offer":
                take_offer(session, message.offer)
            case other:
                raise ProtocolError(f"expected an answer, not {other}")


def _room_of(memory: pb.Memory) -> Room:
    """Figures that are absent or make no sense set no limit."""
    return (
        Room(memory.limit, memory.used, memory.origin[:_ORIGIN_LENGTH]) if 0 <= memory.used < memory.limit else NO_LIMIT
    )
