"""Standard errors, from the pooled curvature at an unpenalised solution."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.curvature.bordered import Bordered
from adadmm.maths.curvature.dense import Solve
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import Curvature, floored, solver
from adadmm.maths.penalties.rebased import RebasedNet
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.information import MATRICES, Inform, Information
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from adadmm.versions.capabilities import CHANGE_OF_BASIS
from master_service.analyses.covariance import Spread, classical, determined, inverse_on, sandwich
from master_service.analyses.fits import Fits, Outcome, Purpose
from master_service.analyses.partialling import FLOOR, MOST_CELLS, Partialled, effects_rank
from master_service.plan.metrics import PLAIN
from master_service.plan.plan import ErrorPlan, Plan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.check import Checker
from master_service.solver.runtime import Runtime
from master_service.solver.settling import polished
from master_service.solver.verdict import Verdict

NEGLIGIBLE = 1e-3  # of a standard error
SEPARATED = 1e-3  # of the largest effect along a runaway; smaller ones belong to the finite part of the fit
UNMOVED = 1e-9  # of the largest effect: a change that only rounding makes
CHORD_STEPS = 6  # with the curvature of the first, each adds as many digits as that had
SETTLED = 1e-22  # of the loss: a step that gains less moves no coefficient's ninth digit
ANSWER_BYTES = 2e8  # of the shards' matrices that the master awaits at once; in transit they take thrice that


@dataclass(frozen=True, eq=False)
class Covariances:
    """Spreads are laid out like `Plan.to_user`, flattened and without absorbed levels. What is withheld is NaN."""

    outcome: Outcome  # with the coefficients that the figures belong to
    classical: Spread | None
    robust: Spread
    aliased: Mask  # for each feature that is not absorbed
    dispersion: float
    degrees_of_freedom: float
    null_deviance: float
    aic: float


class Matrices(NamedTuple):
    """Those of `Information`, pooled."""

    expected: Floats
    observed: Floats
    outer: Floats


class Estimates(NamedTuple):
    outcome: Outcome
    query: Inform
    sums: Information  # its answer
    rank: int  # how many coefficients the data determines
    aliased: Mask
    plain: Spread  # at unit dispersion
    robust: Spread
    unsuited: Mask  # the coefficients that neither spread is that of


def _objection(fits: Fits, outcome: Outcome, wanted: ErrorPlan) -> str | None:
    """Why standard errors would mislead here, if they would."""
    plan = fits.plan
    levels = int(plan.unknowns.is_absorbed.sum()) if plan.metric.border else 0
    others = plan.unknowns.size - levels
    reasons = {
        "the penalty biases the coefficients": plan.alpha > 0 or plan.path is not None,
        f"they are not defined for the {plan.loss.name} loss": not (plan.is_linear and plan.loss.traits.is_smooth),
        "the fit has not converged": outcome.status not in (FitStatus.CONVERGED, FitStatus.NO_FINITE_OPTIMUM),
        f"there are over {wanted.most_unknowns:,} unknowns": others > wanted.most_unknowns,
        f"the absorbed levels times the other terms are over {MOST_CELLS:,}": levels * others > MOST_CELLS,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def infer(fits: Fits, outcome: Outcome, wanted: ErrorPlan) -> Script[Covariances | str]:
    """The figures, or the reason that there are none."""
    if objection := _objection(fits, outcome, wanted):
        return objection
    plan, loss, unknowns = fits.plan, fits.plan.loss, fits.plan.unknowns
    assert isinstance(loss, RowLoss)
    fits.begin_afresh(plan.cold_start())
    null = yield from fits.next(Purpose.NULL_DEVIANCE, 0.0, plan.penalties.intercept_only())
    null_loss = null.loss if null.status is FitStatus.CONVERGED else math.nan
    shards, subspace = fits.runtime.shards, replace(fits.subspace, may_rebase=False)
    if basis := outcome.collinearity and outcome.collinearity.basis:
        if not shards.require(CHANGE_OF_BASIS):
            return "the features are nearly collinear, and a worker is too old to tell them apart"
        subspace = subspace.in_basis(basis)
    shards.pose(subspace.local_problems())

    found = yield from (_beside_effects if plan.recorded.absorb else _of_all)(fits.runtime, subspace, outcome, wanted)
    if isinstance(found, str):
        return found
    outcome, query, sums, rank, aliased, plain, robust, unsuited = found
    freedom, dispersion, log_likelihood = sums.observations - rank, 1.0, sums.log_likelihood
    if loss.traits.dispersion is Dispersion.ESTIMATED:
        dispersion, log_likelihood = sums.pearson / freedom if freedom > 0 else math.nan, None
        if (at := loss.likeliest_dispersion(sums.pearson, sums.observations, freedom)) > 0:
            log_likelihood = (yield from _ask(shards, subspace, replace(query, dispersion=at))).log_likelihood
    aic = math.nan if log_likelihood is None else 2 * rank - 2 * log_likelihood

    withheld = np.append(aliased, not unknowns.intercept)
    if outcome.runaway is not None:
        withheld |= separated(plan, outcome.runaway)[np.append(~unknowns.is_absorbed, True)]
    given = np.where(withheld.repeat(unknowns.outputs) | unsuited, np.nan, 1.0)
    has_likelihood = loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
    scaled = plain.times(given * math.sqrt(dispersion)) if has_likelihood else None
    robust = robust.times(given if freedom > 0 else given * np.nan)  # or every residual is zero, whatever the noise
    return Covariances(outcome, scaled, robust, aliased, dispersion, freedom, 2 * null_loss, aic)


def _of_all(runtime: Runtime, subspace: Subspace, outcome: Outcome, wanted: ErrorPlan) -> Script[Estimates | str]:
    shards, plan, unknowns = runtime.shards, subspace.plan, subspace.plan.unknowns
    query = Inform(subspace.from_plan(outcome.x), wanted.frequencies, bordered=subspace.metric.border is not None)
    information = _dense((yield from _ask(shards, subspace, query, "expected")).expected)
    kept = determined(information, unknowns.outputs * unknowns.intercept)
    if not kept.any():
        return "the data says nothing about any coefficient"
    inverted = inverse_on(information, kept)
    x = _without_aliases(query.x, information, inverted, kept)
    if _is_bound(plan, outcome.x, subspace.to_plan(x - query.x), kept):
        return "a coefficient lies on its bound"
    if outcome.status is FitStatus.CONVERGED:
        x = x if np.array_equal(plan.penalties.feasible(moved := subspace.to_plan(x)), moved) else query.x
        if better := (yield from _polished(runtime, subspace, x, information, inverted, kept)):
            query, outcome = replace(query, x=better.x), _with_verdict(outcome, better)
    del information, inverted
    found, matrices = yield from _matrices(shards, subspace, query)
    has_likelihood = plan.loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
    if not (has_likelihood or determined(matrices.observed[np.ix_(kept, kept)]).all()):
        return "too few rows lie where the loss is curved"
    aliased = kept.reshape(-1, unknowns.outputs)[: unknowns.width].sum(axis=1) == 0
    spreads = _spreads(subspace, query.x, matrices, kept, wanted.keeps_covariance)
    return Estimates(outcome, query, found, int(kept.sum()), aliased, *spreads)


def _beside_effects(
    runtime: Runtime, subspace: Subspace, outcome: Outcome, wanted: ErrorPlan
) -> Script[Estimates | str]:
    """Of the terms that are not absorbed. The intercept is the effects' mean, and gets no error."""
    shards, plan, box = runtime.shards, subspace.plan, subspace.plan.penalties.box
    if ((outcome.x == box.lower) | (outcome.x == box.upper)).any():
        return "a coefficient lies on its bound"
    terms = np.flatnonzero(~plan.unknowns.is_absorbed)
    query = Inform(outcome.x, wanted.frequencies, bordered=plan.metric.border is not None)
    information = (yield from _ask(shards, subspace, query, "expected")).expected
    assert information is not None
    if not len(terms):
        return "every feature is absorbed"
    partialled = Partialled.of(information, terms)
    if not (kept := determined(within := partialled.within(information))).any():
        return "the absorbed effects explain every other feature"
    if outcome.status is FitStatus.CONVERGED:
        x = yield from _after_chords(shards, subspace, outcome.x, solver(floored(information, FLOOR)))
        x = x + partialled.directions @ (_without_aliases(x[terms], within, inverse_on(within, kept), kept) - x[terms])
        checker = Checker(runtime, subspace, box, plan.limits.tol)
        if checker.status_of(verdict := (yield from checker.check(plan.penalties.feasible(x)))) is FitStatus.CONVERGED:
            query, outcome = replace(query, x=verdict.x), _with_verdict(outcome, verdict)

    found = yield from _ask(shards, subspace, query, *MATRICES)
    assert found.expected is not None and found.observed is not None and found.outer is not None
    reported, whole = partial(np.pad, pad_width=((0, 1), (0, 0))), wanted.keeps_covariance
    plain = classical(inverse_on(partialled.within(found.expected), kept), reported, whole=whole)
    partialled = Partialled.of(found.observed, terms)
    bread = inverse_on(partialled.within(found.observed), kept)
    robust = sandwich(bread, partialled.within(found.outer), reported, whole=whole)
    rank = int(kept.sum()) + effects_rank(found.expected, list(plan.unknowns.encoding.absorbed_spans.values()))
    return Estimates(outcome, query, found, rank, ~kept, plain, robust, np.arange(len(terms) + 1) == len(terms))


