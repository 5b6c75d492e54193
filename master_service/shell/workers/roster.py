"""The workers that are connected, and the post between them and the running jobs."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from grpc import StatusCode

from adadmm.host.memory_limit import NO_LIMIT, Room
from adadmm.spec import Spec
from adadmm.tasks import Answer, Release, Request
from adadmm.v1 import shard_pb2, spec_pb2
from adadmm.v1.worker_service_pb2 import JobNotice, JoinResponse, Keep, NoRoom, Pending
from adadmm.versions.capabilities import LOADED_DATA
from adadmm.wire.codec import encode
from adadmm.wire.link import Ending, Traffic
from master_service.events import Answered, Event, Parting, Stepped, WorkerJoined, WorkerLeft
from master_service.plan.memory import Memory
from master_service.shell.refusals import Refusal, shutting_down
from master_service.shell.workers.session import Demand, Session, scheme_served

log = logging.getLogger(__name__)

_PARTINGS = {Ending.SILENT: Parting.SILENT, Ending.EXHAUSTED: Parting.EXHAUSTED}


@dataclass(frozen=True)
class Notice:
    """What the owners who keep an audit file, or approve each job, are told of one."""

    incarnation: int
    title: str
    asked_by: str
    spec: Spec
    may_wait: bool = True
    owner: str = ""

    def message(self, job: str) -> JoinResponse:
        return JoinResponse(notice=JobNotice(job=job, **{**vars(self), "spec": encode(self.spec, spec_pb2.Spec)}))


@dataclass(frozen=True)
class Crowding:
    """A worker has no memory for a job's rows beside those of others."""

    worker: str
    rival: str  # the job that holds most, which may be another owner's and so is never shown

    @property
    def wait(self) -> str:
        return f"memory on worker {self.worker}, which other jobs hold"


@dataclass(frozen=True)
class _Subscriber:
    job: str
    demand: Demand
    post: Callable[[Event], None]
    fail: Callable[[str], None]
    notice: Notice | None
    make_way: Callable[[Crowding], None] | None

    def notifies(self, session: Session) -> bool:
        """A site that is no member learns nothing of the job."""
        return session.wants_notices and self.demand.wants(session) and self.demand.is_met_by(session)

    def tell(self, session: Session, event: Event) -> None:
        """No other worker can stand in for a member, so one that is too old fails the job."""
        if self.notice and isinstance(event, WorkerJoined) and self.notifies(session):
            session.link.send(self.notice.message(self.job))
        if self.demand.is_met_by(session):
            self.post(event)
        elif self.demand.members and isinstance(event, WorkerJoined) and (objection := self.demand.objection(session)):
            self.fail(objection)


