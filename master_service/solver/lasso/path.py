"""Step, check and grow the working set, for the alpha in hand and the next few together."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import islice

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.dependence import is_weak
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.penalties.base import ElasticNet, Penalty
from adadmm.progress import Phase
from adadmm.queries.evaluation import Evaluation
from adadmm.queries.narrowed import EvaluateEach, Evaluations
from master_service.plan.prices import Prices
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.fit import Solver
from master_service.solver.lasso.certificates import verdicts
from master_service.solver.lasso.curvature import KnownCurvature
from master_service.solver.lasso.descent import PATIENCE, Descent, Footing
from master_service.solver.lasso.feature_set import FeatureSet, features_of
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.scrutiny import among_features
from master_service.solver.separation import may_run_away
from master_service.solver.verdict import Fit, Verdict
from master_service.solver.working_set import WorkingSet

TOGETHER = 8  # alphas; more would save few round trips, and start the last too far from its solution
TOGETHER_CELLS = 4_000_000  # that they may take in all, with a number for each of a shard's rows, or each unknown
MARGIN = 0.5  # of the tolerance: the goal for a set that is thought to be complete
ROUGH = 0.2  # of the features in use; with more violators than that, the set will have to grow again
TIGHTENING = 0.2  # of the set's gap, after a check that fails with no feature missing
FIT_PASSES, PATH_PASSES = 4, 30  # that a block is sure to spare
DIAGONAL_PASSES = 4  # between fresh diagonals


class LassoPath:
    """Like a `Solver`. A fit on which it makes no progress goes to the successor, and so do those after it."""

    _chosen: FeatureSet

    def __init__(
        self,
        runtime: Runtime,
        subspace: Subspace,
        start: Position,
        successor: Callable[[Position], Solver | WorkingSet],
    ) -> None:
        loss, rows = subspace.plan.loss, max(slot.size for slot in runtime.shards.slots)
        assert isinstance(loss, RowLoss)
        self._runtime, self._subspace, self._start, self._new_successor = runtime, subspace, start, successor
        self._successor: Solver | WorkingSet | None = None
        self._prices = Prices(subspace.plan, rows)
        self._curvature = KnownCurvature(self._prices, is_constant=loss.is_quadratic)
        room = TOGETHER_CELLS // max(rows * loss.outputs, subspace.size * len(runtime.shards))
        self._together = max(1, min(room, TOGETHER))
        self._descents: list[Descent] = []  # the first is the fit in hand
        self._last: Descent | None = None  # that has ended
        self._passes = 0
        self.ahead: Iterable[Penalty] = ()  # those of the fits after the next one

    def position(self) -> Position:
        if self._successor:
            return self._successor.position()
        latest = self._descents[0] if self._descents else self._last
        return self._start if latest is None else Position(self._chosen.spread(latest.at.x))

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        if self._successor is None:
            checker = Checker(self._runtime, self._subspace, penalty, tol)
            if not self._descents:
                yield from self._begin([penalty, *islice(self.ahead, self._together - 1)], tol)
            if self._descents and (fit := (yield from self._pursue(checker))):
                self._last = self._descents.pop(0)
                return fit
            self._runtime.journal.fell_back("visits")
            self._successor = self._new_successor(self.position())
        return (yield from self._successor.fit(penalty, tol))

    def _begin(self, penalties: Sequence[Penalty], tol: float) -> Script[None]:
        """Start a descent for each, unless the loss overflows at the start."""
        nets = [net for each in penalties if (net := each.with_conjugate)]
        if (last := self._last) is None or not np.array_equal(last.penalty.is_open, nets[0].is_open):
            x = self.position().x0
            self._runtime.shards.pose(self._subspace.local_problems())
            self._chosen, self._last = FeatureSet.around(self._subspace, x, nets[0]), None
            self._start, self._curvature = Position(x), self._curvature.emptied()
            (at,) = yield from self._evaluate([x[self._chosen.unknowns]], diagonal=True)
            if at.curvature is None:
                return
            last = Descent(nets[0], at, (), tol)
            last.stand(at, nets[0].on(self._chosen.unknowns))
            yield from self._check([last], tol)
        assert last.verdict is not None
        if len(last.at.x) < len(self._chosen.unknowns):
            (last.at,) = yield from self._evaluate([self._chosen.padded(last.at.x)], diagonal=False)
            last.moves.clear()
        self._descents = [Descent(net, last.at, last.moves, MARGIN * tol) for net in nets]
        for each in self._descents:
            each.stand(last.at, each.penalty.on(self._chosen.unknowns))
        yield from self._grow([(self._descents[-1], last.verdict)], is_forecast=self._last is not None)

    def _pursue(self, checker: Checker) -> Script[Fit | None]:
        (shards, budget, _), first, tol = self._runtime, self._descents[0], checker.tol
        while first.status is None:
            pending = [each for each in self._descents if each.status is None]
            moving = [each for each in pending if not each.is_due]
            if stopped_by := budget.limit(len(shards)):
                yield from self._check([first], tol)
                first.status = first.status or stopped_by
            elif moving and not budget.limits.is_reached(first.objective):
                yield from self._step(moving)
            else:
                yield from self._check(pending, tol)
                if not (yield from self._answer([each for each in pending if each.status is None], tol)):
                    # Rounding in the gradient can keep that gap open, but not one with a step on all that is in use.
                    first.verdict = yield from checker.check(self._chosen.spread(first.at.x))
                    if not (status := checker.status_of(first.verdict)):
                        return None
                    first.status = status
        assert first.verdict is not None
        return Fit(first.status, first.verdict)

    def _answer(self, failed: Sequence[Descent], tol: float) -> Script[bool]:
        """Give each that has failed its check more features or a tighter goal. False if the first is beyond both."""
        judged = [(each, each.verdict) for each in failed if each.verdict]
        if judged and (yield from self._grow(judged)):
            return True
        for each in failed:
            if not each.is_rough or each.gap <= each.goal:
                each.goal, each.gap = TIGHTENING * min(each.gap, each.goal), math.inf
            each.is_rough = False
        return not any(each is self._descents[0] and each.idle >= PATIENCE for each in failed)

    def _step(self, moving: Sequence[Descent]) -> Script[None]:
        curvature, first, plan = self._curvature, moving[0], self._subspace.plan
        price = self._prices.of_pass(len(moving))
        # A block serves all of a path, but a ridge term makes it need a new factor for each alpha.
        is_lasting = plan.path is not None and not first.net.l2.any()
        advance = price * (PATH_PASSES if is_lasting else FIT_PASSES)
        if (yield from curvature.improve(self._runtime.shards, self._chosen, first.at.x, advance)):
            for each in self._descents:
                each.moves.clear()
        guess, began = None, self._runtime.budget.clock()
        for each in moving:
            each.propose(curvature, guess if curvature.is_exact(len(each.at.x)) else None)
            guess = each.trial
        if first.passes:
            curvature.charge(price)
        self._passes += 1
        wants_diagonal = curvature.side < len(first.at.x) and self._passes % DIAGONAL_PASSES == 0
        computed = self._runtime.budget.clock() - began
        found = yield from self._evaluate([each.trial for each in moving], diagonal=wants_diagonal, computed=computed)
        for each, at in zip(moving, found, strict=True):
            each.hear(at)
        self._runtime.journal.swept(first.objective, first.gap)

    def _evaluate(self, points: Sequence[Floats], *, diagonal: bool, computed: float = 0.0) -> Script[list[Footing]]:
        """One pass over the working set's columns, which counts as a sweep. `computed` is the seconds on the points."""
        (shards, budget, journal), chosen, supports = self._runtime, self._chosen, self._subspace.supports
        query = EvaluateEach(chosen.columns, tuple(x[chosen.order] for x in points), chosen.curved, diagonal)
        tickets, began = [shards.assign(k, query.on(each)) for k, each in enumerate(supports)], budget.clock()
        yield from shards.drain()
        found = query.combine([each.result for each in tickets if isinstance(each.result, Evaluations)], supports)
        journal.passed(tickets, began, computed, chosen.spread(points[0]), found.each[0].value)
        self._prices.entries = found.entries / len(shards)
        if found.diagonal is not None and math.isfinite(found.each[0].value):
            self._curvature.diagonal = found.diagonal[chosen.ranks]
        return [_footing(x, each, chosen) for x, each in zip(points, found.each, strict=True)]

    def _check(self, descents: Sequence[Descent], tol: float) -> Script[None]:
        journal = self._runtime.journal
        journal.phase = Phase.CHECKING
        found = yield from verdicts(self._runtime.shards, self._chosen, descents)
        journal.phase = Phase.SOLVING
        for each, verdict in zip(descents, found, strict=True):
            checker = Checker(self._runtime, self._subspace, each.penalty, tol)
            journal.checked(verdict)
            is_doubtful = verdict.optimality <= tol and self._has_weak_block(each.at)
            if is_doubtful or (may_run_away(self._subspace, each.penalty, verdict) and each.passes):
                verdict = yield from checker.check(verdict.x)
            each.verdict, each.status = verdict, checker.status_of(verdict)

    def _has_weak_block(self, at: Footing) -> bool:
        """Whether the free features may be so nearly collinear that only a full check can bound the gap."""
        assert at.curvature is not None
        outputs = self._subspace.plan.loss.outputs
        return is_weak(among_features(at.curvature, np.arange(len(at.curvature) // outputs), outputs))

    def _grow(self, judged: Sequence[tuple[Descent, Verdict]], *, is_forecast: bool = False) -> Script[bool]:
        """Add the features that these gradients ask for under these descents' penalties. False if there are none."""
        if self._runtime.budget.limit(len(self._runtime.shards)):
            return False
        violation = np.max([_violation(each.penalty, verdict) for each, verdict in judged], axis=0)
        used = max(len(features_of(self._subspace, verdict.x != 0)) for _, verdict in judged)
        if (chosen := self._chosen.grown(violation, used)) is self._chosen:
            return False
        pending = [each for each in self._descents if each.status is None]
        footings = {id(each.at): chosen.padded(each.at.x) for each in pending}
        is_rough = not is_forecast and int((np.delete(violation, self._chosen.unknowns) > 1).sum()) > ROUGH * used
        self._chosen = chosen
        found = dict(zip(footings, (yield from self._evaluate([*footings.values()], diagonal=True)), strict=True))
        for each in pending:
            each.moves.clear()
            each.is_rough = is_rough
            each.stand(found[id(each.at)], each.penalty.on(chosen.unknowns))
        return True


def _footing(x: Floats, found: Evaluation, chosen: FeatureSet) -> Footing:
    is_usable = math.isfinite(found.value) and isinstance(found.curvature, np.ndarray)
    return Footing(x, found.value, found.gradient[chosen.ranks], np.asarray(found.curvature) if is_usable else None)


def _violation(penalty: ElasticNet, verdict: Verdict) -> Floats:
    assert verdict.descent is not None
    return penalty.violation(verdict.descent)