def _ask(shards: Dispatcher, subspace: Subspace, query: Inform, *matrices: str) -> Script[Information]:
    """For these matrices alone, of as many shards at once as the master has room for."""
    query = replace(query, omitted=tuple(name for name in MATRICES if name not in matrices))
    cells = max(1, len(matrices)) * len(query.x) * (PLAIN if query.bordered else len(query.x))
    at_once = max(1, int(ANSWER_BYTES / 8 / cells))
    return shards.ask_in_turns(query, subspace.supports, at_once)


def _dense(matrix: Curvature | None) -> Floats:
    return matrix.dense() if isinstance(matrix, Bordered) else np.asarray(matrix)


def _matrices(shards: Dispatcher, subspace: Subspace, query: Inform) -> Script[tuple[Information, Matrices]]:
    """Large ones come one at a time."""
    are_small = 8 * len(MATRICES) * len(query.x) ** 2 <= ANSWER_BYTES
    pooled: dict[str, Floats] = {}
    for names in [MATRICES] if are_small else [(name,) for name in MATRICES]:
        found = yield from _ask(shards, subspace, query, *names)
        pooled |= {name: _dense(getattr(found, name)) for name in names}
    return found, Matrices(**pooled)


def _spreads(subspace: Subspace, x: Floats, matrices: Matrices, kept: Mask, whole: bool) -> tuple[Spread, Spread, Mask]:
    """The classical one at unit dispersion, the sandwich, and the coefficients that neither suits."""

    def reported(columns: Floats) -> Floats:
        return subspace.plan.to_user(subspace.to_plan(columns)).reshape(-1, *columns.shape[1:])

    inverted = inverse_on(matrices.expected, kept)
    plain = classical(inverted, reported, whole=whole)
    # The errors are those of a model without its aliases, so they do not suit a coefficient that shares with one.
    shares = reported(_without_aliases(x, matrices.expected, inverted, kept) - x)
    if not np.array_equal(matrices.observed, matrices.expected):
        inverted = inverse_on(matrices.observed, kept)
    robust = sandwich(inverted, matrices.outer, reported, whole=whole)
    return plain, robust, np.abs(shares) > NEGLIGIBLE * np.sqrt(robust.variances)


