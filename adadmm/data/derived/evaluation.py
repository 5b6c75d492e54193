"""A checked tree's value in each row. A gap gives NaN, and so does a function that cannot take its operand.

A condition is 1, 0 or NaN, and `and` and `or` follow SQL: false and unknown is false.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.readers.cells import Levels, distinct
from adadmm.data.readers.spelling import MISSING_LEVEL, matched_level, number_text, tidy
from adadmm.language.checks import compared_as, kind_of, operands, settings, time_of
from adadmm.language.functions import Kind
from adadmm.language.tree import COMPARISONS, Call, Constant, Name, Node, Scalar, constant_text

_DAY = 86_400
_LABEL_DIGITS = 6
_FEW_EDGES = 32  # comparing with each of so few is quicker than a search
_FEW_WHOLE = 4_096  # likewise, for counting whole numbers in so narrow a range


class Operands(Protocol):
    """A missing number is NaN, and a missing level is `MISSING_LEVEL`. Nothing may write to what they give."""

    rows: int

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Floats:
        """Seconds since 1970, if the kind is TIME."""

    def levels(self, name: str) -> Levels: ...

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Mask: ...

    def holds_numbers(self, name: str) -> bool: ...


def _known(truth: Any, *of: Floats) -> Floats:
    values: Floats = truth.astype(float)
    for each in of:
        values[np.isnan(each)] = np.nan
    return values


def _and(x: Floats, y: Floats) -> Floats:
    return np.where((x == 0) | (y == 0), 0.0, np.where(np.isnan(x) | np.isnan(y), np.nan, 1.0))


def _not(x: Floats) -> Floats:
    return _known(x == 0, x)


def _months(seconds: Floats) -> Floats:
    """Since January 1970."""
    days = np.nan_to_num(seconds // _DAY).astype(np.int64).astype("datetime64[D]")
    return _known(days.astype("datetime64[M]").astype(np.int64), seconds)


# Each takes its operands, and then its settings.
_OF_NUMBERS: dict[str, Callable[..., Floats]] = {
    **{name: getattr(np, name) for name in ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor")},
    **{name: getattr(np, name) for name in ("sin", "cos", "minimum", "maximum")},
    "+": np.add,
    "-": lambda x, y=None: -x if y is None else x - y,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": lambda x, y: _known(x**y, x, y),
    "and": _and,
    "or": lambda x, y: _not(_and(_not(x), _not(y))),
    "not": _not,
    "I": lambda x: x,
    "clip": np.clip,
    "where": lambda condition, x, y: _known(np.where(condition != 0, x, y), condition),
    "scale": lambda x, center, scale, ddof: (x - center) / scale,
    "year": lambda x: _months(x) // 12 + 1970,
    "month": lambda x: _months(x) % 12 + 1,
    "weekday": lambda x: (x // _DAY + 3) % 7,
    "hour": lambda x: x % _DAY // 3_600,
    "days": lambda x: x / _DAY,
}
_ORDERINGS = {"==": np.equal, "<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}


def numbers_of(node: Node, columns: Operands, kind: Kind = Kind.NUMBER) -> Floats:
    """A function that learns must have been settled."""
    if isinstance(node, Name):
        return columns.numbers(node.name, kind)
    if isinstance(node, Constant):
        return np.broadcast_to(number_of(node.value, kind), columns.rows)
    with np.errstate(all="ignore"):
        if node.function in COMPARISONS:
            return _compared(node, columns)
        if node.function == "is_missing":
            return _gaps(node.children[0], columns).astype(float)
        given = [numbers_of(operand, columns, kind) for operand, kind in operands(node)]
        return _OF_NUMBERS[node.function](*given, **settings(node))


def levels_of(node: Node, columns: Operands) -> Levels:
    """Their values are distinct, but need not all occur."""
    if isinstance(node, Name):
        return columns.levels(node.name)
    if isinstance(node, Constant):
        return Levels((level_text(node.value),), np.zeros(columns.rows, np.int32))
    if kind_of(node) is Kind.NUMBER:
        values, codes = _values(numbers_of(node, columns))
        text = (lambda value: str(bool(value))) if is_condition(node) else number_text
        return _merged([text(each) if np.isfinite(each) else MISSING_LEVEL for each in values.tolist()], codes)
    operand, given = operands(node)[0][0], settings(node)
    if node.function == "cut":
        x, edges = numbers_of(operand, columns), _inner(given["bins"])
        codes = bin_numbers(edges, x, right=given["right"])
        codes[np.isnan(x)] = len(edges) + 1
        return Levels((*bin_labels(given["bins"], right=given["right"]), MISSING_LEVEL), codes)
    levels = levels_of(operand, columns)
    if node.function == "lump":
        kept, other = {MISSING_LEVEL, *map(level_text, given["keep"])}, level_text(given["other"])
        return _merged([level if level in kept else other for level in levels.values], levels.codes)
    return levels


def missing_among(levels: Levels) -> Mask:
    if MISSING_LEVEL not in levels.values:
        return np.zeros(len(levels.codes), bool)
    return np.asarray(levels.codes == levels.values.index(MISSING_LEVEL))


def bin_numbers(edges: Sequence[float] | Floats, x: Floats, *, right: bool) -> Ints:
    """How many edges each number is beyond. One on an edge is beyond it unless bins are closed on the right."""
    if len(edges) > _FEW_EDGES:
        return np.searchsorted(edges, x, "left" if right else "right")
    counts = np.zeros(len(x), np.int8)
    for edge in edges:
        counts += (x > edge if right else x >= edge).view(np.int8)
    return counts.astype(np.intp)


def bin_labels(bins: Sequence[float], *, right: bool) -> list[str]:
    """With a bin below the first edge, and one above the last."""
    edges = _inner(bins)
    texts = [constant_text(float(f"{edge:.{max(_LABEL_DIGITS, len(f'{edge:.0f}'))}g}")) for edge in edges]
    texts = texts if len(set(texts)) == len(texts) else list(map(constant_text, edges))
    return [
        f"{'(' if right or low == '-Inf' else '['}{low}, {high}{']' if right and high != 'Inf' else ')'}"
        for low, high in pairwise(["-Inf", *texts, "Inf"])
    ]


def level_text(value: Scalar | tuple[Scalar, ...]) -> str:
    """The level that a constant names."""
    return number_text(value) if isinstance(value, float) else tidy(str(value))


def _inner(bins: Sequence[float]) -> list[float]:
    return [edge for edge in bins if np.isfinite(edge)]


def _values(x: Floats) -> tuple[Floats, Ints]:
    """As `distinct`, though some may not occur."""
    if (
        len(x) > _FEW_WHOLE
        and (low := x.min()) + _FEW_WHOLE > (high := x.max())
        and abs(low) < 2**50
        and (np.floor(x) == x).all()
    ):
        return np.arange(low, high + 1), (x - low).astype(np.intp)
    return distinct(x)


def _merged(values: Sequence[str], codes: Any) -> Levels:
    index = {value: code for code, value in enumerate(dict.fromkeys(values))}
    return Levels(tuple(index), Levels((), codes).recoded([index[value] for value in values]))


def number_of(value: Any, kind: Kind) -> float:
    return float(time_of(value) if kind is Kind.TIME else value)  # type: ignore[arg-type]


def is_condition(node: Node) -> bool:
    if isinstance(node, Call) and node.function == "I":
        return is_condition(node.children[0])
    return isinstance(node, Call) and node.function in (*COMPARISONS, "and", "or", "not", "is_missing")


def _gaps(node: Node, columns: Operands) -> Mask:
    if isinstance(node, Name):
        return columns.gaps(node.name)
    if kind_of(node) is Kind.NUMBER:
        return ~np.isfinite(numbers_of(node, columns))
    return missing_among(levels_of(node, columns))


def _compared(call: Call, columns: Operands) -> Floats:
    kind, (left, right) = compared_as(call), call.arguments
    if kind is Kind.ANY:
        are_numbers = all(columns.holds_numbers(each.name) for each in call.arguments if isinstance(each, Name))
        kind = Kind.NUMBER if are_numbers else Kind.TEXT
    function = {"!=": "==", "not in": "in"}.get(call.function, call.function)
    if kind is Kind.TEXT:
        truth = _same_levels(left, right, columns)
    elif isinstance(right, Constant) and isinstance(right.value, tuple):
        x = numbers_of(left, columns, kind)
        truth = _known(np.isin(x, [number_of(value, kind) for value in right.value]), x)
    else:
        x, y = numbers_of(left, columns, kind), numbers_of(right, columns, kind)
        truth = _known(_ORDERINGS[function](x, y), x, y)
    return truth if function == call.function else 1 - truth


def _same_levels(left: Node, right: Node, columns: Operands) -> Floats:
    index: dict[str, int] = {}

    def numbered(levels: Sequence[str]) -> Floats:
        codes = [
            np.nan if each == MISSING_LEVEL else index.setdefault(matched_level(each), len(index)) for each in levels
        ]
        return np.array(codes, float)

    levels = levels_of(left, columns)
    own = numbered(levels.values)
    if isinstance(right, Constant):
        wanted = numbered([*map(level_text, right.value if isinstance(right.value, tuple) else [right.value])])
        return _known(np.isin(own, wanted), own).take(levels.codes)
    others = levels_of(right, columns)
    x, y = own.take(levels.codes), numbered(others.values).take(others.codes)
    return _known(x == y, x, y)
