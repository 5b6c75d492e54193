"""The covariance of all the unknowns, from dense matrices."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.curvature.bordered import Bordered
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import Curvature
from adadmm.maths.penalties.rebased_coupled import rebased
from adadmm.queries.information import MATRICES, Inform, Information
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from master_service.analyses.covariance.algebra import (
    Spread,
    classical,
    determined,
    entangled,
    inverse_on,
    sandwich,
    without_aliases,
)
from master_service.analyses.covariance.estimates import Estimates, after_chords, ask, with_verdict
from master_service.analyses.fits import Outcome
from master_service.plan.plan import ErrorPlan, Plan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import ANSWER_BYTES, Dispatcher, Script
from master_service.solver.check import Checker
from master_service.solver.runtime import Runtime
from master_service.solver.settling import polished
from master_service.solver.verdict import Verdict

NEGLIGIBLE = 1e-3  # of a standard error
UNMOVED = 1e-9  # of the largest effect: a change that only rounding makes


class Matrices(NamedTuple):
    """Those of `Information`, pooled."""

    expected: Floats
    observed: Floats
    outer: Floats


def of_all(runtime: Runtime, subspace: Subspace, outcome: Outcome, wanted: ErrorPlan) -> Script[Estimates | str]:
    shards, plan, unknowns = runtime.shards, subspace.plan, subspace.plan.unknowns
    query = Inform(subspace.from_plan(outcome.x), wanted.frequencies, bordered=subspace.metric.border is not None)
    information = _dense((yield from ask(shards, subspace, query, "expected")).expected)
    kept = determined(information, unknowns.outputs * unknowns.intercept)
    if not kept.any():
        return "the data says nothing about any coefficient"
    inverted = inverse_on(information, kept)
    x = without_aliases(query.x, information, inverted, kept)
    if _is_bound(plan, outcome.x, subspace.to_plan(x - query.x), kept):
        return "a coefficient lies on its bound"
    if outcome.status is FitStatus.CONVERGED:
        x = x if np.array_equal(plan.penalties.feasible(moved := subspace.to_plan(x)), moved) else query.x
        if better := (yield from _polished(runtime, subspace, x, information, inverted, kept)):
            query, outcome = replace(query, x=better.x), with_verdict(outcome, better)
    is_constant = isinstance(plan.loss, RowLoss) and plan.loss.is_quadratic
    known, inverse = ({"expected": information, "observed": information}, inverted) if is_constant else ({}, None)
    del information, inverted
    found, matrices = yield from _matrices(shards, subspace, query, known)
    has_likelihood = plan.loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
    if not (has_likelihood or determined(matrices.observed[np.ix_(kept, kept)]).all()):
        return "too few rows lie where the loss is curved"
    aliased = kept.reshape(-1, unknowns.outputs)[: unknowns.width].sum(axis=1) == 0
    inverse = inverse_on(matrices.expected, kept) if inverse is None else inverse
    spreads = _spreads(subspace, query.x, matrices, inverse, kept, wanted)
    return Estimates(outcome, query, found, int(kept.sum()), aliased, *spreads)


def _dense(matrix: Curvature | None) -> Floats:
    return matrix.dense() if isinstance(matrix, Bordered) else np.asarray(matrix)


def _matrices(
    shards: Dispatcher, subspace: Subspace, query: Inform, known: dict[str, Floats]
) -> Script[tuple[Information, Matrices]]:
    """Large ones come one at a time."""
    pooled, lacking = dict(known), tuple(name for name in MATRICES if name not in known)
    are_small = 8 * len(lacking) * len(query.x) ** 2 <= ANSWER_BYTES
    for names in [lacking] if are_small else [(name,) for name in lacking]:
        found = yield from ask(shards, subspace, query, *names)
        pooled |= {name: _dense(getattr(found, name)) for name in names}
    return found, Matrices(**pooled)


def _spreads(
    subspace: Subspace, x: Floats, matrices: Matrices, inverted: Floats, kept: Mask, wanted: ErrorPlan
) -> tuple[Spread, Spread, Mask, Floats]:
    """The classical one at unit dispersion, the sandwich, the coefficients that neither suits, and the bread."""

    def reported(columns: Floats) -> Floats:
        return subspace.plan.to_user(subspace.to_plan(columns)).reshape(-1, *columns.shape[1:])

    plain = classical(inverted, reported, whole=wanted.keeps_covariance)
    is_entangled = wanted.only_estimable and entangled(matrices.expected, inverted, kept, reported)
    # The errors are those of a model without its aliases, so they do not suit a coefficient that shares with one.
    shares = reported(without_aliases(x, matrices.expected, inverted, kept) - x)
    if not np.array_equal(matrices.observed, matrices.expected):
        inverted = inverse_on(matrices.observed, kept)
    robust = sandwich(bread := reported(inverted), matrices.outer, whole=wanted.keeps_covariance)
    return plain, robust, is_entangled | (np.abs(shares) > NEGLIGIBLE * np.sqrt(robust.variances)), bread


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
    checker = Checker(runtime, subspace, rebased(box, subspace.basis) if subspace.basis else box, plan.limits.tol)

    def tidy(stepped: Floats) -> Floats:
        moved = x + without_aliases(stepped - x, information, inverted, kept)
        return moved if subspace.basis else plan.penalties.feasible(moved)

    if subspace.is_narrow and not subspace.metric.border:
        verdict = yield from polished(checker, (yield from checker.check(x)), tidy)
    else:
        x = yield from after_chords(runtime.shards, subspace, x, inverted.__matmul__)
        verdict = yield from checker.check(x)
    return verdict if checker.status_of(verdict) is FitStatus.CONVERGED else None
