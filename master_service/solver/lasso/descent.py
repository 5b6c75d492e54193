"""One alpha's proximal quasi-Newton steps on the working set."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.penalties import active_set
from adadmm.maths.penalties.base import ElasticNet
from adadmm.maths.secant import Move, Secant
from adadmm.status import FitStatus
from master_service.solver.lasso.curvature import KnownCurvature
from master_service.solver.verdict import Verdict

MEMORY = 8  # moves
ROUNDS = 4  # of the active-set method on a model that is only a guess
SUFFICIENT_DECREASE = 1e-4  # of what the slope promises: Armijo's usual share
SHORTENING = 0.1, 0.5  # the range of the factor on a step that was too long
ROUNDING = 1e-13  # of the objective: changes below this are noise
INFORMATIVE = 1e-10  # of its terms: a move's curvature below this is noise too
SLOWED = 0.03  # of all that the steps on a set have gained: a rough solution ends with one that gains less
PATIENCE = 8  # passes without progress
TINY = 1e-300  # keeps a ratio finite


class Footing(NamedTuple):
    """f at a point of the working set."""

    x: Floats
    value: float
    gradient: Floats
    curvature: Floats | None  # on the free features and the intercept


class Descent:
    """Until it has taken a step of its own, it stands where an earlier alpha's did."""

    trial: Floats

    def __init__(self, penalty: ElasticNet, at: Footing, moves: Iterable[Move], goal: float) -> None:
        self.penalty, self.at, self.moves = penalty, at, deque(moves, MEMORY)
        self.net = penalty  # on the working set
        self.goal = goal  # for `gap`, before a check
        self.gap = math.inf  # a guess at the relative duality gap on the working set
        self.is_rough = False  # whether the set is still growing fast, so that a rough solution will do
        self.passes = 0
        self.verdict: Verdict | None = None  # at `at`
        self.status: FitStatus | None = None
        self._retry: Floats | None = None
        self._best = math.inf, math.inf  # the objective and the gap
        self.idle = 0  # passes since either fell

    @property
    def objective(self) -> float:
        return self.at.value + self.net.value(self.at.x)

    @property
    def is_due(self) -> bool:
        """For a check."""
        return self.gap <= self.goal or self.idle >= PATIENCE or (self.is_rough and self._has_slowed)

    def stand(self, at: Footing, net: ElasticNet) -> None:
        """On a new working set."""
        self.net, self._retry, self._best = net, None, (math.inf, math.inf)
        self._gained, self._has_slowed = 0.0, False
        self._move_to(at)

    def propose(self, curvature: KnownCurvature, guess: Floats | None) -> None:
        """Set `trial` to the minimum of the model. The search for it starts at the guess."""
        if self._retry is not None:
            self.trial = self._retry
            return
        net, (x, _, gradient, _) = self.net, self.at
        is_exact, start = curvature.is_exact(len(x)), x if guess is None else guess
        model = curvature.with_ridge(net.l2, self._stiffness(curvature))
        if self.moves and not is_exact:
            model = Secant(model, [Move(step, change + net.l2 * step) for step, change in self.moves])
        slope = gradient + net.l2 * x + (0 if start is x else model.times(start - x))
        rounds = None if is_exact else ROUNDS
        self.trial = active_set.minimise(model, slope, start, net.l1, net.lower, net.upper, rounds).x

    def _stiffness(self, curvature: KnownCurvature) -> float:
        """How much more than its diagonal says f curved over the last move, where only the diagonal is known."""
        if curvature.side or not self.moves:
            return 1.0
        step, change = self.moves[-1]
        return float(step @ change) / max(TINY, float(curvature.diagonal @ step**2))

    def hear(self, found: Footing) -> None:
        """Of the trial. It is kept if it lowers the objective, and otherwise shortened."""
        at, net = self.at, self.net
        step, change, penalised = found.x - at.x, found.gradient - at.gradient, net.change(at.x, found.x)
        promised, real = float(at.gradient @ step) + penalised, found.value - at.value + penalised
        self.passes, self.idle, self._retry = self.passes + 1, self.idle + 1, None
        if real <= SUFFICIENT_DECREASE * min(0.0, promised) + ROUNDING * self.objective:
            if step @ change > INFORMATIVE * (np.abs(step) @ np.abs(change)):
                self.moves.append(Move(step, change))
            self._gained -= real
            self._has_slowed = -real < SLOWED * self._gained
            self._move_to(found)
        elif promised < 0:
            self._retry = at.x + np.clip(promised / (promised - real) / 2, *SHORTENING) * step
        else:
            self.moves.clear()

    def _move_to(self, at: Footing) -> None:
        self.at, self.verdict = at, None
        objective, net = self.objective, self.net
        descent = np.where(net.is_open, 0.0, -at.gradient)
        t = net.dual_scale(descent)
        best = np.where(net.is_open, at.x, net.prox(t * descent, 0.0))
        gap = (1 - t) * at.value + t * float(descent @ (best - at.x)) - net.change(at.x, best)
        self.gap = max(0.0, gap) / max(objective, TINY)
        if objective < (1 - ROUNDING) * self._best[0] or self.gap < self._best[1] / 2:
            self._best, self.idle = (min(objective, self._best[0]), min(self.gap, self._best[1])), 0
