import asyncio
import socket

import pytest

from adadmm.v1.worker_service_pb2 import Hello, JoinRequest, JoinResponse
from adadmm.wire.link import FRAGMENT_BYTES, Ending, Link
from adadmm.wire.sockets import SocketStream


async def stream_on(end, incoming):
    return SocketStream(*await asyncio.open_unix_connection(sock=end), incoming)


def test_messages_of_any_size_arrive_in_order_and_a_goodbye_ends_the_link():
    sent = [JoinRequest(hello=Hello(name="x" * size)) for size in (1, 9 * FRAGMENT_BYTES, 0, 2)]

    async def exchange():
        near, far = socket.socketpair()
        up, down, received = await stream_on(near, JoinResponse), await stream_on(far, JoinRequest), []
        worker, master = Link(up, JoinResponse, JoinRequest, 600), Link(down, JoinRequest, JoinResponse, 600)
        for message in sent:
            worker.send(message)
        worker.say_goodbye()
        working = asyncio.create_task(worker.run(pytest.fail))
        await master.run(received.append)
        down.close()
        await working
        up.close()
        return received, master.ending

    assert asyncio.run(exchange()) == (sent, Ending.GOODBYE)


@pytest.mark.parametrize(
    ("sent", "ending"),
    [(b"\0\0\0\x09half", Ending.BROKEN), (b"\xff" * 4, Ending.BREACH), (b"\0\0\0\1\xff", Ending.BREACH)],
)
def test_a_message_that_is_cut_short_too_long_or_garbled_ends_the_link(sent, ending):
    async def listen():
        near, far = socket.socketpair()
        with near:
            near.sendall(sent)
            near.shutdown(socket.SHUT_WR)
            stream = await stream_on(far, JoinRequest)
            link = Link(stream, JoinRequest, JoinResponse, 600)
            await link.run(pytest.fail)
            stream.close()
        return link.ending

    assert asyncio.run(listen()) is ending
