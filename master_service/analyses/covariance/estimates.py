"""What both ways to the covariance share: asking for the information, and settling the coefficients with it."""

from dataclasses import replace
from typing import NamedTuple

from adadmm.arrays import Floats, Mask
from adadmm.maths.curvature.dense import Solve
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.information import MATRICES, Inform, Information
from master_service.analyses.covariance.algebra import (
    Spread,
)
from master_service.analyses.fits import Outcome
from master_service.plan.metrics import PLAIN
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.verdict import Verdict

CHORD_STEPS = 6  # with the curvature of the first, each adds as many digits as that had
SETTLED = 1e-22  # of the loss: a step that gains less moves no coefficient's ninth digit


class Estimates(NamedTuple):
    outcome: Outcome
    query: Inform
    sums: Information  # its answer
    rank: int  # how many coefficients the data determines
    aliased: Mask
    plain: Spread  # at unit dispersion
    robust: Spread
    unsuited: Mask  # the coefficients that neither spread is that of
    bread: Floats  # of the sandwich
    directions: Floats | None = None  # what its columns are in the unknowns, unless they are those


def ask(shards: Dispatcher, subspace: Subspace, query: Inform, *matrices: str) -> Script[Information]:
    """For these matrices alone."""
    query = replace(query, omitted=tuple(name for name in MATRICES if name not in matrices))
    cells = max(1, len(matrices)) * len(query.x) * (PLAIN if query.bordered else len(query.x))
    return shards.ask_in_turns(query, subspace.supports, cells)


def after_chords(shards: Dispatcher, subspace: Subspace, x: Floats, solve: Solve) -> Script[Floats]:
    """The information gives a Newton step where the check has none, or one as costly."""
    for _ in range(CHORD_STEPS):
        found = yield from shards.ask(Evaluate(x), subspace.supports)
        step = -solve(found.gradient)
        x = subspace.plan.penalties.feasible(x + step)
        if -found.gradient @ step <= SETTLED * found.value:
            break
    return x


def with_verdict(outcome: Outcome, verdict: Verdict) -> Outcome:
    assert verdict.subspace
    x = verdict.subspace.plan.penalties.feasible(verdict.subspace.to_plan(verdict.x))
    return replace(outcome, x=x, loss=verdict.loss, objective=verdict.objective, optimality=verdict.optimality)
