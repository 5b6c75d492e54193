"""Polynomials and splines, column for column as formulaic makes them, from calls that have been settled."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.derived.evaluation import bin_numbers
from adadmm.language.checks import settings
from adadmm.language.tree import Call

_BLOCK_ROWS = 1 << 14  # whose temporaries stay in the cache


def column_numbers(call: Call) -> range:
    """What a basis's features are numbered."""
    given = settings(call)
    if call.function == "poly":
        return range(1, given["degree"] + 1)
    if call.function == "bs":
        return range(not given["include_intercept"], len(given["knots"]) + given["degree"] + 1)
    return range(1, len(given["knots"]) + 2 + (given["constraints"] is None))


def knots_of(call: Call) -> tuple[float, ...]:
    """A spline's, with its bounds. A polynomial has none."""
    given = settings(call)
    return (given["lower_bound"], *given["knots"], given["upper_bound"]) if "knots" in given else ()


def redundancy(call: Call) -> tuple[tuple[int, ...], bool]:
    """The numbers of the columns that knots which coincide make zero throughout, and whether the rest add up to 1."""
    given, knots = settings(call), knots_of(call)
    if call.function != "bs":
        return (), call.function == "cr" and given["constraints"] is None
    degree, padded = given["degree"], np.pad(knots, given["degree"], mode="edge")
    step = len(knots) - 2 if knots[-2] == knots[-1] else None
    empty = tuple(j for j in column_numbers(call) if padded[j] == padded[j + degree + 1] and j != step)
    return empty, given["include_intercept"] or knots[0] == knots[1]


def basis(call: Call, x: Floats) -> Floats:
    given, knots = settings(call), np.array(knots_of(call))
    matrix = np.empty((len(x), len(column_numbers(call))), order="F")
    with np.errstate(all="ignore"):
        if given.get("extrapolation") == "clip":
            x = np.clip(x, knots[0], knots[-1])
        cardinal = _cardinal(knots, given["constraints"]) if call.function == "cr" else None
        for run in (slice(start, start + _BLOCK_ROWS) for start in range(0, len(x), _BLOCK_ROWS)):
            if cardinal is not None:
                matrix[run] = _natural(x[run], knots, *cardinal)
            elif call.function == "bs":
                matrix[run] = _b_splines(x[run], knots, given["degree"])[:, not given["include_intercept"] :]
            else:
                matrix[run] = _polynomials(x[run], **given)
    is_cut_off = given.get("extrapolation") == "na"
    matrix[~((knots[0] <= x) & (x <= knots[-1])) if is_cut_off else np.isnan(x)] = np.nan
    return matrix


def _polynomials(x: Floats, degree: int, raw: bool, alpha: Sequence[float], norms: Sequence[float]) -> Floats:
    """P_{k+1} = (x − α_k)·P_k − (norm_k / norm_{k−1})·P_{k−1}, each divided by the root of its norm."""
    if raw:
        return np.vander(x, degree + 1, increasing=True)[:, 1:]
    found = [np.ones(len(x)), x - alpha[0]]
    for k in range(1, degree):
        found.append((x - alpha[k]) * found[k] - norms[k] / norms[k - 1] * found[k - 1])
    return np.asarray(np.array(found[1:]).T / np.sqrt(norms[1:]))


def _b_splines(x: Floats, knots: Floats, degree: int) -> Floats:
    """De Boor's recurrence, on the degree + 1 that are not zero. The outer pieces go on beyond the bounds."""
    padded, wide = np.pad(knots, degree, mode="edge"), np.flatnonzero(np.diff(knots))
    piece = np.clip(bin_numbers(knots, x, right=False) - 1, wide[0], wide[-1])
    left = [x - padded[degree - j :].take(piece) for j in range(degree)]
    right = [padded[degree + 1 + j :].take(piece) - x for j in range(degree)]
    values: list[Any] = [1.0]
    for order in range(1, degree + 1):
        carried: Any = 0.0
        for j in range(order):
            share = values[j] / (right[j] + left[order - 1 - j])
            values[j], carried = carried + right[j] * share, left[order - 1 - j] * share
        values.append(carried)
    cells = np.zeros((len(knots) + degree - 1) * len(x))
    places = piece * len(x) + np.arange(len(x))
    for j, each in enumerate(values):
        cells[j * len(x) :][places] = each
    matrix = cells.reshape(len(x), -1, order="F")
    if wide[-1] < len(knots) - 2:  # knots at the upper bound give the rows that lie on it a step of their own
        matrix[x == knots[-1]] = np.arange(matrix.shape[1]) == len(knots) - 2
    return matrix


def _cardinal(knots: Floats, means: Sequence[float] | None) -> tuple[Floats, Floats]:
    """Each natural spline's values and second derivatives at the knots. With `means`, they are centred."""
    widths, values = np.diff(knots), np.eye(len(knots))
    if means is not None:
        values = np.linalg.qr(np.array(means)[:, None], mode="complete")[0][:, 1:]
    beside = np.diag(widths[1:-1] / 6, 1) if len(knots) > 2 else np.zeros((0, 0))
    smoothness = np.diag((widths[:-1] + widths[1:]) / 3) + beside + beside.T
    bends = np.linalg.solve(smoothness, np.diff(np.diff(values, axis=0) / widths[:, None], axis=0))
    return values, np.pad(bends, ((1, 1), (0, 0)))


def _natural(x: Floats, knots: Floats, values: Floats, bends: Floats) -> Floats:
    """Straight beyond the bounds."""
    piece = np.clip(bin_numbers(knots, x, right=True) - 1, 0, len(knots) - 2)
    width, matrix = np.diff(knots)[piece], np.zeros((len(x), values.shape[1]))
    for knot, share in ((piece, (knots[piece + 1] - x) / width), (piece + 1, (x - knots[piece]) / width)):
        bend = (np.maximum(share, 0) ** 3 - share) * width**2 / 6
        matrix += share[:, None] * values[knot] + bend[:, None] * bends[knot]
    return matrix
