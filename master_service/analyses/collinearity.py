"""What a fit found of dependent columns, and how the model says so."""

from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Ints
from adadmm.maths.basis import Basis
from adadmm.maths.orthogonalising import ALIASED
from adadmm.text.names import listed
from master_service.plan.plan import Plan
from master_service.solver.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Collinearity:
    aliased: Ints  # explained by others, and unpenalised
    blurred: Ints  # taken for aliased, though something is left of them
    unresolved: Ints  # so nearly explained that the check could not bound the gap
    basis: Basis | None = None  # that the fit was made in, if standard errors are to follow

    def notes(self, plan: Plan) -> list[str]:
        advice = "their coefficients are 0, or as near to it as the bounds allow"
        return _naming(plan, self.aliased, f"aliased, since other features explain them: {{}}; {advice}")

    def warnings(self, plan: Plan) -> list[str]:
        advice = "replace them by their differences from the features that explain them"
        blurred = (
            f"other features explain {{}} to within {ALIASED:g}, and the rest is dropped as rounding; if it is not"
        )
        unresolved = (
            "convergence cannot be shown, since these features are nearly collinear: {}; add a ridge penalty, or"
        )
        return [
            *_naming(plan, self.blurred, f"{blurred}, {advice}"),
            *_naming(plan, self.unresolved, f"{unresolved} {advice}"),
        ]


def collinearity_of(verdict: Verdict) -> Collinearity | None:
    subspace, dependence, none = verdict.subspace, verdict.dependence, np.zeros(0, int)
    if subspace is None or (dependence is None and verdict.unresolved is None):
        return None
    plan, unresolved = subspace.plan, none if verdict.unresolved is None else verdict.unresolved
    dropped, blurred = (dependence.basis.dropped, dependence.blurred) if dependence else (none, none)
    aliased = dropped[~plan.penalties.is_penalised[dropped]]
    return Collinearity(
        aliased, blurred, unresolved, subspace.basis if plan.errors and not plan.recorded.has_path else None
    )


def constant_features(plan: Plan) -> Ints:
    """Those that are aliased and unpenalised, but have no curvature, and so draw no closer look from a fit."""
    unknowns, moments, own = plan.unknowns, plan.moments, slice(plan.unknowns.coefficients)
    if not plan.is_linear:
        return np.zeros(0, int)
    is_constant = (moments.scatter[own] == 0) & (unknowns.intercept | (moments.peak[own] == 0))
    return np.flatnonzero(is_constant & ~unknowns.is_absorbed[own] & ~plan.penalties.is_penalised[own])


def constant_notes(plan: Plan) -> list[str]:
    """Sparse data often has indices that no row uses."""
    sentence = "constant in these rows, and so aliased: {}"
    return [] if plan.unknowns.encoding.sparse else _naming(plan, constant_features(plan), sentence)


def _naming(plan: Plan, features: Ints, sentence: str) -> list[str]:
    names = [*plan.unknowns.names, "intercept"] if len(features) else []
    return [sentence.format(listed([names[each] for each in features]))] if names else []
