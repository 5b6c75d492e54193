"""Note what the solver does, for the model's history and for those who watch. Nothing here decides anything."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from adadmm.arrays import Floats
from adadmm.progress import Phase
from master_service.admm.admm import Admm, Step
from master_service.events import Instruction, Noted, NoteKind, Stepped
from master_service.history import CheckRow, TraceRow, VisitRow
from master_service.plan.plan import Plan
from master_service.plan.subspace import Subspace
from master_service.shards.slot import Ticket, hold_up
from master_service.solver.budget import Budget
from master_service.solver.trail import Trail
from master_service.solver.verdict import Verdict

_Standing = tuple[float, float, float]  # the two residuals and the Lagrangian


@dataclass
class Journal:
    budget: Budget
    emit: Callable[[Instruction], None]
    plan: Plan
    trail: Trail | None = None
    phase: Phase = Phase.SOLVING
    objective: float | None = None
    residual: float | None = None
    optimality: float | None = None

    def stepped(
        self, admm: Admm, step: Step, arrived: Mapping[int, Ticket], began: float, waited: float, within: Subspace
    ) -> None:
        history, (staleness, standing) = self.budget.history, step
        residuals = math.sqrt(standing.disagreement), math.sqrt(max(0.0, standing.movement))
        taken = _step(arrived, staleness, waited, self.budget.clock() - began, admm.consensus.x0)
        self._add(taken, arrived, (*residuals, standing.lagrangian), within)
        history.add_work(((each.worker, each.seconds) for each in arrived.values()), updates=1)
        history.min_arrivals = min(history.min_arrivals or history.shards, admm.delay.min_arrivals)
        # A wait for just anybody is nobody's fault.
        if staleness[-1] == admm.delay.tau - 1 or len(arrived) == history.shards:
            history.add_hold_up(*hold_up(arrived.values(), began - waited))

    def stepped_together(self, tickets: Sequence[Ticket], verdict: Verdict, x: Floats, began: float) -> None:
        """From the verdict's point to x, with no x_i to disagree. The tickets' seconds have been counted."""
        length = math.sqrt(2 * verdict.excess * verdict.scale)
        self._add_in_step(tickets, began, 0.0, x, (0.0, length, verdict.objective), verdict.subspace)
        self.swept(verdict.objective, verdict.excess)

    def passed(self, tickets: Sequence[Ticket], asked_at: float, computed: float, x: Floats, loss: float) -> None:
        """A pass at x, which has no residuals. The tickets were not gathered, so their seconds are counted here."""
        self._add_in_step(tickets, asked_at, computed, x, (0.0, 0.0, loss), None)
        self.budget.history.add_work((each.worker, each.seconds) for each in tickets)
        self.budget.history.add_hold_up(*hold_up(tickets, asked_at))

    def swept(self, objective: float, residual: float) -> None:
        is_plausible = math.isfinite(objective) and (objective >= 0 or not self.plan.is_linear)
        self.objective = objective / self.plan.moments.weight if is_plausible else None
        self.residual = residual if math.isfinite(residual) else None

    def checked(self, verdict: Verdict) -> None:
        if math.isfinite(verdict.objective):
            history, self.objective = self.budget.history, verdict.objective / self.plan.moments.weight
            self.optimality = verdict.optimality if math.isfinite(verdict.optimality) else None
            history.add_check(CheckRow(self.budget.seconds, history.sweeps, self.objective, verdict.optimality))

    def fell_back(self, name: str) -> None:
        if name not in self.budget.history.fallbacks:
            self.budget.history.fallbacks.append(name)
        self.emit(Noted(NoteKind.FALLBACK, f"progress has stalled; falling back to {name}"))

    def _add_in_step(
        self,
        tickets: Sequence[Ticket],
        asked_at: float,
        computed: float,
        x: Floats,
        figures: _Standing,
        within: Subspace | None,
    ) -> None:
        """A step for which every shard answered, so that none is stale."""
        arrived = dict(sorted(enumerate(tickets), key=lambda each: each[1].answered_at))
        taken = _step(arrived, (0,) * len(tickets), self.budget.clock() - asked_at, computed, x)
        self._add(taken, arrived, figures, within)
        self.budget.history.add_work(((each.worker, 0.0) for each in tickets), updates=1)

    def _add(self, step: Stepped, arrived: Mapping[int, Ticket], figures: _Standing, within: Subspace | None) -> None:
        """`within` has the step's x0, unless that is the plan's."""
        history, seconds, trail = self.budget.history, self.budget.seconds, self.trail
        lag = seconds - self.budget.clock()
        visits = [
            VisitRow(each.worker, i, each.answered_at + lag - each.seconds, each.answered_at + lag)
            for i, each in arrived.items()
        ]
        counts = history.iterations + 1, seconds, len(arrived), max(step.staleness)
        row = TraceRow(*counts, *figures, step.wait_seconds, step.compute_seconds)
        history.add_step(row, visits, trail.most_rows if trail else None)
        if trail:
            trail.follow(history.trace, row.iteration, step, within)
        self.emit(step)


def _step(
    arrived: Mapping[int, Ticket], staleness: tuple[int, ...], waited: float, computed: float, x: Floats
) -> Stepped:
    return Stepped(tuple(arrived), staleness, tuple(each.worker for each in arrived.values()), waited, computed, x)
