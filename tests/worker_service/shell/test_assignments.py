"""A connection's job threads, with a stand-in for the pure holdings."""

import asyncio
import gc
import logging
import threading
import weakref
from dataclasses import replace
from types import SimpleNamespace

import pytest

from adadmm import __version__
from adadmm.data.columns.profile import Profile, TargetRule
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.queries.moments import Describe
from adadmm.shard.layers import Source
from adadmm.spec.data_options import DataOptions
from adadmm.tasks import Answer, Failure, Load, Release, Request, RequestName
from adadmm.text.names import CONTENT, ContentError
from adadmm.v1 import shard_pb2
from adadmm.v1.worker_service_pb2 import JoinResponse
from adadmm.wire.codec import decode, encode
from adadmm.wire.errors import ProtocolError
from worker_service.holdings import Holdings
from worker_service.shell import assignments as session_module
from worker_service.shell.assignments import Assignments
from worker_service.shell.throttle import Throttle


class ReadingHoldings(Holdings):
    """Answers every task with what reading its source gave."""

    def __init__(self, read, rules, log, predicting):
        def part(source):
            self.profile = read(source)
            return SimpleNamespace(profile=self.profile)

        super().__init__(part, PrivacyRules(min_rows=0), log)

    def perform(self, request, is_late):
        return replace(self.profile, rows=-1) if is_late(self.profile.rows) else self.profile

    def rows_read(self, shard):
        return self.profile.rows

    def release(self, shard):
        pass


@pytest.fixture(autouse=True)
def holdings(monkeypatch):
    monkeypatch.setattr(session_module, "Holdings", ReadingHoldings)


def request(job, location="shared://a.csv", task=None, shard=0, seconds_left=None):
    source = Source((location,), 0, 1, DataOptions(target="y"), TargetRule())
    message = Request(RequestName(job, 1, shard, 0, 0), task or Load(), source, seconds_left=seconds_left)
    return JoinResponse(request=encode(message, shard_pb2.Request))


def first_answer(messages, read, throttle=None):
    async def converse():
        replies = asyncio.Queue()
        session = Assignments(replies.put_nowait, read, pytest.fail, throttle or Throttle())
        try:
            for message in messages:
                session.receive(message)
            return decode((await replies.get()).answer, Answer)
        finally:
            session.close()

    return asyncio.run(converse())


def raising(error):
    def read(_):
        raise error

    return read


def test_a_job_that_is_stuck_does_not_hold_up_another():
    gate = threading.Event()

    def read(source):
        if source.data == ("shared://stuck",):
            gate.wait()
        return Profile()

    assert first_answer([request("a", "shared://stuck"), request("b")], read).name.job == "b"
    gate.set()


def test_a_released_shards_waiting_task_is_dropped():
    gate = threading.Event()

    async def answered_shards():
        replies = asyncio.Queue()
        session = Assignments(replies.put_nowait, lambda _: gate.wait() and Profile(), pytest.fail, Throttle())
        for shard in range(3):
            session.receive(request("a", shard=shard))
        session.receive(JoinResponse(release=encode(Release("a", 1, shard=1), shard_pb2.Release)))
        gate.set()
        shards = [(await replies.get()).answer.name.shard for _ in range(2)]
        session.close()
        return shards

    assert asyncio.run(answered_shards()) == [0, 2]


@pytest.mark.parametrize(
    ("seconds_left", "rate", "is_late"), [(None, 1e-9, False), (1e3, None, False), (0.0, None, True), (1e3, 1e-9, True)]
)
def test_a_task_learns_when_its_jobs_time_is_up_or_the_throttle_will_use_it_up(seconds_left, rate, is_late):
    answer = first_answer([request("a", seconds_left=seconds_left)], lambda _: Profile(rows=1), Throttle(rate))
    assert (answer.result.rows < 0) == is_late


def test_a_jobs_rows_go_with_its_thread_and_need_no_collection(monkeypatch):
    seen = []

    class KeepingHoldings(Holdings):
        def perform(self, request, is_late):
            self.deadline = is_late  # as a shard's meter keeps it
            seen.extend([threading.current_thread(), weakref.ref(self)])
            return Profile()

    monkeypatch.setattr(session_module, "Holdings", KeepingHoldings)
    gc.disable()
    try:
        first_answer([request("a")], lambda _: Profile())
        thread, held = seen
        thread.join()
        assert held() is None
    finally:
        gc.enable()


def test_the_throttle_spares_a_load_and_is_counted_in_any_other_task():
    assert first_answer([request("a")], lambda _: Profile(rows=10**9), Throttle(1)).result.rows == 10**9
    assert first_answer([request("a", task=Describe())], lambda _: Profile(rows=2), Throttle(100)).seconds >= 0.02


def test_a_released_job_ends_its_thread_even_while_throttled():
    release = JoinResponse(release=encode(Release("released", 1), shard_pb2.Release))
    messages = [request("released", task=Describe()), release, request("b")]
    assert first_answer(messages, lambda _: Profile(rows=10**9), Throttle(1)).name.job == "b"
    for thread in threading.enumerate():
        if thread.name == "job-released":
            thread.join()


@pytest.mark.parametrize(
    ("location", "error", "ending", "is_input"),
    [
        ("shared://a", InputError("no such column"), "no such column", True),
        ("shared://a", ContentError(f"bad cell {CONTENT}", "Ada"), "bad cell Ada", True),
        ("private://a", ContentError(f"bad cell {CONTENT}", "Ada"), "cell (withheld) (the site's log has more)", True),
        ("shared://a", KeyError("Ada"), "KeyError: 'Ada'", False),
        ("private://a", KeyError("Ada"), "KeyError", False),
        ("shared://a", MemoryError(), "with --spill-dir", False),
    ],
)
def test_an_error_becomes_a_failure_that_quotes_nothing_private(location, error, ending, is_input):
    failure = first_answer([request("a", location)], raising(error)).result
    assert isinstance(failure, Failure)
    assert (failure.message.endswith(ending), failure.is_input) == (True, is_input)


def test_the_owner_has_a_record_of_each_job_that_asked_for_private_data(caplog):
    assert logging.getLogger().level > logging.INFO
    first_answer([request("a", "private://visits.csv")], lambda _: Profile())
    assert [(each.job, each.message) for each in caplog.records] == [("a", "reads private://visits.csv, with target y")]


@pytest.mark.parametrize("place", ["request", "options"])
def test_a_task_with_an_unknown_field_fails(place):
    message = request("a")
    part = message.request if place == "request" else message.request.source.options
    part.MergeFromString(b"\xb8\x3e\x01")  # field 999 is 1
    answer = first_answer([message], lambda _: Profile())
    assert answer.name.job == "a"
    assert f"adadmm {__version__}, which does not know field 999 of {part.DESCRIPTOR.name}" in answer.result.message


def test_a_second_welcome_is_a_breach():
    with pytest.raises(ProtocolError, match="not welcome"):
        first_answer([JoinResponse(welcome={})], raising(AssertionError()))
