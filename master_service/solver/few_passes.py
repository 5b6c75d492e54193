"""Tall data: Algorithm 1 on cheap stand-ins, which each check on all the rows renews."""

import math
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import Curvature
from adadmm.maths.penalties.base import Penalty
from adadmm.queries.evaluation import Evaluate
from adadmm.shard.layers import Iterate, StandIn
from adadmm.status import FitStatus
from master_service.admm.consensus import Consensus
from master_service.plan.sampling import Sampling
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import TINY, Checker
from master_service.solver.fit import Solver
from master_service.solver.opening import first_iterates, iterate_at
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.sweeps import Sweep, Sweeper
from master_service.solver.verdict import Fit, Verdict

SAMPLE_EXCESS = 1e-3  # to which the sample is solved; it is ten times as wrong as that anyway
THOROUGH = 1e-3  # of the tolerance, for later stand-ins; any looser, and one extreme row's tail passes for an optimum
SAMPLE_ERROR = 0.1  # of the way from the start: about how far the sample's solution is from the true one
MOST_PASSES = 10  # in one fit; three to five are usual
MOST_SWEEPS = 20  # between passes, which is enough to follow a tail to its end
MODEL_ERROR = 0.1  # of the residuals, that a move of 1 in z leaves
MISLED = 2.0  # times the lowest objective so far; a smaller rise only shows which rows should have been exact


class FewPasses:
    """Like a `Solver`. If the stand-ins mislead it, it hands over to one."""

    def __init__(self, runtime: Runtime, subspace: Subspace, start: Position, sampling: Sampling) -> None:
        self._runtime, self._subspace, self._sampling, self._x = runtime, subspace, sampling, start.x0
        self._method = subspace.plan.rungs(subspace.metric)[0]
        self._dampings = [self._method.damping if sampling.sample_share else 0.0] * len(runtime.shards)
        self._pooled: Curvature | None = None
        self._iterates: list[Iterate] = []  # at `_x`, for the stand-ins that the shards hold
        self._objective = math.inf  # at `_x`, if this fit has taken a pass there
        self._successor: Solver | None = None

    def position(self) -> Position:
        return Position(self._x) if self._successor is None else self._successor.position()

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        if self._successor is None:
            checker, start = Checker(self._runtime, self._subspace, penalty, tol), self._x
            fit = yield from self._fit(checker)
            if not (fit and checker.status_of(fit.verdict)):
                fit = yield from self._no_worse_than(start, fit, checker)
            if fit:
                return fit
            self._runtime.journal.fell_back("visits to all the rows")
            self._successor = Solver(self._runtime, self._subspace, Position(self._x))
        return (yield from self._successor.fit(penalty, tol))

    def _fit(self, checker: Checker) -> Script[Fit | None]:
        start, is_first, lowest = self._x, not self._iterates, math.inf
        self._objective = math.inf
        if is_first:
            x, stopped_by = yield from self._first_guess(checker.penalty)
            step = SAMPLE_ERROR * (x - self._cold_start)
        else:
            x, stopped_by = yield from self._minimise(checker.penalty, THOROUGH * checker.tol)
            step = x - start

        for _ in range(MOST_PASSES):
            if stopped_by is FitStatus.DIVERGED:
                return None
            verdict = yield from self._pass(checker, x, step, quick=not stopped_by)
            if not verdict.objective < MISLED * lowest:
                return None
            self._anchor_at(verdict)
            if status := checker.status_of(verdict) or stopped_by:
                return Fit(status, verdict)
            lowest = min(lowest, verdict.objective)
            x, stopped_by = yield from self._minimise(checker.penalty, THOROUGH * checker.tol)
            # Along a path, the last pass of one fit must bear a move like this fit's whole one.
            step = x - (self._x if is_first else start)
        return None

    def _no_worse_than(self, start: Floats, fit: Fit | None, checker: Checker) -> Script[Fit | None]:
        """A stand-in that was cut short, or that misled, may have led uphill."""
        found = yield from self._runtime.shards.ask(Evaluate(start), self._subspace.supports)
        if self._objective <= found.value + checker.penalty.value(start):
            return fit
        self._x = start
        if fit:
            self._anchor_at(verdict := (yield from self._pass(checker, start, fit.verdict.x - start, quick=False)))
            return Fit(fit.status, verdict)
        return None

    @property
    def _cold_start(self) -> Floats:
        return self._subspace.plan.cold_start()[self._subspace.within_plan]

    def _first_guess(self, penalty: Penalty) -> Script[tuple[Floats, FitStatus | None]]:
        """The sample's solution. A warm start is taken to be better than that."""
        shards = self._runtime.shards
        if not self._sampling.sample_share or (self._x != self._cold_start).any():
            return self._x, None
        sampled = replace(self._subspace, stand_in=StandIn(self._sampling.sample_share))
        self._iterates = (yield from first_iterates(shards, sampled, self.position(), self._method, penalty)) or []
        if not self._iterates:
            return self._x, FitStatus.DIVERGED
        assert shards.slots[0].problem is not None
        self._pooled = shards.slots[0].problem.pooled_curvature
        return (yield from self._minimise(penalty, SAMPLE_EXCESS))

    def _minimise(self, penalty: Penalty, excess: float) -> Script[tuple[Floats, FitStatus | None]]:
        """Sweep until the stand-ins' sum seems to be within this share of its minimum."""
        shards, _, journal = self._runtime
        shards.start_from(self._iterates)
        sweeper = Sweeper(self._runtime, self._subspace, self._method, self._x, self._iterates, penalty)
        sweeper.step_with_all(penalty)
        for _ in range(MOST_SWEEPS):
            before = sweeper.consensus.x0
            sweep = yield from sweeper.sweep()
            left = self._excess_left(sweep, sweeper.consensus, before)
            journal.swept(sweep.standing.objective, left)
            if sweep.stopped_by or left <= excess:
                break
        yield from shards.drain()
        self._dampings = [each.damping for each in sweeper.consensus.iterates]
        return sweeper.consensus.x0, sweep.stopped_by

    def _excess_left(self, sweep: Sweep, consensus: Consensus, before: Floats) -> float:
        """A guess. The residuals are what was left a sweep ago, and models hold well over moves that are short in z."""
        apart = np.abs([before, *(each.x for each in consensus.iterates)] - consensus.x0).max(axis=0)
        residuals = (sweep.movement + sweep.standing.disagreement) / 2 / max(abs(sweep.standing.objective), TINY)
        return residuals * min(1.0, MODEL_ERROR * self._subspace.largest_move(apart) ** 2)

    def _pass(self, checker: Checker, x: Floats, step: Floats, *, quick: bool) -> Script[Verdict]:
        anchored = replace(self._subspace, stand_in=StandIn(self._sampling.exact_share, x, step))
        self._runtime.shards.pose(anchored.local_problems(self._pooled))
        verdict = yield from checker.check(x, quick=quick)
        if self._pooled is None and verdict.shares:
            total = Evaluate(x).combine(verdict.shares, self._subspace.supports).curvature
            self._pooled = None if total is None else total / len(verdict.shares)
            self._runtime.shards.pose(anchored.local_problems(self._pooled))
        return verdict

    def _anchor_at(self, verdict: Verdict) -> None:
        assert self._pooled is not None
        self._objective = verdict.objective
        shares = zip(verdict.shares, self._dampings, strict=True)
        self._x, self._iterates = verdict.x, [iterate_at(verdict.x, each, self._pooled, own) for each, own in shares]
