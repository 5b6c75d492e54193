"""How far a job has got."""

from dataclasses import dataclass, field
from enum import StrEnum


class Phase(StrEnum):
    WAITING = "waiting"
    LOADING = "loading"
    SOLVING = "solving"
    CHECKING = "checking"
    PREDICTING = "predicting"


@dataclass(frozen=True)
class Progress:
    """A snapshot of a job. Counts cover all its fits, and survive a restart of the master."""

    phase: str = Phase.WAITING.value  # a later master may have more
    waiting_for: str = ""  # whom or what the job lacks, as the end of "waiting for …"
    rows: int = 0
    shards: int = 0
    iterations: int = 0
    sweeps: float = 0.0
    max_staleness: int = 0
    objective: float | None = None  # an estimate between checks
    residual: float | None = None  # how far the shards are from agreeing, relative to the objective
    optimality: float | None = None  # as of the last check
    fits_done: int = 0
    fits: int = 1  # above 1 for a path or cross-validation
    recoveries: int = 0  # shards placed again after their worker left
    moves: int = 0  # shards moved to a faster or idler worker
    updates: dict[str, int] = field(default_factory=dict)  # by worker
    placement: dict[str, int] = field(default_factory=dict)  # how many shards each worker holds
