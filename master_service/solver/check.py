"""The check: every shard evaluates the same x, and the master bounds how far it lies above the optimum.

With s the proximal Newton step from x, the rows form the dual point θ = ℓ′ + W·A·s. For any θ,

    optimum ≥ f(x) − slack + min_v [ Aᵀθ·(v − x) + h(v) ],    slack = Σ ℓ(z) + ℓ*(θ) − θ·z

and for this θ the minimum is at v = x + s. A wide problem takes the step on some features only, the cover, and scales
θ down until the minimum over the rest is finite.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.metric import diagonal, plus_diagonal, squared_norm
from adadmm.maths.penalties.base import ElasticNet, Penalty
from adadmm.tasks import Bound, DualPoint, Evaluate, Evaluation
from master_service.history import CheckRow
from master_service.plan.defaults import most_unknowns
from master_service.plan.frame import Frame, Support
from master_service.run import Run
from master_service.shards.dispatch import Script
from master_service.solver.separation import find_runaway, may_run_away
from master_service.solver.verdict import DUALITY_GAP, STATIONARITY, Verdict

FLOOR = 1e-13  # of the curvature's diagonal: directions flatter than this count as collinear
ROUNDING = 1e-15  # of the objective
RESOLUTION = 1e-29  # of Σ W·(a·x)², term by term: the gap that rounding in z leaves
POLISHING_STEPS = 2


@dataclass(frozen=True)
class _Model:
    """The pooled quadratic model of f at x. Its curvature is on the covered unknowns."""

    value: float
    gradient: Floats
    curvature: Floats
    covered: Support


@dataclass
class Checker:
    run: Run
    frame: Frame
    penalty: Penalty
    tol: float
    scalar_metric: Floats | None = None  # stands in for the curvature of a concave loss

    def check(self, x: Floats, *, quick: bool = False, wanted: Ints | None = None) -> Script[Verdict]:
        """`wanted` are features to cover if there is room.

        A quick check stops once it must fail, and makes do with the rough W that the shards have at hand. Any W gives a
        true bound.
        """
        run = self.run
        phase, run.phase = run.phase, "checking"
        verdict = yield from self._judge(x, quick, wanted)
        if isinstance(self.penalty, ElasticNet) and may_run_away(self.frame, self.penalty, verdict):
            verdict = replace(verdict, runaway=(yield from self._runaway(self.penalty, verdict)))
        run.phase = phase
        if math.isfinite(verdict.objective) and self.frame.columns is None:
            run.objective = verdict.objective / self.frame.problem.summary.weight
            run.optimality = verdict.optimality if math.isfinite(verdict.optimality) else None
            run.record.add_check(CheckRow(run.seconds, run.record.sweeps, run.objective, verdict.optimality))
        return verdict

    def _judge(self, x: Floats, quick: bool, wanted: Ints | None) -> Script[Verdict]:
        penalty, cover = self.penalty, None if self.frame.is_narrow else self._cover(x, wanted)
        has_gap = isinstance(penalty, ElasticNet) and self.frame.problem.is_linear
        has_gap = has_gap and (self.frame.is_narrow or cover is not None)
        kind = DUALITY_GAP if has_gap else STATIONARITY
        model = yield from self._model(x, cover, quick)
        if model is None:
            return Verdict(x, math.inf, math.inf, kind)

        covered, objective = model.covered, model.value + penalty.value(x)
        local = penalty.on(covered) if isinstance(penalty, ElasticNet) and not isinstance(covered, slice) else penalty
        after, is_exact = local.step(model.curvature, model.gradient[covered], x[covered])
        step = np.zeros(len(x))
        step[covered] = after - x[covered]
        length = squared_norm(model.curvature, step[covered])
        decrease = -float(model.gradient @ step) - length / 2 - local.change(x[covered], after)
        # A perfect fit has no objective to be relative to, so it passes once its gap is down to rounding.
        rounding = RESOLUTION * squared_norm(diagonal(model.curvature), x[covered])
        scale = max(abs(objective), rounding / (self.tol if has_gap else self.tol**2), 1e-300)
        verdict = Verdict(x, model.value, objective, kind, scale, step=step, pull=-model.gradient)
        if not has_gap:
            optimality = math.sqrt(length / scale) if is_exact else math.inf
            return replace(verdict, optimality=optimality, excess=length / scale)

        verdict = replace(verdict, excess=min(max(0.0, decrease), objective) / scale)
        if cover is None and verdict.excess > self.tol and quick:
            return verdict
        bounds = map(Bound, self.frame.spread(x), self.frame.spread(step))
        points = yield from self.run.shards.gather(bounds, DualPoint)
        slacks = [point.slack for point in points if point.slack is not None]
        gap = objective  # no loss or penalty is negative
        if len(slacks) == len(points):
            pull = -self.frame.pooled(point.gradient for point in points)
            verdict = replace(verdict, pull=pull)
            assert isinstance(penalty, ElasticNet)
            gap = min(gap, _gap(model, penalty, local, x, after, pull, sum(slacks)))
        optimality = (max(0.0, gap) + ROUNDING * objective) / scale
        return replace(verdict, optimality=optimality, excess=verdict.excess if cover is None else optimality)

    def _cover(self, x: Floats, wanted: Ints | None) -> Ints | None:
        """The features that no scaling of θ can make room for, with any others that fit. None if they are too many."""
        penalty, frame, outputs = self.penalty, self.frame, self.frame.problem.outputs
        if not (isinstance(penalty, ElasticNet) and frame.problem.is_linear):
            return None
        needed = penalty.unpenalised & (np.isinf(penalty.lower) | np.isinf(penalty.upper))
        useful = (x != 0) & (penalty.l1 > 0)
        if wanted is not None:
            useful[frame.unknowns(wanted)] = True
        for unknowns in (needed | useful, needed):
            features = np.flatnonzero(unknowns.reshape(-1, outputs)[: frame.width].any(axis=1))
            if (len(features) + frame.problem.intercept) * outputs <= most_unknowns(len(frame.supports)):
                return features
        return None

    def _model(self, x: Floats, cover: Ints | None, quick: bool) -> Script[_Model | None]:
        frame = self.frame
        if cover is None:
            kind = "diagonal" if not frame.is_narrow else "rough" if quick else "full"
            tasks = [Evaluate(own, kind if self.scalar_metric is None else "none") for own in frame.spread(x)]
        else:
            shared = [_shared(cover, own) for own in frame.own_features]
            tasks = [Evaluate(own, "full", theirs) for own, (_, theirs) in zip(frame.spread(x), shared, strict=True)]
        found = yield from self.run.shards.gather(tasks, Evaluation)
        value = sum(each.value for each in found)
        if not math.isfinite(value):
            return None
        gradient = frame.pooled(each.gradient for each in found)
        if self.scalar_metric is not None:
            return _Model(value, gradient, self.scalar_metric, slice(None))
        if cover is None:
            curvature = frame.pooled(each.curvature for each in found)
            return _Model(value, gradient, self._floored(curvature, slice(None)), slice(None))
        covered = frame.unknowns(cover)
        curvature = np.zeros((len(covered), len(covered)))
        for each, (ours, _) in zip(found, shared, strict=True):
            assert each.curvature is not None
            curvature[np.ix_(*[frame.unknowns(ours, len(cover))] * 2)] += each.curvature
        return _Model(value, gradient, self._floored(curvature, covered), covered)

    def _floored(self, curvature: Floats, covered: Support) -> Floats:
        """Where the rows have no curvature, a unit entry would hide the gradient of a column in small units."""
        problem, entries = self.frame.problem, diagonal(curvature)
        reach = problem.reach[self.frame.within_problem][covered] if problem.is_linear else np.ones(len(entries))
        flat = np.where(reach > 0, FLOOR * reach**2, 1.0)
        return plus_diagonal(curvature, np.where(entries > 0, FLOOR * entries, flat))

    def _runaway(self, penalty: ElasticNet, verdict: Verdict) -> Script[Floats | None]:
        """If all the rows are separated, x itself shows it. If only some are, Newton's steps soon point the way."""
        run, frame = self.run, self.frame
        if (found := (yield from find_runaway(run, frame, penalty, verdict.x, is_step=False))) is not None:
            return found
        for _ in range(POLISHING_STEPS + 1):
            if verdict.excess > self.tol or verdict.step is None or not may_run_away(frame, penalty, verdict):
                break
            if (found := (yield from find_runaway(run, frame, penalty, verdict.step, is_step=True))) is not None:
                return found
            if verdict.optimality > self.tol:
                break
            verdict = yield from self._judge(verdict.x + verdict.step, False, None)
        return None


