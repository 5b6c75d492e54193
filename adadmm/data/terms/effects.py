"""A term of one factor along its own axis, for plots and for constraints on its shape."""

import math
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.derived.bases import basis, knots_of
from adadmm.data.terms.settled import Term
from adadmm.language.checks import operands, settings
from adadmm.language.formula import label_of
from adadmm.language.parser import parse
from adadmm.language.tree import Call

POINTS = 101
_DEVIATIONS = 2  # on each side of the mean, for a polynomial, whose rows' range is not known


@dataclass(frozen=True, eq=False)
class Effect:
    """`matrix` times the term's coefficients is its share of the linear predictor at each point."""

    kind: str  # "number", "levels", "bins", "spline" or "polynomial"
    axis: str  # what the points are values of
    matrix: Floats  # points × the term's features; the base level has a row of zeros
    labels: tuple[str, ...] = ()  # the points, in order, if they are levels or bins
    grid: Floats | None = None  # and if they are numbers
    knots: tuple[float, ...] = ()  # of a spline, with its bounds


def along(term: Term, grid: Floats | None = None) -> Effect | None:
    """None for an interaction. The grid is a spline's range unless it is given, and 0 to 1 for a plain number."""
    if len(term.factors) != 1 or not term.features:
        return None
    (factor,), width = term.factors, len(term.features)
    if factor.levels:
        matrix = np.eye(len(factor.levels))
        matrix = matrix if width == len(factor.levels) else np.delete(matrix, factor.base, axis=1)
        written = parse(factor.name) if term.columns != (factor.name,) else None
        is_cut = isinstance(written, Call) and written.function in ("cut", "qcut")
        return Effect("bins" if is_cut else "levels", factor.name, matrix, labels=factor.levels)
    if (call := factor.basis) is None:
        grid = np.linspace(0, 1, POINTS) if grid is None else grid
        return Effect("number", factor.name, grid[:, None], grid=grid)
    knots, given, written = knots_of(call), settings(call), parse(factor.name)
    if grid is None and knots:
        grid = np.linspace(knots[0], knots[-1], POINTS)
    elif grid is None:
        mean, deviation = (
            (0, 1) if given["raw"] else (given["alpha"][0], math.sqrt(given["norms"][1] / given["norms"][0]))
        )
        grid = mean + deviation * np.linspace(-_DEVIATIONS, _DEVIATIONS, POINTS)
    assert isinstance(written, Call)
    axis, matrix = label_of(operands(written)[0][0]), basis(call, grid)[:, factor.places(reduced=False)[-width:]]
    return Effect("spline" if knots else "polynomial", axis, matrix, grid=grid, knots=knots)
