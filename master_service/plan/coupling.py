"""From `--constraint`, `--monotone` and `--smooth` to rows of numbers over the features."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.penalties.coupled import Coupling
from adadmm.spec.constraints import MAX_CONSTRAINTS, QUOTING, constraints_in
from adadmm.spec.spec import Spec
from adadmm.text.names import counted, shown
from master_service.plan.courses import course_of
from master_service.plan.metrics import NARROW
from master_service.plan.unknowns import Unknowns

SLIGHT = 1e-4  # in z; rounding is measured against a coefficient with this effect, if not against a larger one


class Origin(NamedTuple):
    """What the user wrote."""

    field: str
    text: str


class _Row(NamedTuple):
    origin: Origin
    factors: dict[int, float]  # by feature
    low: float = 0.0
    high: float = 0.0


def coupling_of(spec: Spec, unknowns: Unknowns, sensitivity: Floats) -> tuple[Coupling, list[Origin]]:
    """With the origin of each constraint. Its roughness is on the scale of the mean loss."""
    limits, rough = [*_constraints(spec, unknowns), *_slopes(spec, unknowns)], list(_bends(spec, unknowns))
    for row in limits:
        if not any(row.factors.values()) and not row.low <= 0 <= row.high:
            problem = "cannot hold, since its coefficients cancel or are those of base levels, which are 0"
            raise OptionError(row.origin.field, f"{shown(row.origin.text)} {problem}")
    limits = [row for row in limits if any(row.factors.values())]
    members = sorted({feature for row in (*limits, *rough) for feature in row.factors})
    if len(limits) > MAX_CONSTRAINTS or len(members) > NARROW:
        sizes = f"{counted(len(limits), 'constraint')} on {counted(len(members), 'feature')}"
        raise OptionError(
            (limits + rough)[-1].origin.field, f"makes {sizes}; the limits are {MAX_CONSTRAINTS:,} and {NARROW:,}"
        )
    places = {feature: place for place, feature in enumerate(members)}
    low, high = np.array([row.low for row in limits]), np.array([row.high for row in limits])
    units = SLIGHT / np.where(sensitivity > 0, sensitivity, 1.0)[members]
    coupling = Coupling(np.array(members, int), _matrix(limits, places), low, high, _matrix(rough, places), units)
    return coupling, [row.origin for row in limits]


def _matrix(rows: list[_Row], places: dict[int, int]) -> Floats:
    matrix = np.zeros((len(rows), len(places)))
    for entries, row in zip(matrix, rows, strict=True):
        entries[[places[feature] for feature in row.factors]] = list(row.factors.values())
    return matrix


def _constraints(spec: Spec, unknowns: Unknowns) -> Iterator[_Row]:
    for text in spec.constraints:
        for named, low, high in constraints_in(text):
            factors: dict[int, float] = {}
            for name, factor in named.items():
                for feature in _feature(unknowns, name):
                    factors[feature] = factors.get(feature, 0.0) + factor
            yield _Row(Origin("constraints", text), factors, low, high)


def _feature(unknowns: Unknowns, name: str) -> list[int]:
    """Empty for a base level, whose coefficient is 0."""
    if any(name == f"{each.name}={each.reference}" for each in unknowns.encoding.text_columns if each.reference):
        return []
    try:
        features = unknowns.free_features_of("constraints", name)
    except OptionError as error:
        raise OptionError("constraints", f"{error.problem} ({QUOTING})") from None
    if len(features) != 1:
        example = "".join(f", such as `{unknowns.names[feature]}`" for feature in features[:1])
        raise OptionError(
            "constraints", f"{shown(name)} has {len(features):,} coefficients; name one, in back quotes{example}"
        )
    return features


def _slopes(spec: Spec, unknowns: Unknowns) -> Iterator[_Row]:
    for term, direction in spec.monotone.items():
        features, slopes, *_ = course_of("monotone", unknowns, term)
        origin, sign = Origin("monotone", f"{term}={direction}"), 1 if direction == "increasing" else -1
        yield from (_Row(origin, _entries(features, sign * row), high=np.inf) for row in slopes)


def _bends(spec: Spec, unknowns: Unknowns) -> Iterator[_Row]:
    for term, weight in spec.smooth.items():
        features, _, bends, _ = course_of("smooth", unknowns, term)
        if not len(bends):
            raise OptionError(
                "smooth", f"{shown(term)} cannot bend; it takes a spline, or three or more bins or levels"
            )
        yield from (_Row(Origin("smooth", term), _entries(features, weight**0.5 * row)) for row in bends if weight)


def _entries(features: list[int], row: Floats) -> dict[int, float]:
    return {features[place]: float(row[place]) for place in np.flatnonzero(row)}
