"""Weighted sums of a factor's columns. A spline's is one polynomial in each piece, however many columns it has."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import BSpline, CubicSpline

from adadmm.arrays import Floats
from adadmm.data.derived.bases import basis, column_numbers, knots_of
from adadmm.data.terms.settled import Factor
from adadmm.language.checks import operands, settings
from adadmm.language.tree import Call
from adadmm.model.export.expressions import Scope, numbers_in
from adadmm.model.export.functions import clip, polynomial
from adadmm.model.export.graph import Op, Steps, Value, apply, choice, pick, total, value_of

Combination = Callable[[Floats], Value]  # of a weight for each column


class Span(NamedTuple):
    x: Value  # which is finite just where the columns are
    width: int
    combination: Combination


def span_of(factor: Factor, scope: Scope) -> Span:
    if (call := factor.basis) is None:
        x = numbers_in(factor.tree, scope)
        return Span(x, 1, _of_columns([x]))
    x, given, width = numbers_in(operands(call)[0][0], scope), settings(call), len(column_numbers(call))
    if call.function == "poly":
        return Span(x, width, _of_columns(_polynomials(x, **given)))
    if given["extrapolation"] != "extend":
        held = clip(x, given["lower_bound"], given["upper_bound"])
        x = held if given["extrapolation"] == "clip" else choice((held.equals(x), x))
    return Span(x, width, (_b_splines if call.function == "bs" else _natural_splines)(call, x))


def _of_columns(columns: Sequence[Value]) -> Combination:
    return lambda weights: total(each * weight for each, weight in zip(columns, weights, strict=True) if weight)


def _polynomials(x: Value, degree: int, raw: bool, alpha: Sequence[float], norms: Sequence[float]) -> list[Value]:
    if raw:
        return [x, *(apply(Op.POWER, x, power) for power in range(2, degree + 1))]
    found = [value_of(1), x - alpha[0]]
    for k in range(1, degree):
        found.append((x - alpha[k]) * found[k] - found[k - 1] * (norms[k] / norms[k - 1]))
    return [each / math.sqrt(norm) for each, norm in zip(found[1:], norms[1:], strict=True)]


def _b_splines(call: Call, x: Value) -> Combination:
    knots, given = np.array(knots_of(call)), settings(call)
    degree, edges = given["degree"], np.unique(knots)
    columns = np.eye(len(knots) + degree - 1)[:, not given["include_intercept"] :]
    centres = (edges[:-1] + edges[1:]) / 2
    series = _taylor(BSpline(np.pad(knots, degree, mode="edge"), columns, degree), centres, degree)
    piece = _piece(x, edges[1:-1])
    if knots[-2] == knots[-1]:  # the rows that lie on the upper bound have a step of their own
        step = np.pad(basis(call, knots[-1:])[None], ((0, degree), (0, 0), (0, 0)))
        piece = choice((x.equals(knots[-1]), len(centres)), otherwise=piece)
        centres, series = np.append(centres, knots[-1]), np.concatenate([series, step], axis=1)
    return _of_pieces(x, piece, centres, series)


def _natural_splines(call: Call, x: Value) -> Combination:
    knots = np.array(knots_of(call))
    centres = np.r_[knots[0], (knots[:-1] + knots[1:]) / 2, knots[-1]]
    series = _taylor(CubicSpline(knots, basis(call, knots), bc_type="natural"), centres, 3)
    series[2:, [0, -1]] = 0  # straight beyond the bounds
    return _of_pieces(x, _piece(x, knots), centres, series)


def _taylor(splines: Any, centres: Floats, degree: int) -> Floats:
    """Powers × pieces × columns."""
    return np.array([splines(centres, power) / math.factorial(power) for power in range(degree + 1)])


def _piece(x: Value, edges: Floats) -> Value:
    return Value(Op.BINS, (x,), Steps(tuple(edges.tolist()), False, tuple(range(len(edges) + 1)), 0))


def _of_pieces(x: Value, piece: Value, centres: Floats, series: Floats) -> Combination:
    distance = x - pick(piece, centres.tolist())
    return lambda weights: polynomial(distance, [pick(piece, each) for each in (series @ weights).tolist()])
