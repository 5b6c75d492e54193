"""What goes into a job, and what comes out."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from adadmm.arrays import Floats
from adadmm.tasks import Answer, Failure, Release, Request
from adadmm.versions.capabilities import Peer, ourselves


@dataclass(frozen=True)
class WorkerJoined:
    """A worker connected. It holds nothing, even if it was here before under this name."""

    worker: str
    peer: Peer = field(default_factory=lambda: ourselves("the worker"), compare=False)  # what it has declared
    instance: str = field(default="", compare=False)  # of its process, if that is known
    was_exhausted: bool = False  # it ended its last stream for lack of memory


class Parting(StrEnum):
    """What the master saw of a worker's leaving, in words about the worker."""

    BROKEN = "its connection broke"
    SILENT = "its heartbeats stopped"
    EXHAUSTED = "the master had no memory for its message"


@dataclass(frozen=True)
class WorkerLeft:
    worker: str
    orderly: bool = False  # it said goodbye, so its shards are not to blame
    parting: Parting = Parting.BROKEN  # otherwise


@dataclass(frozen=True)
class Answered:
    worker: str
    answer: Answer


@dataclass(frozen=True)
class Tick:
    """Time has passed. A job needs one about every `TICK_SECONDS`, for its timeouts and to balance its load."""


TICK_SECONDS = 0.1

Event = WorkerJoined | WorkerLeft | Answered | Tick


@dataclass(frozen=True)
class Send:
    worker: str
    message: Request | Release


@dataclass(frozen=True)
class Stepped:
    """The master took a consensus step."""

    arrived: tuple[int, ...]  # shards
    staleness: tuple[int, ...]  # of each of them
    workers: tuple[str, ...]  # that answered for each of them; the master was waiting for the last
    wait_seconds: float
    compute_seconds: float
    x0: Floats | None = field(default=None, compare=False, repr=False)  # in the solver's own coordinates


class NoteKind(StrEnum):
    RECOVERY = "recovery"
    MOVE = "move"
    FALLBACK = "fallback"


@dataclass(frozen=True)
class Noted:
    """Something for the log."""

    kind: NoteKind
    message: str
    worker: str | None = None


@dataclass(frozen=True)
class Remember:
    """What the next run of a job that is not a fit starts from. It must be on disk before the next instruction."""

    memo: bytes


@dataclass(frozen=True)
class Spool:
    """Predictions for the client to fetch. A part's first table replaces all that it had."""

    part: int
    number: int
    table: bytes


@dataclass(frozen=True)
class Reserve:
    """The job is about to need much memory. It must be given no event until that is free."""

    share: float  # of the master's or of a worker's, whichever is larger
    what: str  # the same in words


@dataclass(frozen=True)
class Finished:
    model: dict[str, Any]  # the content of the model file, or of another job's result


@dataclass(frozen=True)
class Failed:
    failure: Failure


Instruction = Send | Stepped | Noted | Remember | Spool | Reserve | Finished | Failed
