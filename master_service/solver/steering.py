"""Improve on the check's step where its curvature is only the expected one, as for a loss that is not convex."""

from functools import reduce
from operator import add

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.mixing import Mixer
from master_service.solver.check import Checker
from master_service.solver.verdict import Verdict

NEAR = 1e-3  # of the objective: with less left to gain, the steps are nearly linear in x


class Steering:
    def __init__(self, checker: Checker) -> None:
        self.is_exact = checker.subspace.plan.loss.traits.is_convex
        self._net, self._mixer, self._rounding = checker.net, Mixer(), checker.subspace.rounding

    def step(self, verdict: Verdict) -> Floats:
        """What the check's own step puts at zero or on a bound stays there."""
        x, step = verdict.x, verdict.step
        assert step is not None
        if self.is_exact or self._net is None or self._net.is_coupled.any():
            return step
        if verdict.excess > NEAR or verdict.rounding != self._rounding:
            self._mixer.forget()
        self._rounding = verdict.rounding
        curvature = reduce(add, (each.curvature for each in verdict.shares if each.curvature is not None))
        mixed = self._net.nearest(x + self._mixer.mixed(x, step, curvature)) - x
        return np.where(self._net.is_pinned(x + step), step, mixed)
