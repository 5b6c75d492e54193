"""How a term's effect runs along its column, as linear functions of its coefficients."""

from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.derived.bases import basis
from adadmm.data.readers.spelling import MISSING_LEVEL
from adadmm.data.terms.effects import along
from adadmm.data.terms.settled import Term
from adadmm.errors import InputError, OptionError
from adadmm.language.checks import settings
from adadmm.spec.constraints import MAX_CONSTRAINTS
from adadmm.text.names import shown
from master_service.plan.unknowns import Unknowns

ROUNDING = 1e-13  # of a row's largest entry


class Course(NamedTuple):
    features: list[int]
    slopes: Floats  # the effect never falls if none of these rows gives a negative number
    bends: Floats  # the second differences
    levels: tuple[str, ...] = ()  # in their order, unless they are bins


def course_of(field: str, unknowns: Unknowns, name: str) -> Course:
    term = _term(unknowns, name)
    features = unknowns.free_features_of(field, term.name if term else name)
    if len(features) > MAX_CONSTRAINTS:
        raise OptionError(field, f"{shown(name)} has {len(features):,} coefficients; the limit is {MAX_CONSTRAINTS:,}")
    if term is None:
        return Course(features, np.ones((1, 1)), np.zeros((0, 1)))
    effect = along(term)
    if effect is None or effect.kind == "polynomial":
        raise OptionError(field, f"{shown(name)} has no order of its own; name a number, levels, bins, bs or cr")
    if effect.kind == "spline":
        return _of_spline(term, np.array(effect.knots))
    levels = tuple(level for level in effect.labels if level != MISSING_LEVEL)
    heights = effect.matrix[[level != MISSING_LEVEL for level in effect.labels]] if levels else np.array([[0.0], [1.0]])
    return Course(
        features, np.diff(heights, axis=0), np.diff(heights, 2, axis=0), levels if effect.kind == "levels" else ()
    )


def _term(unknowns: Unknowns, name: str) -> Term | None:
    """A name that is no term's may still be a single feature's."""
    try:
        return unknowns.encoding.term(name) if unknowns.own_names is None else None
    except InputError:
        return None


def _of_spline(term: Term, knots: Floats) -> Course:
    """A curve never falls where its B-spline coefficients do not. One of `bs` that has no feature is the first."""
    call, features = term.factors[0].basis, list(term.features)
    assert call
    if call.function == "bs":
        heights = np.eye(len(knots) + settings(call)["degree"] - 1)[:, -len(features) :]
        return Course(features, np.diff(heights, axis=0), np.diff(heights, 2, axis=0))
    from scipy.interpolate import make_interp_spline

    values = basis(call, knots)[:, -len(features) :]
    slopes = np.diff(make_interp_spline(knots, values, bc_type="natural").c, axis=0)
    return Course(features, _cleaned(slopes), _cleaned(np.diff(values, 2, axis=0)))


def _cleaned(rows: Floats) -> Floats:
    return np.where(np.abs(rows) > ROUNDING * np.abs(rows).max(axis=1, keepdims=True), rows, 0.0)
