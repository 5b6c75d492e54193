"""Emulate a slow machine."""

import random
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Throttle:
    rows_per_second: float | None = None
    jitter: float = 0.0  # the σ of a log-normal factor
    chance: random.Random = field(default_factory=random.Random)

    def least_seconds(self, rows: int) -> float:
        """That a task on these rows will take, jitter apart."""
        return 0.0 if self.rows_per_second is None else rows / self.rows_per_second

    def delay(self, rows: int, elapsed: float) -> float:
        """How much longer a task on these rows should take. With no throttle, the jitter stretches its own time."""
        due = elapsed if self.rows_per_second is None else self.least_seconds(rows)
        if self.jitter:
            due *= self.chance.lognormvariate(0.0, self.jitter)
        return max(0.0, due - elapsed)
