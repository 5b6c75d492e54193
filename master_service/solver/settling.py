"""A small gap settles the objective. This settles the coefficients: one answer for aliases, and eight digits."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.orthogonalising import Dependence
from adadmm.maths.penalties.base import Penalty
from adadmm.maths.penalties.factored import least_move
from adadmm.status import FitStatus
from master_service.plan.penalties import Penalties
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.runtime import Runtime
from master_service.solver.steering import Steering
from master_service.solver.verdict import Fit, Verdict

MOST_STEPS = 4  # each doubles the digits, and one is usual
SETTLED = 1e-8  # of a coefficient
SLIGHT = 1e-4  # of the largest effect; a coefficient with less is settled to as many decimals as one with that
SHRINKING = 0.25  # of the last step; a longer one is rounding
MOST_SCORING_STEPS, GROWING = 20, 4.0  # the same, where the curvature is only the expected one
RIGID = 1e6  # the weight of a change in the predictions, against that of an aliased coefficient
VANISHED = 1e-10  # of the largest effect: what that weight leaves of an aliased one that could be zero
_ENDS = FitStatus.CONVERGED, FitStatus.NO_FINITE_OPTIMUM


def settled(runtime: Runtime, penalty: Penalty, fit: Fit) -> Script[Fit]:
    """The shards still hold the problem that was checked. Coefficients are replaced only by ones that pass a check."""
    (status, verdict), dependence, net = fit, fit.verdict.dependence, penalty.with_conjugate
    if not (net and verdict.subspace) or verdict.subspace.holdout or runtime.budget.is_out_of_time:
        return fit
    subspace, plan = replace(verdict.subspace, may_rebase=False), verdict.subspace.plan
    checker, tidy = Checker(runtime, subspace, penalty, plan.limits.tol), partial(_tidied, subspace, dependence)
    is_unpenalised = net.unpenalised.all() and (net.lower < net.upper).all()
    if status is FitStatus.CONVERGED and plan.wants_digits and is_unpenalised and subspace.is_narrow:
        verdict = yield from polished(checker, verdict, tidy)
    elif status in _ENDS and dependence and not np.array_equal(x := tidy(verdict.x), verdict.x):
        found = yield from checker.check(x)
        verdict = found if checker.status_of(found) is status else verdict
    if dependence and verdict.runaway is not None:
        runaway = without_aliases(dependence, plan.penalties, subspace.to_plan(verdict.runaway), is_direction=True)
        verdict = replace(verdict, runaway=subspace.from_plan(runaway))
    return Fit(status, replace(verdict, dependence=dependence))


def polished(checker: Checker, verdict: Verdict, tidy: Callable[[Floats], Floats]) -> Script[Verdict]:
    """A gap of 1e-8 leaves four digits in a coefficient. The check's own Newton step says how many, and adds more.

    `tidy` chooses among the points that predict alike, since rounding sends a step anywhere among them.
    """
    trial, last, steering = verdict, np.inf, Steering(checker)
    most_steps, shrinking = (MOST_STEPS, SHRINKING) if steering.is_exact else (MOST_SCORING_STEPS, GROWING)
    for _ in range(most_steps):
        if trial.step is None:
            break
        error = _error(checker, trial.x, (x := tidy(trial.x + steering.step(trial))) - trial.x)
        is_done = checker.status_of(trial) is FitStatus.CONVERGED and np.array_equal(tidy(trial.x) == 0, trial.x == 0)
        if is_done and not SETTLED < error < shrinking * last:
            break
        trial, last = (yield from checker.check(x)), error
        verdict = trial if checker.status_of(trial) is FitStatus.CONVERGED else verdict
    return verdict


def _tidied(subspace: Subspace, dependence: Dependence | None, x: Floats) -> Floats:
    """Within the bounds, which in a basis only the way out of it can see to, and without aliases."""
    penalties = subspace.plan.penalties
    if subspace.basis is None:
        return penalties.feasible(without_aliases(dependence, penalties, x) if dependence else x)
    assert dependence
    return x + subspace.from_plan(without_aliases(dependence, penalties, plain := subspace.to_plan(x)) - plain)


def _error(checker: Checker, x: Floats, step: Floats) -> float:
    """The largest relative change that the step makes in a coefficient, as the user sees it."""
    plan = checker.subspace.plan
    reach = np.append(plan.sensitivity[:: plan.loss.outputs][: plan.unknowns.width], 1)[:, None]
    effects, changes = (reach * np.abs(plan.to_user(checker.subspace.to_plan(each))) for each in (x, step))
    return float((changes / np.maximum(effects, SLIGHT * effects.max())).max()) if changes.any() else 0.0


def without_aliases(dependence: Dependence, penalties: Penalties, x: Floats, *, is_direction: bool = False) -> Floats:
    """The same predictions, with each unpenalised aliased coefficient at zero, or as near to it as the bounds allow."""
    basis, lengths = dependence.basis, dependence.lengths
    is_movable = ~np.append(penalties.is_penalised, False)[basis.places]
    aliased = np.isin(basis.places, basis.dropped) & is_movable
    rows = x.reshape(basis.width, -1).copy()
    if not (own := rows[basis.places])[aliased].any():
        return x
    relations = is_movable[:, None] * basis.matrix[:, aliased] / basis.matrix.diagonal()[aliased]
    moved = own - relations @ own[aliased]
    lower, upper = (each.reshape(rows.shape)[basis.places] for each in (penalties.box.lower, penalties.box.upper))
    if not (is_direction or ((lower <= moved) & (moved <= upper)).all()):
        factor = np.eye(len(own))
        factor[np.ix_(~aliased, aliased)] = -relations[~aliased]
        factor *= (lengths * np.where(aliased, 1, RIGID))[:, None]
        own = np.clip(own, lower, upper)
        lower, upper = (np.where(is_movable[:, None], each, own) for each in (lower, upper))
        for k, start in enumerate(own.T):
            limits = lower[:, k], upper[:, k]
            end = start + least_move(factor, lengths * aliased * start, start, 0 * start, *limits).x
            is_zero = aliased & (lengths * np.abs(end) < VANISHED * np.abs(lengths * start).max())
            moved[:, k] = np.clip(np.where(is_zero, 0, end), *limits)
        if (lengths[:, None] * np.abs(moved - own)).max() < VANISHED * (lengths[:, None] * np.abs(own)).max():
            return x
    rows[basis.places] = moved
    return rows.ravel()
