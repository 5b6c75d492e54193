"""A plug-in's h, which offers only a value and a prox, under any metric."""

from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.metric import Curvature, diagonal, plus_diagonal, solver, times
from adadmm.maths.penalties.active_set import Minimum
from adadmm.maths.penalties.base import Penalty
from adadmm.plugins import CustomPenalty

ROUNDS = 40  # each can change the inner penalty tenfold
ITERATIONS_PER_ROUND = 50  # so many solves repay a factorisation


@dataclass(frozen=True, eq=False)
class PluggedPenalty(Penalty):
    plugin: CustomPenalty
    strength: float
    count: int  # the unknowns that it covers; the intercept follows them

    def value(self, x: Floats) -> float:
        return self.strength * float(self.plugin.value(x[: self.count]))

    def _prox(self, v: Floats, metric: Floats) -> Floats:
        steps = self.strength / metric[: self.count]
        x = np.asarray(self.plugin.prox(v[: self.count].copy(), steps if self.plugin.separable else steps[0]), float)
        if x.shape != steps.shape or not np.isfinite(x).all():
            raise OptionError("penalty", f"the plug-in's prox must give {self.count} finite numbers")
        return np.concatenate([x, v[self.count :]])

    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        """An inner ADMM that splits the quadratic from h, and rebalances its own penalty each round."""
        assert isinstance(metric, np.ndarray)
        inner = np.where(diagonal(metric) > 0, diagonal(metric), 1.0)
        if not self.plugin.separable:
            inner[: self.count] = np.exp(np.log(inner[: self.count]).mean())
        if metric.ndim == 1 and np.allclose(inner, metric, rtol=1e-14, atol=0):
            return Minimum(self._prox(start - gradient / inner, inner))

        x, subgradient = start, -gradient
        for _ in range(ROUNDS):
            combined = plus_diagonal(metric, inner)
            solve = solver(combined)
            for _ in range(ITERATIONS_PER_ROUND):
                free = x - solve(gradient + times(metric, x - start) + subgradient)
                before, x = x, self._prox(free + subgradient / inner, inner)
                subgradient = subgradient + inner * (free - x)
            apart, moved = inner @ (free - x) ** 2, inner @ (x - before) ** 2
            if apart + moved <= 1e-12 * (inner @ (x - start) ** 2) / ITERATIONS_PER_ROUND**2 + 1e-28 * (inner @ x**2):
                return Minimum(x)
            inner = inner * np.clip(((apart + 1e-300) / (moved + 1e-300)) ** 0.25, 0.1, 10)
        return Minimum(x, exact=False)
