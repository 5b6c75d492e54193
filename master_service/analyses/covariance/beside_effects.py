"""The covariance of the terms that are not absorbed."""

from dataclasses import replace
from functools import partial

import numpy as np

from adadmm.maths.metric import floored, solver
from adadmm.queries.information import MATRICES, Inform
from adadmm.status import FitStatus
from master_service.analyses.covariance.algebra import (
    classical,
    determined,
    entangled,
    inverse_on,
    sandwich,
    without_aliases,
)
from master_service.analyses.covariance.estimates import Estimates, after_chords, ask, with_verdict
from master_service.analyses.covariance.partialling import FLOOR, Partialled, effects_rank
from master_service.analyses.fits import Outcome
from master_service.plan.plan import ErrorPlan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.runtime import Runtime


def beside_effects(
    runtime: Runtime, subspace: Subspace, outcome: Outcome, wanted: ErrorPlan
) -> Script[Estimates | str]:
    """The intercept is the effects' mean, and gets no error."""
    shards, plan, box = runtime.shards, subspace.plan, subspace.plan.penalties.box
    if ((outcome.x == box.lower) | (outcome.x == box.upper)).any():
        return "a coefficient lies on its bound"
    terms = np.flatnonzero(~plan.unknowns.is_absorbed)
    query = Inform(outcome.x, wanted.frequencies, bordered=plan.metric.border is not None)
    information = (yield from ask(shards, subspace, query, "expected")).expected
    assert information is not None
    if not len(terms):
        return "every feature is absorbed"
    partialled = Partialled.of(information, terms)
    if not (kept := determined(within := partialled.within(information))).any():
        return "the absorbed effects explain every other feature"
    if outcome.status is FitStatus.CONVERGED:
        x = yield from after_chords(shards, subspace, outcome.x, solver(floored(information, FLOOR)))
        x = x + partialled.directions @ (without_aliases(x[terms], within, inverse_on(within, kept), kept) - x[terms])
        checker = Checker(runtime, subspace, box, plan.limits.tol)
        if checker.status_of(verdict := (yield from checker.check(plan.penalties.feasible(x)))) is FitStatus.CONVERGED:
            query, outcome = replace(query, x=verdict.x), with_verdict(outcome, verdict)

    found = yield from ask(shards, subspace, query, *MATRICES)
    assert found.expected is not None and found.observed is not None and found.outer is not None
    reported, whole = partial(np.pad, pad_width=((0, 1), (0, 0))), wanted.keeps_covariance
    plain = classical(inverse_on(partialled.within(found.expected), kept), reported, whole=whole)
    partialled = Partialled.of(found.observed, terms)
    bread = reported(inverse_on(partialled.within(found.observed), kept))
    robust = sandwich(bread, partialled.within(found.outer), whole=whole)
    rank = int(kept.sum()) + effects_rank(found.expected, list(plan.unknowns.encoding.absorbed_spans.values()))
    unsuited = np.append(np.zeros(len(terms), bool), True)
    if wanted.only_estimable:
        unsuited[:-1] = entangled(within, inverse_on(within, kept), kept, np.asarray)
    return Estimates(outcome, query, found, rank, ~kept, plain, robust, unsuited, bread, partialled.directions)
