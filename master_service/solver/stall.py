"""When to give a method up."""

import math

from adadmm.arrays import Floats
from master_service.solver.verdict import Verdict

FAIR_GAIN = 1e-3  # of the objective
FAIR_SHARE = 0.1  # of what was left to gain
ROUNDING = 1e-14  # of the objective


class StallWatch:
    """Follows a fit's checks: which was best, and whether they still improve."""

    def __init__(self, sweeps: float) -> None:
        self.best: Verdict | None = None
        self._mark: Verdict | None = None  # the last check that counted as progress
        self._marked_at = sweeps

    def begin_at(self, x: Floats, objective: float) -> None:
        """The start has had no check, but the fit must not end above it."""
        if self.best is None and math.isfinite(objective):
            self.best = Verdict(x, math.nan, objective)

    def see(self, verdict: Verdict, sweeps: float) -> None:
        if not math.isfinite(verdict.objective):
            return
        if self.best is None or verdict.objective <= self.best.objective:
            self.best = verdict
        if self._mark is None or _is_progress(self._mark, verdict):
            self._mark, self._marked_at = verdict, sweeps

    def has_stalled(self, sweeps: float, patience: int) -> bool:
        return sweeps - self._marked_at >= patience

    def restart(self, sweeps: float) -> None:
        self._marked_at = sweeps


def _is_progress(before: Verdict, after: Verdict) -> bool:
    """A fair share of what was left to gain has been gained, or the objective is no worse and less is left."""
    gain = (before.objective - after.objective) / before.scale
    is_nearer = gain > -ROUNDING and after.excess < before.excess / 2
    return gain > min(FAIR_GAIN, FAIR_SHARE * before.excess) or is_nearer
