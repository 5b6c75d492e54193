"""The sweeps and the seconds that are left."""

from collections.abc import Callable
from dataclasses import dataclass

from adadmm.status import FitStatus
from master_service.history import History
from master_service.plan.plan import Limits


@dataclass
class Budget:
    limits: Limits
    history: History
    clock: Callable[[], float]
    began: float  # when this incarnation began to solve
    updates_before_fit: int = 0

    @property
    def seconds(self) -> float:
        """Spent solving, over all incarnations."""
        return self.history.solve_seconds + (self.clock() - self.began)

    @property
    def deadline(self) -> float | None:
        """By the clock."""
        return None if self.limits.seconds is None else self.began + self.limits.seconds - self.history.solve_seconds

    @property
    def is_out_of_time(self) -> bool:
        return self.limits.seconds is not None and self.seconds >= self.limits.seconds

    @property
    def fit_sweeps(self) -> float:
        return (self.history.updates - self.updates_before_fit) / self.history.shards

    def begin_fit(self) -> None:
        self.updates_before_fit = self.history.updates

    def charge_sweep(self) -> None:
        """For a pass over the rows that does a sweep's work without being one."""
        self.history.updates += self.history.shards

    def limit(self, updates: int = 1) -> FitStatus | None:
        """The limit that forbids so many more updates, if one does."""
        if self.history.updates + updates > self.updates_before_fit + self.limits.sweeps * self.history.shards:
            return FitStatus.SWEEP_LIMIT
        return FitStatus.TIME_LIMIT if self.is_out_of_time else None
