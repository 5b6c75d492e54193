import asyncio

import pytest

from adadmm.spec import Spec
from adadmm.tasks import Release
from adadmm.v1.worker_service_pb2 import Hello, JoinRequest
from adadmm.wire.identities import Role
from master_service.events import WorkerJoined, WorkerLeft
from master_service.shell.access.callers import Register
from master_service.shell.access.interceptor import Access
from master_service.shell.worker_servicer import WorkerServicer
from master_service.shell.workers.roster import Roster, envelope
from master_service.shell.workers.session import Demand


class Call:
    """A worker that has said hello, as the servicer's context shows it."""

    def __init__(self, roster, name, schemes):
        up, self.down = asyncio.Queue(), asyncio.Queue()
        up.put_nowait(JoinRequest(hello=Hello(name=name, instance="1", schemes=schemes)))
        self.read, self.write = up.get, self.down.put
        access = Access(Register({Role.CLIENT: [], Role.WORKER: []}, None))
        self.task = asyncio.create_task(WorkerServicer(roster, None, access, timeout=3600).Join(None, self))

    def peer(self):
        return "ipv4:127.0.0.1:1"

    def invocation_metadata(self):
        return ()

    def auth_context(self):
        return {}


def demand(scheme):
    return Demand(Spec(data=(f"{scheme}://rows",)))


def test_the_welcome_comes_first_and_alone_however_soon_a_job_writes():
    async def first_message():
        roster = Roster()
        roster.subscribe(
            "job", demand("upload"), lambda event: roster.send(event.worker, envelope(Release("job", 1))), pytest.fail
        )
        return await Call(roster, "a", ["upload"]).down.get()

    assert asyncio.run(first_message()).WhichOneof("body") == "welcome"


def test_a_process_that_dials_again_replaces_its_old_stream_at_once():
    async def events():
        roster, posted = Roster(), []
        roster.subscribe("job", demand("upload"), posted.append, pytest.fail)
        old = Call(roster, "a", ["upload"])
        await old.down.get()
        await Call(roster, "a", ["upload"]).down.get()
        await old.task
        return posted.copy()

    assert asyncio.run(events()) == [WorkerJoined("a"), WorkerLeft("a", orderly=False), WorkerJoined("a")]


@pytest.mark.parametrize(("scheme", "told"), [("shared", ["a"]), ("s3", []), ("private", ["a", "b"])])
def test_a_job_hears_of_the_workers_that_may_serve_it(scheme, told):
    async def workers():
        roster, posted = Roster(), []
        for name, schemes in (("a", ["shared"]), ("b", ["private"])):
            await Call(roster, name, schemes).down.get()
        roster.subscribe("job", demand(scheme), posted.append, pytest.fail)
        return [event.worker for event in posted]

    assert asyncio.run(workers()) == told
