"""What a job counts and traces. It is bounded in size, and survives a restart of the master."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

MOST_ROWS = 2_000


class TraceRow(NamedTuple):
    iteration: int
    seconds: float
    arrivals: int
    staleness: int  # the largest among the arrivals
    primal_residual: float
    dual_residual: float
    lagrangian: float
    wait_seconds: float
    compute_seconds: float


class CheckRow(NamedTuple):
    seconds: float
    sweeps: float
    objective: float
    optimality: float


class VisitRow(NamedTuple):
    worker: str
    shard: int
    start: float
    end: float


class WorkerRow(NamedTuple):
    updates: int = 0
    busy_seconds: float = 0.0
    held_up_seconds: float = 0.0  # for which the master could not go on for want of this worker alone


@dataclass
class History:
    shards: int = 0
    iterations: int = 0
    updates: int = 0
    max_staleness: int = 0
    min_arrivals: int = 0  # the smallest A of any step
    recoveries: int = 0
    moves: int = 0
    load_seconds: float = 0.0
    solve_seconds: float = 0.0  # before this incarnation began to solve
    wait_seconds: float = 0.0
    compute_seconds: float = 0.0
    fallbacks: list[str] = field(default_factory=list)
    workers: dict[str, WorkerRow] = field(default_factory=dict)
    trace: list[TraceRow] = field(default_factory=list)
    stride: int = 1  # the trace holds one iteration in so many
    checks: list[CheckRow] = field(default_factory=list)
    visits: list[VisitRow] = field(default_factory=list)

    @property
    def sweeps(self) -> float:
        return self.updates / max(1, self.shards)

    def add_step(self, row: TraceRow, visits: list[VisitRow], most_rows: int | None = None) -> None:
        self.iterations += 1
        self.updates += len(visits)
        self.max_staleness = max(self.max_staleness, row.staleness)
        self.wait_seconds += row.wait_seconds
        self.compute_seconds += row.compute_seconds
        self.visits += visits[: MOST_ROWS - len(self.visits)]
        if (row.iteration - 1) % self.stride == 0:
            self.trace.append(row)
            if len(self.trace) > (most_rows or MOST_ROWS):
                self.trace, self.stride = self.trace[::2], 2 * self.stride

    def add_work(self, tasks: Iterable[tuple[str, float]], updates: int = 0) -> None:
        """Each task is a worker and its seconds, and is so many updates."""
        for worker, seconds in tasks:
            row = self.workers.get(worker, WorkerRow())
            self.workers[worker] = WorkerRow(row.updates + updates, row.busy_seconds + seconds, row.held_up_seconds)

    def add_hold_up(self, worker: str, seconds: float) -> None:
        row = self.workers[worker]
        self.workers[worker] = row._replace(held_up_seconds=row.held_up_seconds + seconds)

    def add_check(self, row: CheckRow) -> None:
        self.checks = [*(self.checks if len(self.checks) < MOST_ROWS else self.checks[::2]), row]

    def copy(self) -> Self:
        lists = {name: getattr(self, name).copy() for name in ("fallbacks", "workers", "trace", "checks", "visits")}
        return replace(self, **lists)