def separated(plan: Plan, runaway: Floats) -> Mask:
    """Which features, and last whether the intercept, have no finite coefficient."""
    effects = np.abs(plan.to_user(runaway)).max(axis=1) * np.append(plan.moments.peak, 1)
    return np.asarray(effects > SEPARATED * effects.max())


def _without_aliases(x: Floats, information: Floats, inverted: Floats, kept: Mask) -> Floats:
    """The same predictions, with each aliased coefficient handed to the columns that explain it."""
    return np.asarray(np.where(kept, x, 0.0) + inverted @ (information @ np.where(kept, 0.0, x)))


def _is_bound(plan: Plan, x: Floats, handed: Floats, kept: Mask) -> bool:
    """A bound holds nothing back from an aliased coefficient of 0, nor from one whose alias makes up the rest."""
    box, effects = plan.penalties.box, plan.sensitivity * np.abs(x)
    is_helped = plan.sensitivity * np.abs(handed) > UNMOVED * effects.max()
    return bool((((x == box.lower) | (x == box.upper)) & np.where(kept, ~is_helped, x != 0)).any())


def _polished(
    runtime: Runtime, subspace: Subspace, x: Floats, information: Floats, inverted: Floats, kept: Mask
) -> Script[Verdict | None]:
    """Whatever the tolerance and the metric, the figures need settled coefficients. None if those fail their check."""
    plan, box = subspace.plan, subspace.plan.penalties.box
    checker = Checker(runtime, subspace, RebasedNet.of(box, subspace.basis) if subspace.basis else box, plan.limits.tol)

    def tidy(stepped: Floats) -> Floats:
        moved = x + _without_aliases(stepped - x, information, inverted, kept)
        return moved if subspace.basis else plan.penalties.feasible(moved)

    if subspace.is_narrow and not subspace.metric.border:
        verdict = yield from polished(checker, (yield from checker.check(x)), tidy)
    else:
        x = yield from _after_chords(runtime.shards, subspace, x, inverted.__matmul__)
        verdict = yield from checker.check(x)
    return verdict if checker.status_of(verdict) is FitStatus.CONVERGED else None


def _after_chords(shards: Dispatcher, subspace: Subspace, x: Floats, solve: Solve) -> Script[Floats]:
    """The information gives a Newton step where the check has none, or one as costly."""
    for _ in range(CHORD_STEPS):
        found = yield from shards.ask(Evaluate(x), subspace.supports)
        step = -solve(found.gradient)
        x = subspace.plan.penalties.feasible(x + step)
        if -found.gradient @ step <= SETTLED * found.value:
            break
    return x


def _with_verdict(outcome: Outcome, verdict: Verdict) -> Outcome:
    assert verdict.subspace
    x = verdict.subspace.plan.penalties.feasible(verdict.subspace.to_plan(verdict.x))
    return replace(outcome, x=x, loss=verdict.loss, objective=verdict.objective, optimality=verdict.optimality)
