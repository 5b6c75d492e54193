"""A worker's connection, and whether it meets what a job asks."""

from asyncio import Future
from collections.abc import Sequence
from dataclasses import dataclass, field

from adadmm.host.memory_limit import NO_LIMIT, Room
from adadmm.spec.spec import Spec, scheme_of
from adadmm.status import WorkerInfo
from adadmm.v1.worker_service_pb2 import JoinRequest, JoinResponse, Offer
from adadmm.versions.capabilities import LOADED_DATA, Peer, needs_of
from adadmm.wire.link import Link
from master_service.events import WorkerJoined


@dataclass(eq=False)
class Session:
    """One connection of one worker."""

    info: WorkerInfo
    instance: str
    link: Link[JoinRequest, JoinResponse]
    capabilities: frozenset[str]
    wants_notices: bool = False
    pending: set[str] = field(default_factory=set)  # the jobs that its owner has yet to decide on
    expiry: float | None = None  # of its certificate or authority
    memory: Room = NO_LIMIT  # as it started
    was_exhausted: bool = False  # its last stream ended for that
    updates: int = 0
    awaited_seconds: float = 0.0  # that the master spent waiting, in the steps that this worker arrived last for
    inquiries: dict[int, "Future[Offer]"] = field(default_factory=dict)  # that await its answer, by number

    @property
    def peer(self) -> Peer:
        return Peer(f"worker {self.info.name}", self.info.version, self.capabilities)

    @property
    def arrival(self) -> WorkerJoined:
        return WorkerJoined(self.info.name, self.peer, self.instance, self.was_exhausted)

    def may_serve(self, scheme: str) -> bool:
        """A member that cannot read private data is still offered the job, so that its own error says why."""
        return scheme == "private" or scheme in self.info.schemes


def scheme_served(data: Sequence[str]) -> str:
    scheme = scheme_of(data[0])
    return "upload" if scheme == "memory" else scheme  # both come by way of the master


class Demand:
    """What a job asks of its workers."""

    def __init__(self, spec: Spec, *, is_loaded: bool = False) -> None:
        self.scheme = scheme_served(spec.data)
        self.writes = spec.out is not None and not spec.members  # a member's own error says if it cannot
        self.members, self._needs = spec.members, needs_of(spec) | ({LOADED_DATA} if is_loaded else set())

    def wants(self, session: Session) -> bool:
        """A job that has members has no use for any other worker."""
        return session.info.name in self.members or not self.members

    def objection(self, session: Session) -> str | None:
        """Why a worker is too old for the job, unless the job has no use for it anyway."""
        return session.peer.objection(self._needs) if self.wants(session) else None

    def is_met_by(self, session: Session) -> bool:
        can_write = not self.writes or "output" in session.info.schemes
        return session.may_serve(self.scheme) and can_write and self._needs <= session.capabilities
