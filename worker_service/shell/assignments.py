"""One connection's jobs. They end with it, since the master places a worker's shards again when its stream ends."""

import asyncio
import logging
from collections.abc import Callable, Collection
from contextlib import suppress
from functools import partial

from adadmm.host.memory_limit import MemoryLimit
from adadmm.shard.layers import Source
from adadmm.tasks import Answer, Failure, Release, Request, RequestName
from adadmm.v1 import shard_pb2
from adadmm.v1.worker_service_pb2 import JobNotice, JoinRequest, JoinResponse, NoRoom
from adadmm.wire.codec import decode
from adadmm.wire.errors import ProtocolError
from adadmm.wire.unknown_fields import check_known
from worker_service.holdings import Holdings, ReadPart
from worker_service.predicting.parts import Predicting, Premises
from worker_service.shell.docket import Docket, Oversight
from worker_service.shell.headroom import Headroom
from worker_service.shell.job_thread import JobThread, envelope
from worker_service.shell.throttle import Throttle

log = logging.getLogger(__name__)


class Assignments:
    def __init__(
        self,
        send: Callable[[JoinRequest], None],
        read: Callable[[Source], ReadPart],
        keep: Callable[[Collection[str]], None],
        throttle: Throttle,
        owner: Oversight | None = None,
        premises: Premises | None = None,
        headroom: Headroom | None = None,
        *,
        wants_no_room: bool = False,
    ) -> None:
        self._send, self._premises = send, premises
        self._headroom, self._wants_no_room = headroom or Headroom(MemoryLimit()), wants_no_room
        self._read, self._keep = read, keep
        self._throttle, self._owner = throttle, owner or Oversight()
        self._loop = asyncio.get_running_loop()
        self._threads: dict[tuple[str, int], JobThread] = {}  # by job and incarnation
        self._notices: dict[tuple[str, int], JobNotice] = {}  # the last of each

    def receive(self, message: JoinResponse) -> None:
        match message.WhichOneof("body"):
            case "request":
                self._request(message.request)
            case "release":
                self._release(decode(message.release, Release))
            case "keep":
                self._keep(message.keep.ids)
            case "notice":
                self._notices[message.notice.job, message.notice.incarnation] = message.notice
            case other:
                raise ProtocolError(f"expected a request or a release, not {other}")

    def close(self) -> None:
        for thread in self._threads.values():
            thread.stop()
        self._threads.clear()

    def _request(self, message: shard_pb2.Request) -> None:
        try:
            check_known(message, "the worker")
            request = decode(message, Request)
        except ProtocolError as error:  # a newer master's other jobs may need nothing new, so the link stays
            log.warning("refused a task: %s", error, extra={"job": message.name.job})
            self._send(envelope(Answer(decode(message.name, RequestName), Failure(str(error)))))
            return
        job = request.name.job
        key = job, request.name.incarnation
        if key not in self._threads:
            log.info("took up the job", extra={"job": job})
            tell = partial(log.warning, "%s", extra={"job": job})
            predicting = Predicting(self._premises, tell) if self._premises else None
            holdings = Holdings(self._read, self._owner.rules, tell, predicting)
            docket = Docket(job, self._notices.get(key), self._owner, self.reply)
            self._threads[key] = JobThread(
                job, holdings, docket, self._throttle, self.reply, self._headroom, self._make_way
            )
        self._threads[key].post(request)

    def _release(self, release: Release) -> None:
        key = release.job, release.incarnation
        notice = self._notices.pop(key, None) if release.shard is None else None
        if key not in self._threads:
            return
        if release.shard is None:
            self._threads.pop(key).stop(notice.outcome if notice else "ended")
            log.info("released the job", extra={"job": release.job})
        else:
            self._threads[key].post(release)

    def _make_way(self, no_room: NoRoom) -> None:
        if self._wants_no_room:
            self.reply(JoinRequest(no_room=no_room))

    def reply(self, message: JoinRequest) -> None:
        with suppress(RuntimeError):  # the loop has closed, and the process is about to end
            self._loop.call_soon_threadsafe(self._send, message)
