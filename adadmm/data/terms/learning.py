"""Write out what a function learns from all the rows: bs(x, df=5) becomes a bs with its knots and bounds.

Each generator yields what it asks of the parts, and is sent a reply from each.
"""

import math
from collections import Counter
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from adadmm.data.columns.quantiles import QuantileSearch
from adadmm.data.limits import MAX_DISTINCT_FOR_KNOTS
from adadmm.data.readers.spelling import MISSING_LEVEL, in_order
from adadmm.data.terms.enquiries import Ask, Reply, Want
from adadmm.data.terms.settled import Factor, is_settled
from adadmm.language.checks import learns, operands, settings
from adadmm.language.mistakes import Mistake
from adadmm.language.tree import Call, Constant, Node, text_of

T = TypeVar("T")
Asking = Generator[Ask, Sequence[Reply], T]

RARE = 0.01  # of the rows, for `lump` with no other limit
_ROUNDING = 1e-13  # of a polynomial's size beside the last one's, at which it is nothing but rounding


def learnt(node: Node) -> Asking[Node]:
    """Inner calls come first. Raises `Mistake` at one that the rows do not suit."""
    if not isinstance(node, Call):
        return node
    children = []
    for child in node.children:
        children.append((yield from learnt(child)))
    keywords = zip((name for name, _ in node.keywords), children[len(node.arguments) :], strict=True)
    call = replace(node, arguments=tuple(children[: len(node.arguments)]), keywords=tuple(keywords))
    if not learns(call) or is_settled(call):
        return call
    learn: dict[str, Callable[..., Asking[Call]]]
    learn = {"center": _scale, "scale": _scale, "poly": _poly, "bs": _bs, "cr": _cr, "qcut": _qcut, "lump": _lump}
    return (yield from learn[call.function](call, operands(call)[0][0], **settings(call)))


def level_counts(node: Node) -> Asking[Counter[str]]:
    counts: Counter[str] = Counter()
    for reply in (yield _about(Want.LEVELS, node)):
        assert reply.numbers is not None
        counts.update(dict(zip(reply.levels, map(int, reply.numbers), strict=True)))
    return counts


def _scale(call: Call, x: Node, center: Any = True, scale: Any = False, ddof: int = 1) -> Asking[Call]:
    count, mean, scatter = 0.0, 0.0, 0.0
    if scale is True:
        (mean,), (count, scatter) = yield from _recurrence(call, x, 1)
    elif center is True:
        count, total, *_ = yield from _sums(call, x)
        mean = total / count
    center = mean if center is True else float(center)
    if scale is True:
        scale = math.sqrt((scatter + count * (mean - center) ** 2) / max(1, count - ddof))
    return _call("scale", x, center=center, scale=scale or 1.0)


def _poly(call: Call, x: Node, degree: int, **_: Any) -> Asking[Call]:
    alpha, norms = yield from _recurrence(call, x, degree)
    return _call("poly", x, degree=degree, alpha=alpha, norms=norms)


def _recurrence(call: Call, x: Node, degree: int) -> Asking[tuple[list[float], list[float]]]:
    """Stieltjes's procedure for the polynomials that are orthogonal over the rows: a round for each degree."""
    count, total, squares, _ = yield from _sums(call, x)
    alpha, norms = [total / count], [count]
    for k in range(1, degree + 1):
        *_, norm, moment = yield from _sums(call, _call("poly", x, degree=k, alpha=alpha, norms=[*norms, 1.0]))
        if norm <= _ROUNDING**2 * squares / count * norms[-1]:
            raise Mistake(call.at, f"{call.function} needs over {degree} different values, and the rows have {k}")
        alpha, norms = [*alpha, moment / norm], [*norms, norm]
    return alpha[:-1], norms


def _bs(call: Call, x: Node, df: int | None, knots: Any, **given: Any) -> Asking[Call]:
    inner = df - given["degree"] - given["include_intercept"] if df else 0
    low, *found, high = yield from _quantiles(call, _within(x, given), np.linspace(0, 1, inner + 2).tolist())
    return _spline(call, x, found if knots is None else sorted(knots), low, high, given)


