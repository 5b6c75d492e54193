"""The thread that does one job's tasks in order, so that neither heartbeats nor other jobs wait for a long solve."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from adadmm.errors import AdadmmError, InputError
from adadmm.service.memory import let_go
from adadmm.tasks import Answer, Failure, Load, Release, Request
from adadmm.text.names import first_line
from adadmm.v1 import shard_pb2
from adadmm.v1.worker_service_pb2 import JoinRequest, NoRoom
from adadmm.wire.codec import encode
from adadmm.wire.link import check_size
from worker_service.gate.gate import WithheldError
from worker_service.holdings import Holdings
from worker_service.shell.backlog import Backlog
from worker_service.shell.docket import Docket
from worker_service.shell.headroom import Headroom, NoRoomError, Tenant
from worker_service.shell.throttle import Throttle

log = logging.getLogger(__name__)


class JobThread:
    """`reply` and `make_way` are called on the thread, at most once for each request."""

    def __init__(
        self,
        job: str,
        holdings: Holdings,
        docket: Docket,
        throttle: Throttle,
        reply: Callable[[JoinRequest], None],
        headroom: Headroom,
        make_way: Callable[[NoRoom], None],
    ) -> None:
        self._job = job
        self._holdings, self._docket = holdings, docket
        self._throttle, self._headroom = throttle, headroom
        self._reply, self._make_way = reply, make_way
        self._tenant = Tenant(job)
        self._waiting = Backlog()
        self._changed = threading.Condition()
        self._stopped = threading.Event()
        threading.Thread(target=self._work, name=f"job-{job}", daemon=True).start()

    def post(self, message: Request | Release) -> None:
        with self._changed:
            self._waiting.add(message)
            self._changed.notify()

    def stop(self, outcome: str = "") -> None:
        """Drop the tasks that wait. One that is under way cannot be interrupted, but is not answered."""
        with self._changed:
            self._stopped.set()
            self._changed.notify()
        self._docket.close(outcome)

    def _next(self) -> tuple[Request | Release, float] | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self._stopped.is_set())
            return None if self._stopped.is_set() else self._waiting.take()

    def _work(self) -> None:
        with self._headroom.tenancy(self._tenant):
            while (taken := self._next()) is not None:
                message, deadline = taken
                if isinstance(message, Request):
                    reply = self._answer(message, deadline)
                    if not self._stopped.is_set():
                        self._reply(reply)
                elif message.shard is not None:
                    self._holdings.release(message.shard)
                    self._tenant.shards.pop(message.shard, None)
            self._holdings.close()

    def _answer(self, request: Request, deadline: float) -> JoinRequest:
        try:
            reply = envelope(answer := self._perform(request, deadline))
            check_size(reply)
            self._docket.count(answer.result, reply.ByteSize)
        except Exception as error:  # whatever it is, it must fail this job alone
            if not self._stopped.is_set():
                whole = error.whole if isinstance(error, WithheldError) else error
                trace = None if isinstance(whole, AdadmmError) else whole
                log.warning("shard %d failed: %s", request.name.shard, whole, exc_info=trace, extra={"job": self._job})
            let_go(error)
            failure = self._for_memory(request, error) if isinstance(error, MemoryError | NoRoomError) else None
            reply = envelope(Answer(request.name, failure := failure or _failure_of(error)))
            self._docket.count(failure, reply.ByteSize)
        return reply

    def _for_memory(self, request: Request, error: MemoryError | NoRoomError) -> Failure:
        """If other jobs hold the memory, the master hears that first, and so can have this one wait for them."""
        message, need = (str(error), error.need) if isinstance(error, NoRoomError) else (self._headroom.recover(), 0.0)
        if rival := self._headroom.rival(self._tenant, need):
            self._make_way(NoRoom(job=self._job, incarnation=request.name.incarnation, rival=rival))
        return Failure(message)

    def _perform(self, request: Request, deadline: float) -> Answer:
        self._docket.admit(request, self._stopped)
        began = time.perf_counter()
        with self._headroom.task(self._tenant, request):
            self._holdings.load(request)
            loaded = time.perf_counter()
            result = self._holdings.perform(request, partial(_is_late, self._throttle, deadline, loaded))
        rows = 0 if isinstance(request.task, Load) else self._holdings.rows_read(request.name.shard)
        if rows and (delay := self._throttle.delay(rows, time.perf_counter() - loaded)):
            self._stopped.wait(min(delay, threading.TIMEOUT_MAX))
        return Answer(request.name, result, time.perf_counter() - loaded, loaded - began, rows)


def _is_late(throttle: Throttle, deadline: float, began: float, rows: int) -> bool:
    """The throttle's wait comes after the task, but counts already.

    A shard keeps this, so a method of the thread would make a cycle, and the job's rows would outlive the job.
    """
    return max(time.perf_counter(), began + throttle.least_seconds(rows)) >= deadline


def envelope(answer: Answer) -> JoinRequest:
    return JoinRequest(answer=encode(answer, shard_pb2.Answer))


def _failure_of(error: Exception) -> Failure:
    if isinstance(error, AdadmmError):
        return Failure(str(error).encode(errors="backslashreplace").decode(), isinstance(error, InputError))
    return Failure(
        f"the worker met an unexpected error, which its log shows: {type(error).__name__}: {first_line(error)}"
    )
