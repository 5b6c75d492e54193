"""A worker's stream over a Unix socket, which a local cluster uses because a round takes half a millisecond less.

Each message is that of the `Join` call, after its length in four bytes. Only the socket's folder guards it.
"""

import asyncio
from typing import Any

import grpc
from google.protobuf.message import Message

from adadmm.wire.channels import MAX_MESSAGE_BYTES
from adadmm.wire.errors import ProtocolError

_LENGTH_BYTES = 4


class SocketStream:
    """It behaves as a call does: once the peer has gone, reading gives `EOF`."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, incoming: type[Message]) -> None:
        self._reader, self._writer, self._incoming = reader, writer, incoming

    async def read(self) -> Any:
        try:
            length = int.from_bytes(await self._reader.readexactly(_LENGTH_BYTES))
            if length > MAX_MESSAGE_BYTES:
                raise ProtocolError(f"a message is above the limit of {MAX_MESSAGE_BYTES:,} bytes")
            return self._incoming.FromString(await self._reader.readexactly(length))
        except (asyncio.IncompleteReadError, ConnectionError):
            return grpc.aio.EOF

    async def write(self, message: Message, /) -> None:
        data = message.SerializeToString()
        self._writer.write(len(data).to_bytes(_LENGTH_BYTES) + data)
        await self._writer.drain()

    def close(self) -> None:
        """At once, since a peer that has stopped would never take what is unsent."""
        self._writer.transport.abort()