def _cr(call: Call, x: Node, df: int | None, knots: Any, constraints: Any, **given: Any) -> Asking[Call]:
    """The knots are quantiles of the distinct values, as in mgcv and formulaic, unless there are too many to list."""
    shares, within = np.linspace(0, 1, df + (constraints is not None) if df else 2).tolist(), _within(x, given)
    replies = (yield _about(Want.DISTINCT, within)) if len(shares) > 2 else ()
    values = np.unique(np.concatenate([[], *(reply.numbers for reply in replies if reply.numbers is not None)]))
    if 1 < len(values) <= MAX_DISTINCT_FOR_KNOTS:
        low, *found, high = np.quantile(values, shares).tolist()
    else:
        low, *found, high = yield from _quantiles(call, within, shares)
    spline = _spline(call, x, sorted(set(found if knots is None else knots)), low, high, given)
    if constraints is None:
        return spline
    if constraints != "center":
        raise Mistake(call.at, 'constraints of cr must be "center"')
    count, *totals, _, _ = yield from _sums(call, spline)
    return replace(spline, keywords=(*spline.keywords, ("constraints", _constant([each / count for each in totals]))))


def _spline(call: Call, x: Node, knots: Sequence[float], low: float, high: float, given: dict[str, Any]) -> Call:
    bounds = {"lower_bound": low, "upper_bound": high}
    given |= {name: found for name, found in bounds.items() if given[name] is None}
    if given["lower_bound"] >= given["upper_bound"]:
        raise Mistake(call.at, f"{call.function} needs numbers that differ, and these are the same in every row")
    if not is_settled(spline := _call(call.function, x, knots=knots, **given)):
        ends = f"{given['lower_bound']:g} and {given['upper_bound']:g}"
        raise Mistake(
            call.at, f"{call.function} needs knots between its bounds, {ends}; lower_bound and upper_bound set them"
        )
    return spline


def _within(x: Node, given: dict[str, Any]) -> Node:
    """Dividing by a condition leaves no finite number where it is false."""
    for name, operator in (("lower_bound", ">="), ("upper_bound", "<=")):
        if given[name] is not None:
            x = Call("/", (x, Call(operator, (x, Constant(given[name])))))
    return x


def _qcut(call: Call, x: Node, q: Any) -> Asking[Call]:
    """Bins whose edges coincide are one. A share that rounding took down would put tied rows in the next bin."""
    if not isinstance(q, tuple):
        q = [k / q if (k / q * 2**20).is_integer() else math.nextafter(k / q, 1) for k in range(int(q))]
    low, *found, high = yield from _quantiles(call, x, [0, *q, 1])
    if not (edges := sorted(set(found) - {low, high})):
        raise Mistake(call.at, "so many rows have the least or the greatest value that qcut makes one bin; use cut")
    return _call("cut", x, bins=edges)


def _lump(call: Call, x: Node, min_count: int | None, n: int | None, prop: float | None, **given: Any) -> Asking[Call]:
    counts = yield from level_counts(x)
    least = 0 if n else min_count or (prop or RARE) * counts.total()
    common = [level for level in in_order(counts) if level != MISSING_LEVEL and counts[level] >= least]
    return _call("lump", x, keep=sorted(common, key=lambda level: -counts[level])[:n], other=given["other"])


def _quantiles(call: Call, x: Node, shares: Sequence[float]) -> Asking[list[float]]:
    search = QuantileSearch(shares)
    while not search.is_done:
        replies = yield replace(_about(Want.RANKS, x), windows=search.windows)
        search.add([reply.ranks for reply in replies if reply.ranks is not None])
    if not np.isfinite(search.quantiles).all():
        raise Mistake(call.at, f"no row has a number that {call.function} can take")
    return list(search.quantiles.tolist())


def _sums(call: Call, node: Node) -> Asking[list[float]]:
    replies = yield _about(Want.SUMS, node)
    with np.errstate(all="ignore"):
        sums = np.sum([reply.numbers for reply in replies if reply.numbers is not None], axis=0)
    if not np.isfinite(sums).all():
        raise Mistake(call.at, f"some rows have numbers that {call.function} cannot take, or that are too large")
    return list(sums.tolist())


def _about(want: Want, node: Node) -> Ask:
    return Ask(want, (Factor("", text_of(node)),))


def _call(function: str, x: Node, **given: Any) -> Call:
    return Call(function, (x,), tuple((name, _constant(value)) for name, value in given.items()))


def _constant(value: Any) -> Constant:
    return Constant(tuple(value) if isinstance(value, list) else float(value) if type(value) is int else value)
