"""Solvers for the shard's subproblem:  argmin  f_i(x) + λ_i·x + ½ |x − centre|²_M"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from typing import TypeVar

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.curvature.dense import Solve
from adadmm.maths.metric import Curvature, can_hold_hessian, plus_diagonal, solver, squared_norm, times
from adadmm.shard.objectives.base import Objective, Point

T = TypeVar("T")

ROUNDING = 1e-13  # of f_i: changes below this are noise
FACTORISE_UP_TO = 250  # unknowns, under a diagonal metric; conjugate gradients take the rest
GOOD_ENOUGH = 0.1  # of the first gradient: where a rough solve under a diagonal metric stops
ACCURATE = 1e-6  # and where each step of an exact solve does
SUFFICIENT_DECREASE = 1e-4  # of what the slope promises: Armijo's usual share
LENGTHS = tuple(0.5**k for k in range(60))  # of a step, down to where it is lost in rounding
EXACT_STEPS, CONJUGATE_STEPS, FISTA_STEPS = 100, 200, 100_000  # each only ends a solve that has gone wrong


@dataclass(frozen=True)
class Subproblem:
    objective: Objective
    dual: Floats
    metric: Curvature
    centre: Floats
    is_late: Callable[[], bool] = bool  # once it is, the master takes no more steps, and any point will do

    def in_time(self, rounds: Iterable[T]) -> Iterator[T]:
        """As many of them as there is time for."""
        return takewhile(lambda _: not self.is_late(), rounds)

    def coupling(self, x: Floats) -> Floats:
        """The gradient of all but f_i."""
        return self.dual + times(self.metric, x - self.centre)

    def newton(self, point: Point, steps: int, *, exact: bool = False) -> Point:
        """Up to so many Newton steps, each with backtracking."""
        enough, is_rough = None, not can_hold_hessian(self.metric)
        for _ in self.in_time(range(steps)):
            coupling = self.coupling(point.x)
            gradient = point.gradient + coupling
            if is_rough and not exact:
                size = float(gradient @ self._by_metric(gradient))
                enough = GOOD_ENOUGH**2 * size if enough is None else enough
                if size <= enough:
                    break
            direction = self._direction(point, gradient, exact)
            slope, noise = float(gradient @ direction), ROUNDING * abs(point.value)
            linear, quadratic = float(coupling @ direction), squared_norm(self.metric, direction) / 2
            for length in self.in_time(LENGTHS):
                tried = self.objective.at(point.x + length * direction, curved=not is_rough and length == 1)
                change = tried.value - point.value + length * (linear + length * quadratic)
                if change <= SUFFICIENT_DECREASE * length * slope + noise:
                    break
            else:
                break
            point = tried
            if -slope <= noise:
                break
        return point

    @cached_property
    def _by_metric(self) -> Solve:
        return solver(self.metric)

    def _direction(self, point: Point, gradient: Floats, exact: bool) -> Floats:
        if can_hold_hessian(self.metric):
            return -solver(point.hessian + self.metric, rough=True)(gradient)
        if isinstance(self.metric, np.ndarray) and len(gradient) <= FACTORISE_UP_TO:
            return -solver(plus_diagonal(point.hessian, self.metric))(gradient)
        return self._conjugate_gradients(point, -gradient, ACCURATE if exact else GOOD_ENOUGH / 3)

    def _conjugate_gradients(self, point: Point, target: Floats, tolerance: float) -> Floats:
        """The residual is measured in the preconditioner's norm, so that the columns' units have no say."""
        precondition = solver(point.diagonal + self.metric) if self.metric.ndim == 1 else self._by_metric
        x, residual = np.zeros(len(target)), target
        direction = precondition(residual)
        first = size = float(residual @ direction)
        for _ in self.in_time(range(CONJUGATE_STEPS)):
            if not size > tolerance**2 * first:
                break
            product = point.times(direction) + times(self.metric, direction)
            length = size / float(direction @ product)
            x, residual = x + length * direction, residual - length * product
            better = precondition(residual)
            before, size = size, float(residual @ better)
            direction = better + size / before * direction
        return x

    def fista(self, point: Point, step: float, tolerance: float) -> Point:
        """The paper's local solver: accelerated gradient steps of a fixed size, until the gradient is small."""
        last, momentum = point.x, 1.0
        for _ in range(FISTA_STEPS):
            gradient = point.gradient + self.coupling(point.x)
            size = np.linalg.norm(gradient)
            if not np.isfinite(size):
                break
            if size < tolerance or self.is_late():
                return point
            x = point.x - step * gradient
            following = (1 + np.sqrt(1 + 4 * momentum**2)) / 2
            point = self.objective.at(x + (momentum - 1) / following * (x - last))
            last, momentum = x, following
        raise OptionError(
            "fista_step", f"FISTA does not converge with a step of {step:g}; scale the columns or change it"
        )