class Roster:
    def __init__(self) -> None:
        self.traffic = Traffic()
        self.departures: Counter[Ending] = Counter()
        self._sessions: dict[str, Session] = {}
        self._subscribers: dict[str, _Subscriber] = {}
        self.keep = Keep()  # what every worker has been told, in its welcome or since
        self._is_closed = False

    def sessions(self) -> list[Session]:
        """By name. Any thread may ask."""
        return sorted(self._sessions.values(), key=lambda session: session.info.name)

    # For the workers' streams

    async def admit(self, session: Session) -> None:
        """Add a worker. If its name is held, wait to learn whether the holder is alive."""
        name = session.info.name
        while holder := self._sessions.get(name):
            if holder.instance == session.instance:
                holder.link.end(Ending.REPLACED)
            if await holder.link.is_alive():
                log.warning("refused a second worker of this name, at %s", session.info.address, extra={"worker": name})
                raise Refusal(
                    StatusCode.ALREADY_EXISTS, f"a live worker is named {name!r} already; give another --name"
                )
            self.remove(holder)
        if self._is_closed:
            raise shutting_down()
        self._sessions[name] = session
        log.info("joined from %s", session.info.address, extra={"worker": name})
        self._announce(session, session.arrival)

    def remove(self, session: Session) -> None:
        """Forget a worker whose link has ended, unless that has been done."""
        name, ending = session.info.name, session.link.ending
        if self._sessions.get(name) is not session:
            return
        del self._sessions[name]
        self.departures[ending] += 1
        level = logging.INFO if ending is Ending.GOODBYE else logging.WARNING
        log.log(level, "left: %s", session.link.epitaph, extra={"worker": name})
        is_orderly = ending in (Ending.GOODBYE, Ending.REVOKED)
        self._announce(session, WorkerLeft(name, is_orderly, _PARTINGS.get(ending, Parting.BROKEN)))

    def deliver(self, session: Session, answer: Answer) -> None:
        subscriber = self._subscribers.get(answer.name.job)
        if subscriber is not None and self._sessions.get(session.info.name) is session:
            subscriber.post(Answered(session.info.name, answer))

    def note_pending(self, session: Session, pending: Pending) -> None:
        if pending.is_pending and pending.job in self._subscribers:
            session.pending.add(pending.job)
        else:
            session.pending.discard(pending.job)

    def note_no_room(self, session: Session, no_room: NoRoom) -> None:
        job = self._subscribers.get(no_room.job)
        is_current = job and job.notice and job.notice.incarnation == no_room.incarnation
        if job and job.make_way and is_current and no_room.rival != no_room.job and job.demand.is_met_by(session):
            job.make_way(Crowding(session.info.name, no_room.rival))

    def close(self) -> None:
        self._is_closed = True
        for session in self._sessions.values():
            session.link.say_goodbye()

    # For the jobs

    def objection(self, demand: Demand) -> str | None:
        """About the first worker that is too old for a job, if there is one."""
        return next(filter(None, map(demand.objection, self.sessions())), None)

    def readers_of(self, data: Sequence[str]) -> int:
        return sum(session.may_serve(scheme_served(data)) for session in self.sessions())

    def memory_for(self, demand: Demand, master: Room) -> Memory:
        """With that of the workers that a job can use now. Any thread may ask."""
        rooms = [each.memory for each in self.sessions() if demand.is_met_by(each) and demand.wants(each)]
        return Memory(master, min(rooms, key=lambda room: room.free, default=NO_LIMIT), max(1, len(rooms)))

    def undecided(self, job_id: str) -> list[str]:
        """The members whose owners have yet to approve or decline the job."""
        return [session.info.name for session in self.sessions() if job_id in session.pending]

    def subscribe(
        self,
        job_id: str,
        demand: Demand,
        post: Callable[[Event], None],
        fail: Callable[[str], None],
        notice: Notice | None = None,
        make_way: Callable[[Crowding], None] | None = None,
    ) -> None:
        """Post a job its answers, and the comings and goings of the workers that meet its demand."""
        subscriber = self._subscribers[job_id] = _Subscriber(job_id, demand, post, fail, notice, make_way)
        for session in self.sessions():
            subscriber.tell(session, session.arrival)

    def unsubscribe(self, job_id: str, incarnation: int, outcome: str = "") -> None:
        subscriber, release = self._subscribers.pop(job_id), envelope(Release(job_id, incarnation))
        for session in self._sessions.values():
            session.pending.discard(job_id)
            if subscriber.notifies(session):
                session.link.send(JoinResponse(notice=JobNotice(job=job_id, incarnation=incarnation, outcome=outcome)))
            if session.may_serve(subscriber.demand.scheme):
                session.link.send(release)

    def announce_loaded(self, ids: Sequence[str]) -> None:
        self.keep = Keep(ids=ids)
        for session in self._sessions.values():
            if LOADED_DATA in session.capabilities:
                session.link.send(JoinResponse(keep=self.keep))

    def send(self, worker: str, message: JoinResponse) -> None:
        """A message to a worker that has left is dropped. The job is about to hear of that."""
        if session := self._sessions.get(worker):
            session.link.send(message)

    def credit(self, step: Stepped) -> None:
        for worker in step.workers:
            if session := self._sessions.get(worker):
                session.updates += 1
        if step.workers and (last := self._sessions.get(step.workers[-1])):
            last.awaited_seconds += step.wait_seconds

    def _announce(self, session: Session, event: Event) -> None:
        for subscriber in self._subscribers.values():
            subscriber.tell(session, event)


def envelope(message: Request | Release) -> JoinResponse:
    if isinstance(message, Request):
        return JoinResponse(request=encode(message, shard_pb2.Request))
    return JoinResponse(release=encode(message, shard_pb2.Release))
