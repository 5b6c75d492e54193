"""What a master reports about its jobs and workers. `status.proto` mirrors these classes field by field."""

from dataclasses import dataclass, field
from enum import StrEnum

from adadmm.errors import AdadmmError, InputError
from adadmm.progress import Progress


class JobState(StrEnum):
    QUEUED = "queued"
    RUNNING = "running"  # which includes waiting for workers
    DONE = "done"  # there is a model, whose status says whether it converged
    FAILED = "failed"
    CANCELLED = "cancelled"

    @property
    def is_final(self) -> bool:
        """Whether the job stays as it is unless someone resumes it."""
        return self not in (JobState.QUEUED, JobState.RUNNING)


class FitStatus(StrEnum):
    """Why a fit stopped. docs/model-file.md explains each."""

    CONVERGED = "converged"
    SWEEP_LIMIT = "sweep_limit"
    TIME_LIMIT = "time_limit"
    OBJECTIVE_REACHED = "objective_reached"
    NO_FINITE_OPTIMUM = "no_finite_optimum"
    STALLED = "stalled"
    DIVERGED = "diverged"


@dataclass(frozen=True)
class JobFailure:
    message: str
    is_input: bool = False  # the user's data or options are at fault

    def as_error(self) -> AdadmmError:
        return InputError(self.message) if self.is_input else AdadmmError(self.message)


@dataclass(frozen=True)
class JobInfo:
    """A snapshot of a job. Times are in seconds since the Unix epoch."""

    id: str
    state: JobState
    loss: str
    data: tuple[str, ...]
    submitted_at: float
    started_at: float | None = None
    ended_at: float | None = None
    progress: Progress = field(default_factory=Progress)
    failure: JobFailure | None = None
    model_status: str | None = None  # once a fit is done
    kind: str = "fit"  # the spec's `job`
    submitted_by: str = ""  # the client's address, after the name on its certificate under mutual TLS
    owner: str = ""  # the name of that client, if its token has one


@dataclass(frozen=True)
class WorkerInfo:
    """A worker that is connected."""

    name: str
    address: str
    version: str
    threads: int
    schemes: tuple[str, ...]  # the kinds of data that it reads
    joined_at: float  # in seconds since the Unix epoch
    shards: int = 0  # over all running jobs
    updates: int = 0  # since it joined


@dataclass(frozen=True)
class LoadedInfo:
    """Data that the workers keep."""

    name: str
    data: tuple[str, ...]  # where it was read from
    rows: int  # before a fit drops any
    columns: tuple[str, ...]  # without the features of sparse data
    workers: tuple[str, ...]  # that each part was loaded on
    loaded_at: float  # in seconds since the Unix epoch
    owner: str = ""  # as a job's


@dataclass(frozen=True)
class DatasetInfo:
    """Data that a job can name."""

    location: str
    workers: tuple[str, ...] = ()  # that offer it; of private data, its members
    columns: tuple[str, ...] = ()  # the first thousand, without the features of sparse data; none if they are not known
    size: int | None = None  # in bytes, of shared files
    rows: int | None = None  # of loaded data
