"""What all the steps of one run of a job share."""

from collections.abc import Callable
from dataclasses import dataclass

from adadmm.arrays import Floats
from adadmm.spec import Spec
from adadmm.tasks import Iterate
from master_service.events import Instruction
from master_service.history import History
from master_service.shards.dispatch import Dispatcher


@dataclass(frozen=True, eq=False)
class Position:
    """Where a fit starts or goes on from."""

    x0: Floats
    iterates: tuple[Iterate, ...] = ()  # without their metrics; none if every shard starts at x0


@dataclass
class Run:
    spec: Spec  # with the solver's options filled in, once the data has been described
    shards: Dispatcher
    record: History
    clock: Callable[[], float]
    emit: Callable[[Instruction], None]

    solving_since: float | None = None
    updates_before_fit: int = 0
    position: Callable[[], Position] | None = None  # of the fit in hand

    # For those who watch
    phase: str = "waiting"
    waiting_for: str = ""
    rows: int = 0
    fits: int = 1
    objective: float | None = None
    residual: float | None = None
    optimality: float | None = None

    @property
    def seconds(self) -> float:
        """Spent solving, over all incarnations."""
        return self.record.solve_seconds + (0.0 if self.solving_since is None else self.clock() - self.solving_since)

    @property
    def is_out_of_time(self) -> bool:
        return self.spec.time_limit is not None and self.seconds >= self.spec.time_limit

    @property
    def fit_sweeps(self) -> float:
        return (self.record.updates - self.updates_before_fit) / len(self.shards)

    def limit(self, updates: int = 1) -> str | None:
        """The status of the limit that forbids so many more updates, if one does."""
        assert self.spec.max_sweeps is not None
        if self.record.updates + updates > self.updates_before_fit + self.spec.max_sweeps * len(self.shards):
            return "sweep_limit"
        return "time_limit" if self.is_out_of_time else None
