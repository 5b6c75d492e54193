"""One end of a worker's stream: messages of any size in both directions, with heartbeats."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Generic, Protocol, TypeVar

import grpc
from google.protobuf.message import DecodeError, EncodeError

from adadmm.errors import AdadmmError
from adadmm.v1.worker_service_pb2 import Bundle, Fragment, Goodbye, Heartbeat, JoinRequest, JoinResponse
from adadmm.wire.errors import ProtocolError

In = TypeVar("In", JoinRequest, JoinResponse)
Out = TypeVar("Out", JoinRequest, JoinResponse)

BEATS_PER_TIMEOUT = 10
FRAGMENT_BYTES = 256 << 10  # each is a sign of life, so even a slow link must carry one well within the timeout
MAX_JOINED_BYTES = 3 << 29  # protobuf itself stops at 2 GiB
MAX_UNSENT = 100_000
_GOODBYE_SECONDS = 1.0
_BUSY_SHARE, _PAUSE_SHARE = 0.5, 0.02  # of a beat: how long a reader may hold the loop, and then lets go of it
_BROKEN = (grpc.RpcError, grpc.aio.BaseError, asyncio.InvalidStateError, ConnectionError)


class Stream(Protocol):
    """A bidirectional call, as either its client or its server sees it."""

    async def read(self) -> Any: ...

    async def write(self, message: Any, /) -> None: ...


class Ending(StrEnum):
    """Why a link ended."""

    GOODBYE = "goodbye"
    BROKEN = "broken"
    SILENT = "silent"
    CLOGGED = "clogged"
    BREACH = "breach"
    REPLACED = "replaced"
    REVOKED = "revoked"
    EXHAUSTED = "exhausted"


_EPITAPHS = {
    Ending.GOODBYE: "one side shut down in good order",
    Ending.BROKEN: "the connection broke",
    Ending.SILENT: "its heartbeats stopped",
    Ending.CLOGGED: "it does not read what is sent to it",
    Ending.BREACH: "it broke the protocol",
    Ending.REPLACED: "it has connected again",
    Ending.REVOKED: "its token or its name has been withdrawn",
    Ending.EXHAUSTED: "this process had no memory for a message",
}


@dataclass
class Traffic:
    """Bytes of messages. Several links may count into one."""

    sent: int = 0
    received: int = 0


class Link(Generic[In, Out]):
    """Only its own reader and writer touch the stream, since gRPC allows one read and one write at a time."""

    def __init__(
        self, stream: Stream, incoming: type[In], outgoing: type[Out], timeout: float, traffic: Traffic | None = None
    ) -> None:
        self._stream = stream
        self._incoming: type[In] = incoming
        self._outgoing: type[Out] = outgoing
        self._beat_seconds = timeout / BEATS_PER_TIMEOUT
        self._traffic = traffic or Traffic()
        self._unsent: deque[tuple[Out, int]] = deque()
        self._has_unsent = asyncio.Event()
        self._heard = 0
        self._is_leaving = False
        self._ending: asyncio.Future[Ending] = asyncio.get_running_loop().create_future()
        self._breach = ""

    @property
    def has_ended(self) -> bool:
        return self._ending.done()

    @property
    def ending(self) -> Ending:
        """Of a link that has ended."""
        return self._ending.result()

    @property
    def epitaph(self) -> str:
        """The ending in words, about the peer."""
        return _EPITAPHS[self.ending] + self._breach

    async def run(self, receive: Callable[[In], None]) -> None:
        """Pass on each message until the link ends. `receive` ends it by raising `ProtocolError`."""
        duties = self._read(receive), self._write(), self._beat()
        tasks: list[asyncio.Future[Any]] = [asyncio.create_task(duty) for duty in duties]
        try:
            done, _ = await asyncio.wait([self._ending, *tasks], return_when=asyncio.FIRST_COMPLETED)
            for finished in done:
                with suppress(asyncio.CancelledError, *_BROKEN):  # gRPC raises the first for a cancelled call
                    finished.result()
        except (MemoryError, EncodeError):  # our messages are sound, so protobuf fails to encode one only for that
            self.end(Ending.EXHAUSTED)
        finally:
            self.end(Ending.BROKEN)
            self._unsent.clear()
            for task in tasks:
                task.cancel()

    def send(self, message: Out) -> None:
        """Queue a message without waiting. It is dropped if the link is ending."""
        size = check_size(message)
        if len(self._unsent) >= MAX_UNSENT:
            self.end(Ending.CLOGGED)
        if not (self._is_leaving or self._ending.done()):
            self._unsent.append((message, size))
            self._has_unsent.set()

    def say_goodbye(self) -> None:
        """End once the peer has hung up in reply, since hanging up first could lose the goodbye."""
        self.send(self._outgoing(goodbye=Goodbye()))
        self._is_leaving = True
        asyncio.get_running_loop().call_later(_GOODBYE_SECONDS, self.end, Ending.GOODBYE)

    def end(self, ending: Ending) -> None:
        """End at once. The first reason stands."""
        if not self._ending.done():
            self._ending.set_result(Ending.GOODBYE if self._is_leaving else ending)

    async def is_alive(self) -> bool:
        """Wait until the peer either speaks afresh or is given up."""
        await asyncio.wait([self._ending], timeout=self._beat_seconds)  # a dead peer's last words may be on their way
        heard = self._heard
        while heard == self._heard and not self._ending.done():
            await asyncio.wait([self._ending], timeout=self._beat_seconds / 4)
        return not self._ending.done()

    async def _read(self, receive: Callable[[In], None]) -> None:
        """A bundle may hold thousands of tasks, and heartbeats must go out while they are taken in."""
        joined, clock = bytearray(), asyncio.get_running_loop().time
        try:
            while (message := await self._stream.read()) is not grpc.aio.EOF:
                self._heard += 1
                self._traffic.received += message.ByteSize()
                busy_since = clock()
                for whole in self._unwrap(message, joined):
                    if clock() - busy_since > _BUSY_SHARE * self._beat_seconds:
                        self._heard += 1  # the peer's heartbeats are behind this bundle
                        await asyncio.sleep(_PAUSE_SHARE * self._beat_seconds)
                        busy_since = clock()
                    if whole.HasField("goodbye"):
                        return self.end(Ending.GOODBYE)
                    if not whole.HasField("heartbeat"):
                        receive(whole)
        except (ProtocolError, DecodeError) as error:
            if isinstance(error, DecodeError) and "alloc failed" in str(error):
                raise MemoryError from None
            self._breach = f": {error}"
            self.end(Ending.BREACH)

    def _unwrap(self, message: In, joined: bytearray) -> Iterator[In]:
        """The messages that this one completes. `joined` gathers fragments from one call to the next."""
        match message.WhichOneof("body"):
            case "bundle":
                yield from map(self._incoming.FromString, message.bundle.messages)
            case "fragment":
                joined += message.fragment.data
                if len(joined) > MAX_JOINED_BYTES:
                    raise ProtocolError(f"a message is above the limit of {MAX_JOINED_BYTES:,} bytes")
                if message.fragment.last:
                    yield self._incoming.FromString(bytes(joined))
                    joined.clear()
            case _:
                yield message

    async def _write(self) -> None:
        # After a failed write the reader ends the link, since it may yet find a goodbye.
        with suppress(*_BROKEN):
            while await self._has_unsent.wait():
                messages, size = self._take()
                for piece in self._wrap(messages, size):
                    await self._stream.write(piece)
                self._traffic.sent += size
        await asyncio.wait([self._ending])

    def _take(self) -> tuple[list[Out], int]:
        """The next message and all that fit beside it, since a write costs far more than its bytes do."""
        messages: list[Out] = []
        total = 0
        while self._unsent and (not messages or total + self._unsent[0][1] <= FRAGMENT_BYTES):
            message, size = self._unsent.popleft()
            messages.append(message)
            total += size
        if not self._unsent:
            self._has_unsent.clear()
        return messages, total

    def _wrap(self, messages: list[Out], size: int) -> Iterator[Out]:
        if len(messages) > 1:
            yield self._outgoing(bundle=Bundle(messages=[message.SerializeToString() for message in messages]))
        elif size <= FRAGMENT_BYTES:
            yield messages[0]
        else:
            whole = messages[0].SerializeToString()
            for start in range(0, size, FRAGMENT_BYTES):
                stop = start + FRAGMENT_BYTES
                yield self._outgoing(fragment=Fragment(data=whole[start:stop], last=stop >= size))

    async def _beat(self) -> None:
        """Silence is counted in our own beats, so that a pause of this process is not blamed on the peer."""
        silent_beats = 0
        while silent_beats < BEATS_PER_TIMEOUT - 1:  # the beat in which the peer fell silent makes up the ten
            heard = self._heard
            if not self._unsent:
                self.send(self._outgoing(heartbeat=Heartbeat()))
            await asyncio.sleep(self._beat_seconds)
            silent_beats = silent_beats + 1 if heard == self._heard else 0
        self.end(Ending.SILENT)


def check_size(message: JoinRequest | JoinResponse) -> int:
    """The size of a message in bytes. Raises if no link would carry it."""
    if (size := message.ByteSize()) > MAX_JOINED_BYTES:
        raise AdadmmError(f"a message of {size:,} bytes is above the limit of {MAX_JOINED_BYTES:,}")
    return size