def _shared(cover: Ints, own: Ints | None) -> tuple[Ints, Ints]:
    """The covered features that a shard has, by their positions in the cover and among the shard's own."""
    if own is None:
        return np.arange(len(cover)), cover
    _, ours, theirs = np.intersect1d(cover, own, assume_unique=True, return_indices=True)
    return ours, theirs


def _gap(
    model: _Model, penalty: ElasticNet, local: Penalty, x: Floats, after: Floats, pull: Floats, slack: float
) -> float:
    """The objective at x less the bound from t·θ, where `pull` is −Aᵀθ and `after` is x + s on the cover."""
    covered = model.covered
    # The floor and rounding leave −Aᵀθ a little off a subgradient at x + s. A second step measures what that is worth.
    again, is_exact = local.step(model.curvature, -pull[covered], after)
    if not is_exact:
        return math.inf
    remainder = max(0.0, float(pull[covered] @ (again - after)) - local.change(after, again))

    beyond = pull.copy()
    beyond[covered] = 0
    t = penalty.dual_scale(beyond)
    best = after if isinstance(covered, slice) else penalty.prox(t * beyond, 0.0)
    best[covered] = after
    given_up = (1 - t) * (model.value + local.value(after))
    return given_up + t * (slack + remainder + float(pull @ (best - x))) - penalty.change(x, best)
