"""When a check is worth its two passes over the data. Residuals only suggest that; they never decide convergence."""

import math

from master_service.admm.admm import Sweep
from master_service.solver.verdict import STATIONARITY, Verdict

FIRST_CHECK = {"hessian": 20, "diagonal": 50, "scalar": 100}  # sweeps, at the latest


class Schedule:
    """The signal is a guess at the objective's relative excess. Each failed check recalibrates it."""

    def __init__(self, metric: str, target: float, least_scale: float, movement: float) -> None:
        self._is_newton = metric == "hessian"
        self._target = self._threshold = target
        self._least_scale = max(least_scale, 1e-300)
        self._movement = movement
        self._interval = FIRST_CHECK[metric] // 2
        self.sweeps = self._failures = self._earliest = 0
        self._latest = FIRST_CHECK[metric]
        self.signal = math.inf

    def is_due(self, sweep: Sweep) -> bool:
        scale = 2 * max(abs(sweep.standing.objective), self._least_scale)
        movement, disagreement = sweep.movement / scale, sweep.standing.disagreement / scale
        if self._is_newton:
            # The last movement is the error that x0 had a sweep ago, and a shard's model errs at second order.
            movement *= sweep.movement / self._movement if sweep.movement < self._movement else 1.0
            disagreement *= min(1.0, disagreement)
        self.signal, self._movement = movement + disagreement, sweep.movement
        self.sweeps += 1
        return self.sweeps >= self._latest or (self.sweeps >= self._earliest and self.signal <= self._threshold)

    def failed(self, verdict: Verdict, tol: float) -> None:
        target = tol**2 if verdict.kind == STATIONARITY else tol
        self._threshold = self.signal * min(0.5, max(1e-12, target / max(verdict.excess, 1e-300)))
        self._failures += 1
        self._earliest = self.sweeps + 1 + self._failures // 3
        self._latest = self.sweeps + max(self._interval, self.sweeps // 8)
