"""The check: every shard evaluates the same x, and the master bounds how far it lies above the optimum."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.dependence import WEAK
from adadmm.maths.metric import Curvature, diagonal, plus_diagonal, squared_norm
from adadmm.maths.penalties.base import ElasticNet, Penalty
from adadmm.progress import Phase
from adadmm.queries.evaluation import Evaluate, Evaluation
from adadmm.queries.evidence import Bound, DualPoint
from adadmm.shard.objectives.base import Detail
from adadmm.status import FitStatus
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.shards.risk_sets import Blurred
from master_service.solver.gap import QuadraticModel, duality_gap
from master_service.solver.runtime import Runtime
from master_service.solver.scrutiny import Scrutiny, scrutinise
from master_service.solver.separation import contrasts, find_flat_runaway, find_runaway, may_run_away
from master_service.solver.verdict import Measure, Verdict

FLOOR = 1e-13  # of the curvature's diagonal: it keeps the step finite along a direction that has none
ROUNDING = 1e-15  # of the objective
RESOLUTION = 1e-29  # of Σ W·(a·x)², term by term: the gap that rounding in z leaves
POLISHING_STEPS = 2  # by then the rows that are not separated have settled
CANCELLATION = 1e-12  # of its terms: the most that rounding can have taken from a step's length
VANISHING = 0.1  # of the objective: a step promises more than this where all the rows are separated
UNEVENNESS = 10  # times weaker that a combination may be under the rows' curvatures than under their weights
MOST_HIDDEN = 1e4  # times the gap; beyond this, its own rounding would fill the tolerance
CHIEF = 0.01  # of the largest term of a step; a feature with less is not named as its cause
TINY = 1e-300  # keeps a ratio finite


@dataclass
class Checker:
    runtime: Runtime
    subspace: Subspace
    penalty: Penalty
    tol: float
    fixed_curvature: Curvature | None = None  # in place of that of a concave loss

    def check(self, x: Floats, *, quick: bool = False, wanted: Ints | None = None) -> Script[Verdict]:
        """`wanted` are features to take the step on if there is room. A quick check stops once it must fail."""
        journal, net = self.runtime.journal, self.penalty.with_conjugate
        journal.phase = Phase.CHECKING
        verdict = yield from self._judge(x, quick, wanted)
        verdict = replace(verdict, rounding=self.subspace.rounding)
        is_midway = quick and self.tol < verdict.excess < VANISHING
        if net and not is_midway and may_run_away(self.subspace, net, verdict):
            verdict = replace(verdict, runaway=(yield from self._runaway(net, verdict)))
        if net and verdict.runaway is None and verdict.excess <= self.tol:
            runaway = yield from find_flat_runaway(self.runtime.shards, self.subspace, net, verdict)
            verdict = replace(verdict, runaway=runaway)
        journal.phase = Phase.SOLVING
        if self.subspace.columns is None:
            journal.checked(verdict)
        return verdict

    def status_of(self, verdict: Verdict) -> FitStatus | None:
        """The status that a check settles, if it does. This is the only way to `CONVERGED`."""
        if verdict.runaway is not None:
            return FitStatus.NO_FINITE_OPTIMUM
        if verdict.optimality <= self.tol:
            return FitStatus.CONVERGED
        if verdict.is_exhausted:
            return FitStatus.STALLED
        return FitStatus.OBJECTIVE_REACHED if self.subspace.plan.limits.is_reached(verdict.objective) else None

    @property
    def net(self) -> ElasticNet | None:
        """The penalty, if the problem has a dual."""
        return self.penalty.with_conjugate if self.subspace.plan.is_linear else None

    def _judge(self, x: Floats, quick: bool, wanted: Ints | None) -> Script[Verdict]:
        features = None if self.subspace.is_narrow else self._block(x, wanted)
        net = self.net if self.subspace.is_narrow or features is not None else None
        measure = Measure.DUALITY_GAP if net else Measure.STATIONARITY
        query, supports = self._query(x, features), self.subspace.supports
        found, shares = yield from self.runtime.shards.ask_with_shares(query, supports)
        if not math.isfinite(found.value):
            return Verdict(x, math.inf, math.inf, measure)

        model = self._model(x, found, features)
        block, objective = model.block, model.value + self.penalty.value(x)
        local, scrutiny = net.on(block) if net else self.penalty, Scrutiny()
        if self.net and found.curvature is not None:
            shards, own = self.runtime.shards, self.net.on(block)
            scrutiny = yield from scrutinise(shards, self.subspace, own, found.curvature, features, objective)
        after, is_exact = local.step(model.curvature, model.gradient[block], x[block])
        step = np.zeros(len(x))
        step[block] = after - x[block]
        length = squared_norm(model.curvature, step[block])
        # A perfect fit has no objective to be relative to, so it passes once its gap is down to rounding.
        rounding = RESOLUTION * squared_norm(diagonal(model.curvature), x[block])
        scale = max(abs(objective), rounding / measure.excess_at(self.tol), TINY)
        verdict = Verdict(x, model.value, objective, measure, scale, step=step, descent=-model.gradient, shares=shares)
        verdict = replace(verdict, subspace=self.subspace, dependence=scrutiny.dependence)
        if not net:
            optimality = math.sqrt(length / scale) if is_exact else math.inf
            return self._vetted(replace(verdict, optimality=optimality, excess=length / scale), found, model, scrutiny)

        decrease = -float(model.gradient @ step) - length / 2 - local.change(x[block], after)
        verdict = replace(verdict, excess=min(max(0.0, decrease), objective) / scale)
        if features is None and verdict.excess > self.tol and quick:
            return verdict

        def bounded_by(point: DualPoint) -> Verdict:
            gap, descent = math.inf, verdict.descent
            if point.slack is not None:
                gap, descent = duality_gap(model, net, after, -point.gradient, point.slack), -point.gradient
            optimality = (max(0.0, min(objective, gap)) + ROUNDING * objective) / scale  # no objective is negative
            excess = verdict.excess if features is None else optimality
            bounded = replace(verdict, optimality=optimality, excess=excess, descent=descent, gap=gap / scale)
            return self._vetted(bounded, found, model, scrutiny)

        if features is None and (bounded := bounded_by(self._from_sums(found, step))).optimality <= self.tol:
            return bounded
        return bounded_by((yield from self.runtime.shards.ask(Bound(x, step), supports)))

    def _vetted(self, verdict: Verdict, found: Evaluation, model: QuadraticModel, scrutiny: Scrutiny) -> Verdict:
        """The floor hides what a faint combination of the columns would gain, so the gap must make up for that."""
        is_smooth = self.subspace.plan.loss.traits.is_smooth
        if isinstance(found, Blurred):
            features = np.arange(self.subspace.plan.unknowns.size)[self.subspace.within_plan][found.unknowns]
            is_exhausted = verdict.excess <= self.tol
            return replace(verdict, optimality=math.inf, unresolved=features, is_exhausted=is_exhausted)
        if (dependence := scrutiny.dependence) and len(faint := dependence.faint):
            hidden = 1 + UNEVENNESS * FLOOR / dependence.strength
            is_even = is_smooth and not self.subspace.plan.loss.traits.has_edges  # near an edge, one row has it all
            if hidden <= MOST_HIDDEN and is_even and verdict.measure is Measure.DUALITY_GAP:
                verdict = replace(verdict, optimality=hidden * verdict.optimality, excess=hidden * verdict.excess)
                return verdict if verdict.optimality <= self.tol else replace(verdict, unresolved=faint)
            is_exhausted = verdict.optimality <= self.tol
            return replace(verdict, optimality=math.inf, unresolved=faint, is_exhausted=is_exhausted)
        if not scrutiny.is_doubtful or verdict.step is None or not is_smooth:
            return verdict
        # A step whose terms are so large, and gain so little, follows a gradient that only the floor resists.
        assert found.curvature is not None
        terms = np.zeros(len(verdict.x))
        terms[model.block] = diagonal(found.curvature) * contrasts(self.subspace, verdict.step)[model.block] ** 2
        if verdict.optimality > self.tol or WEAK * terms.sum() <= 2 * max(self.tol, WEAK) * verdict.scale:
            return verdict
        unknowns = np.arange(self.subspace.plan.unknowns.size)[self.subspace.within_plan][terms > CHIEF * terms.max()]
        return replace(verdict, optimality=math.inf, unresolved=np.unique(unknowns // self.subspace.plan.loss.outputs))

    def _from_sums(self, found: Evaluation, step: Floats) -> DualPoint:
        """What `Bound` would find, or worse, with no second pass. It needs a step that moves no row far."""
        plan, hessian = self.subspace.plan, found.curvature
        assert hessian is not None
        terms = float(np.sqrt(np.abs(hessian.diagonal())) @ np.abs(step)) ** 2
        length = squared_norm(hessian, step) + CANCELLATION * terms
        slack = plan.loss.most_slack(self.subspace.largest_move(step)) * length
        return DualPoint(slack if slack < math.inf else None, found.gradient + hessian @ step)

    def _block(self, x: Floats, wanted: Ints | None) -> Ints | None:
        """The features that no scaling of θ can make room for, with any others that fit. None if they are too many."""
        net, subspace = self.net, self.subspace
        if not net:
            return None
        needed = net.is_open | net.with_kin(net.is_coupled)
        useful = (x != 0) & (net.l1 > 0)
        if wanted is not None:
            useful[subspace.support(wanted).unknowns] = True
        for unknowns in (needed | useful, needed):
            features = np.flatnonzero(unknowns.reshape(-1, subspace.plan.loss.outputs)[: subspace.width].any(axis=1))
            if replace(subspace, columns=features).size <= subspace.most_unknowns:
                return features
        return None

    def _query(self, x: Floats, features: Ints | None) -> Evaluate:
        if self.fixed_curvature is not None:
            return Evaluate(x)
        return Evaluate(
            x, Detail.DIAGONAL if features is None and not self.subspace.is_narrow else Detail.FULL, features
        )

    def _model(self, x: Floats, found: Evaluation, features: Ints | None) -> QuadraticModel:
        block = self.subspace.support(features).unknowns
        curvature = self.fixed_curvature if found.curvature is None else self._floored(found.curvature, block)
        assert curvature is not None
        return QuadraticModel(x, found.value, found.gradient, curvature, block)

    def _floored(self, curvature: Curvature, block: Ints | slice) -> Curvature:
        """Where the rows have no curvature, a unit entry would hide the gradient of a column in small units."""
        entries, sensitivity = diagonal(curvature), self.subspace.plan.sensitivity[self.subspace.within_plan][block]
        flat = np.where(sensitivity > 0, FLOOR * sensitivity**2, 1.0)
        return plus_diagonal(curvature, np.where(entries > 0, FLOOR * entries, flat))

    def _runaway(self, penalty: ElasticNet, verdict: Verdict) -> Script[Floats | None]:
        """If all the rows are separated, x itself shows it. If only some are, Newton's steps soon point the way."""
        shards, subspace = self.runtime.shards, self.subspace
        if (found := (yield from find_runaway(shards, subspace, penalty, verdict.x, is_step=False))) is not None:
            return found
        for _ in range(POLISHING_STEPS + 1):
            if verdict.excess > self.tol or verdict.step is None or not may_run_away(subspace, penalty, verdict):
                break
            if (found := (yield from find_runaway(shards, subspace, penalty, verdict.step, is_step=True))) is not None:
                return found
            if verdict.optimality > self.tol:
                break
            verdict = yield from self._judge(verdict.x + verdict.step, False, None)
        return None
