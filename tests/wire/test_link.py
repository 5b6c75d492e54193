"""Two links, joined by queues, on an event loop whose clock jumps to the next timer."""

import asyncio
import selectors
from itertools import pairwise

import pytest

from adadmm.v1.worker_service_pb2 import Bundle, Fragment, Hello, JoinRequest, JoinResponse
from adadmm.wire import link as link_module
from adadmm.wire.errors import ProtocolError
from adadmm.wire.link import FRAGMENT_BYTES, Ending, Link

TIMEOUT = 10.0


class JumpingSelector(selectors.DefaultSelector):
    now = 0.0

    def select(self, timeout=None):
        self.now += timeout
        return []


def in_virtual_time(scenario):
    selector = JumpingSelector()
    loop = asyncio.SelectorEventLoop(selector)
    loop.time = lambda: selector.now
    with asyncio.Runner(loop_factory=lambda: loop) as runner:
        runner.run(scenario(Pair(selector)))
        selector.select = selectors.DefaultSelector.select.__get__(selector)


class End:
    def __init__(self, inbox, outbox):
        self.read, self.write = inbox.get, outbox.put


class Pair:
    def __init__(self, clock):
        self.clock = clock
        self.up, self.down = asyncio.Queue(), asyncio.Queue()
        self.received = []

    def start_master(self, receive=None):
        self.master = Link(End(self.up, self.down), JoinRequest, JoinResponse, TIMEOUT)
        return asyncio.create_task(self.master.run(receive or self.received.append))

    def start_worker(self):
        self.worker = Link(End(self.down, self.up), JoinResponse, JoinRequest, TIMEOUT)
        return asyncio.create_task(self.worker.run(self.received.append))


def scenario(test):
    def run():
        in_virtual_time(test)

    run.__name__ = test.__name__
    return run


def hello(text):
    return JoinRequest(hello=Hello(name=text))


@scenario
async def test_messages_of_any_size_arrive_whole_and_in_order_before_the_goodbye(pair):
    running = [pair.start_master(), pair.start_worker()]
    messages = [hello("a"), hello("b"), hello("b" * 3 * FRAGMENT_BYTES), hello("c" * FRAGMENT_BYTES), hello("d")]
    for message in messages:
        pair.worker.send(message)
    pair.worker.say_goodbye()
    await asyncio.gather(*running)
    assert pair.received == messages
    assert (pair.master.ending, pair.worker.ending) == (Ending.GOODBYE, Ending.GOODBYE)


@scenario
async def test_small_messages_that_wait_together_take_one_write(pair):
    pair.start_worker()
    for name in "abc":
        pair.worker.send(hello(name))
    assert len((await pair.up.get()).bundle.messages) == 3


@scenario
async def test_a_link_with_nothing_to_say_stays_up(pair):
    running = [pair.start_master(), pair.start_worker()]
    await asyncio.sleep(100 * TIMEOUT)
    assert not any(task.done() for task in running)
    assert await pair.master.is_alive()


@scenario
async def test_a_peer_that_falls_silent_is_given_up_within_the_timeout(pair):
    master = pair.start_master()
    await asyncio.sleep(2.01)
    await pair.up.put(hello("last words"))
    assert not await pair.master.is_alive()
    await master
    assert pair.master.ending is Ending.SILENT
    assert 0.9 * TIMEOUT <= pair.clock.now - 2.01 <= TIMEOUT


@scenario
async def test_our_own_pause_is_not_blamed_on_the_peer(pair):
    master = pair.start_master()
    await asyncio.sleep(1.5)
    pair.clock.now += 100 * TIMEOUT
    await asyncio.sleep(1.5)
    assert not master.done()


@scenario
async def test_a_message_that_the_receiver_refuses_is_a_breach(pair):
    def refuse(_):
        raise ProtocolError("one hello is enough")

    await pair.up.put(hello("again"))
    await pair.start_master(refuse)
    assert pair.master.epitaph == "it broke the protocol: one hello is enough"


@scenario
async def test_fragments_that_make_no_message_are_a_breach(pair):
    await pair.up.put(JoinRequest(fragment=Fragment(data=b"\xff\xff", last=True)))
    await pair.start_master()
    assert pair.master.ending is Ending.BREACH


@scenario
async def test_endless_fragments_are_a_breach(pair):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(link_module, "MAX_JOINED_BYTES", 100)
        for _ in range(3):
            await pair.up.put(JoinRequest(fragment=Fragment(data=bytes(50))))
        await pair.start_master()
    assert "above the limit of 100 bytes" in pair.master.epitaph


@scenario
async def test_the_queue_to_a_peer_that_does_not_read_is_bounded(pair):
    master = pair.start_master()
    message = JoinResponse(release={})
    for _ in range(link_module.MAX_UNSENT + 1):
        pair.master.send(message)
    await master
    assert pair.master.ending is Ending.CLOGGED


@scenario
async def test_a_lack_of_memory_for_a_message_is_not_blamed_on_the_peer(pair):
    def receive(_):
        raise MemoryError

    await pair.up.put(JoinRequest(hello=Hello()))
    await pair.start_master(receive)
    assert pair.master.ending is Ending.EXHAUSTED


@scenario
async def test_heartbeats_go_on_while_a_long_bundle_is_taken_in(pair):
    sent_at = [pair.clock.now]

    def slowly(message):
        pair.clock.now += TIMEOUT / 100
        pair.received.append(message)

    async def write(_):
        sent_at.append(pair.clock.now)

    pair.down.put = write
    running = pair.start_master(slowly)
    pair.up.put_nowait(JoinRequest(bundle=Bundle(messages=[hello("a").SerializeToString()] * 500)))
    await asyncio.sleep(5 * TIMEOUT)
    assert not pair.master.has_ended
    await running
    assert len(pair.received) == 500
    assert max(later - earlier for earlier, later in pairwise(sent_at)) < TIMEOUT / 2
