"""When a check is worth its two passes over the data. Residuals only suggest that; they never decide convergence."""

import math

import numpy as np

from master_service.plan.metrics import MetricKind
from master_service.solver.sweeps import Sweep
from master_service.solver.verdict import Verdict

TIGHTENING = 1e-12, 0.5  # the range of the factor by which a failed check lowers the threshold
FAILURES_PER_PAUSE = 3  # each so many add a sweep to the least pause between checks
LONGEST_PAUSE = 1 / 8  # of the sweeps so far
TINY = 1e-300  # keeps a ratio finite


class Schedule:
    """The signal is a guess at the objective's relative excess. Each failed check recalibrates it."""

    def __init__(self, metric: MetricKind, threshold: float, least_scale: float, movement: float) -> None:
        self._metric, self._threshold, self._movement = metric, threshold, movement
        self._least_scale = max(least_scale, TINY)
        self.sweeps = self._failures = self._earliest = 0
        self._latest = metric.first_check
        self.signal = math.inf

    def is_due(self, sweep: Sweep) -> bool:
        scale = 2 * max(abs(sweep.standing.objective), self._least_scale)
        movement, disagreement = sweep.movement / scale, sweep.standing.disagreement / scale
        if self._metric.is_dense:
            # The last movement is the error that x0 had a sweep ago, and a shard's model errs at second order.
            movement *= sweep.movement / self._movement if sweep.movement < self._movement else 1.0
            disagreement *= min(1.0, disagreement)
        self.signal, self._movement = movement + disagreement, sweep.movement
        self.sweeps += 1
        return self.sweeps >= self._latest or (self.sweeps >= self._earliest and self.signal <= self._threshold)

    def failed(self, verdict: Verdict, tol: float) -> None:
        shortfall = verdict.measure.excess_at(tol) / max(verdict.excess, TINY)
        self._threshold = self.signal * float(np.clip(shortfall, *TIGHTENING))
        self._failures += 1
        self._earliest = self.sweeps + 1 + self._failures // FAILURES_PER_PAUSE
        self._latest = self.sweeps + max(self._metric.first_check // 2, int(LONGEST_PAUSE * self.sweeps))
