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
from master_service.shards.slot import Ticket, hold_up
from master_service.solver.budget import Budget
from master_service.solver.verdict import Verdict


@dataclass
class Journal:
    budget: Budget
    emit: Callable[[Instruction], None]
    plan: Plan
    phase: Phase = Phase.SOLVING
    objective: float | None = None
    residual: float | None = None
    optimality: float | None = None

    def stepped(self, admm: Admm, step: Step, arrived: Mapping[int, Ticket], began: float, waited: float) -> None:
        history, now, seconds = self.budget.history, self.budget.clock(), self.budget.seconds
        visits = _visits(arrived, seconds - now)
        staleness, standing = step
        residuals = math.sqrt(standing.disagreement), math.sqrt(max(0.0, standing.movement))
        counts = history.iterations + 1, seconds, len(arrived), max(staleness)
        history.add_step(TraceRow(*counts, *residuals, standing.lagrangian, waited, now - began), visits)
        history.add_work(((each.worker, each.seconds) for each in arrived.values()), updates=1)
        history.min_arrivals = min(history.min_arrivals or history.shards, admm.delay.min_arrivals)
        # A wait for just anybody is nobody's fault.
        if staleness[-1] == admm.delay.tau - 1 or len(arrived) == history.shards:
            history.add_hold_up(*hold_up(arrived.values(), began - waited))
        workers = tuple(visit.worker for visit in visits)
        self.emit(Stepped(tuple(arrived), staleness, workers, waited, now - began, admm.consensus.x0))

    def stepped_together(self, tickets: Sequence[Ticket], verdict: Verdict, x: Floats, began: float) -> None:
        """From the verdict's point to x, with no x_i to disagree. The tickets' seconds have been counted."""
        history, now, seconds = self.budget.history, self.budget.clock(), self.budget.seconds
        shards, workers = tuple(range(len(tickets))), tuple(each.worker for each in tickets)
        counts, length = (
            (history.iterations + 1, seconds, len(shards), 0),
            math.sqrt(2 * verdict.excess * verdict.scale),
        )
        row = TraceRow(*counts, 0.0, length, verdict.objective, now - began, 0.0)
        history.add_step(row, _visits(dict(enumerate(tickets)), seconds - now))
        history.add_work(((worker, 0.0) for worker in workers), updates=1)
        self.swept(verdict.objective, verdict.excess)
        self.emit(Stepped(shards, (0,) * len(shards), workers, now - began, 0.0, x))

    def passed(self, tickets: Sequence[Ticket], asked_at: float, computed: float, x: Floats, loss: float) -> None:
        """A pass that all the shards made at x. It counts as a step, and has no residuals."""
        history, now, seconds = self.budget.history, self.budget.clock(), self.budget.seconds
        visits = _visits(dict(enumerate(tickets)), seconds - now)
        counts = history.iterations + 1, seconds, len(tickets), 0
        history.add_step(TraceRow(*counts, 0.0, 0.0, loss, now - asked_at, computed), visits)
        history.add_hold_up(*hold_up(tickets, asked_at))
        order = sorted(range(len(tickets)), key=lambda shard: tickets[shard].answered_at)
        workers = tuple(tickets[i].worker for i in order)
        self.emit(Stepped(tuple(order), (0,) * len(order), workers, now - asked_at, computed, x))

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


def _visits(tickets: Mapping[int, Ticket], lag: float) -> list[VisitRow]:
    """`lag` turns the clock's time into the seconds spent solving."""
    ends = {shard: ticket.answered_at + lag for shard, ticket in tickets.items()}
    return [VisitRow(each.worker, i, ends[i] - each.seconds, ends[i]) for i, each in tickets.items()]
