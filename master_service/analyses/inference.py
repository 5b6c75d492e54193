"""Standard errors, from the pooled curvature at an unpenalised solution."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.losses.base import RowLoss
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.information import MATRICES, Inform, Information
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from master_service.analyses.covariance import Spread, classical, determined, inverse_on, sandwich
from master_service.analyses.fits import Fits, Outcome, Purpose, outcome_of
from master_service.plan.plan import ErrorPlan, Plan
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker

NEGLIGIBLE = 1e-3  # of a standard error
SEPARATED = 1e-3  # of the largest effect along a runaway; smaller ones belong to the finite part of the fit
POLISHING_STEPS = 3  # each doubles the digits
CHORD_STEPS = 6  # with the curvature of the first, each adds as many digits as that had
SETTLED = 1e-22  # of the loss: a step that gains less moves no coefficient's ninth digit
ANSWER_BYTES = 2e8  # of the shards' matrices that the master awaits at once; in transit they take thrice that


@dataclass(frozen=True, eq=False)
class Covariances:
    """Spreads are laid out like `Plan.to_user`, flattened. What is withheld is NaN."""

    outcome: Outcome  # with the coefficients that the figures belong to
    classical: Spread | None
    robust: Spread
    aliased: Mask  # for each feature
    dispersion: float
    degrees_of_freedom: float
    null_deviance: float
    aic: float


class Matrices(NamedTuple):
    """Those of `Information`, pooled."""

    expected: Floats
    observed: Floats
    outer: Floats


def _objection(fits: Fits, outcome: Outcome, wanted: ErrorPlan) -> str | None:
    """Why standard errors would mislead here, if they would."""
    plan, box = fits.plan, fits.plan.penalties.box
    reasons = {
        "the penalty biases the coefficients": plan.alpha > 0 or plan.path is not None,
        f"they are not defined for the {plan.loss.name} loss": not (plan.is_linear and plan.loss.traits.is_smooth),
        "the fit has not converged": outcome.status not in (FitStatus.CONVERGED, FitStatus.NO_FINITE_OPTIMUM),
        f"there are over {wanted.most_unknowns:,} unknowns": plan.unknowns.size > wanted.most_unknowns,
        "a coefficient lies on its bound": bool(((outcome.x == box.lower) | (outcome.x == box.upper)).any()),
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
    fits.pose()

    found = yield from _ask(fits, Inform(outcome.x, wanted.frequencies), "expected")
    assert found.expected is not None
    kept = determined(found.expected, unknowns.outputs * unknowns.intercept)
    if not kept.any():
        return "the data says nothing about any coefficient"
    if outcome.status is FitStatus.CONVERGED:
        outcome = yield from _polished(fits, outcome, found.expected, kept)
    del found
    query = Inform(outcome.x, wanted.frequencies)
    found, matrices = yield from _matrices(fits, query)
    has_likelihood = loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
    if not (has_likelihood or determined(matrices.observed[np.ix_(kept, kept)]).all()):
        return "too few rows lie where the loss is curved"

    freedom, dispersion, log_likelihood = found.observations - kept.sum(), 1.0, found.log_likelihood
    if loss.traits.dispersion is Dispersion.ESTIMATED:
        dispersion, log_likelihood = found.pearson / freedom if freedom > 0 else math.nan, None
        if (at := loss.likeliest_dispersion(found.pearson, found.observations, freedom)) > 0:
            log_likelihood = (yield from _ask(fits, replace(query, dispersion=at))).log_likelihood
    aic = math.nan if log_likelihood is None else 2 * kept.sum() - 2 * log_likelihood

    aliased = kept.reshape(-1, unknowns.outputs)[: unknowns.width].sum(axis=1) == 0
    plain, robust, shared = _spreads(plan, outcome.x, matrices, kept, wanted.keeps_covariance)
    withheld = np.append(aliased, not unknowns.intercept)
    if outcome.runaway is not None:
        withheld |= separated(plan, outcome.runaway)
    given = np.where(withheld.repeat(unknowns.outputs) | shared, np.nan, 1.0)
    scaled = plain.times(given * math.sqrt(dispersion)) if has_likelihood else None
    robust = robust.times(given if freedom > 0 else given * np.nan)  # or every residual is zero, whatever the noise
    return Covariances(outcome, scaled, robust, aliased, dispersion, freedom, 2 * null_loss, aic)


def _ask(fits: Fits, query: Inform, *matrices: str) -> Script[Information]:
    """For these matrices alone, of as many shards at once as the master has room for."""
    query = replace(query, omitted=tuple(name for name in MATRICES if name not in matrices))
    at_once = max(1, int(ANSWER_BYTES / (8 * max(1, len(matrices)) * len(query.x) ** 2)))
    return fits.runtime.shards.ask_in_turns(query, fits.subspace.supports, at_once)


def _matrices(fits: Fits, query: Inform) -> Script[tuple[Information, Matrices]]:
    """Large ones come one at a time."""
    are_small = 8 * len(MATRICES) * len(query.x) ** 2 <= ANSWER_BYTES
    pooled: dict[str, Floats] = {}
    for names in [MATRICES] if are_small else [(name,) for name in MATRICES]:
        found = yield from _ask(fits, query, *names)
        pooled |= {name: getattr(found, name) for name in names}
    return found, Matrices(**pooled)


def _spreads(plan: Plan, x: Floats, matrices: Matrices, kept: Mask, whole: bool) -> tuple[Spread, Spread, Mask]:
    """The classical one at unit dispersion, the sandwich, and the coefficients that neither suits."""

    def reported(columns: Floats) -> Floats:
        return plan.to_user(columns).reshape(-1, columns.shape[1])

    inverted = inverse_on(matrices.expected, kept)
    plain = classical(inverted, reported, whole=whole)
    # The errors are those of a model without its aliases, so they do not suit a coefficient that shares with one.
    shares = plan.to_user(_without_aliases(x, matrices.expected, inverted, kept) - x).ravel()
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


def _polished(fits: Fits, outcome: Outcome, information: Floats, kept: Mask) -> Script[Outcome]:
    """A gap of 1e-8 leaves only four digits in a coefficient, so take Newton steps, and check where they end."""
    box, inverted = fits.plan.penalties.box, inverse_on(information, kept)
    checker = Checker(fits.runtime, fits.subspace, box, fits.plan.limits.tol)
    x = _without_aliases(outcome.x, information, inverted, kept)
    if (x < box.lower).any() or (x > box.upper).any():
        x = outcome.x
    if fits.subspace.is_narrow and not fits.subspace.metric.border:
        held = replace(box, lower=np.where(kept, box.lower, x), upper=np.where(kept, box.upper, x))
        for _ in range(POLISHING_STEPS):
            step = (yield from replace(checker, penalty=held).check(x)).step
            x = x if step is None else np.clip(x + step, box.lower, box.upper)
    else:
        x = yield from _after_chords(fits, x, inverted)
    verdict = yield from checker.check(x)
    status = checker.status_of(verdict)
    is_better = status is FitStatus.CONVERGED
    return outcome_of(outcome.alpha, FitStatus.CONVERGED, verdict, outcome.sweeps) if is_better else outcome


def _after_chords(fits: Fits, x: Floats, inverted: Floats) -> Script[Floats]:
    """The information gives a Newton step where the check has none, or one as costly."""
    for _ in range(CHORD_STEPS):
        found = yield from fits.ask(Evaluate(x))
        step = -inverted @ found.gradient
        x = fits.plan.penalties.feasible(x + step)
        if -found.gradient @ step <= SETTLED * found.value:
            break
    return x
