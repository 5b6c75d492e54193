"""The formula language's functions of numbers, which agree with NumPy's at gaps, zeros and infinities too."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from adadmm.model.export.graph import GAP, Op, Operand, Value, apply, choice, value_of

_DAY = 86_400
_DAYS_BEFORE_1970 = 719_468  # since the 1st of March of the year 0

exp, floor = partial(apply, Op.EXP), partial(apply, Op.FLOOR)


def finite(x: Value) -> Value:
    return choice((abs(x) < math.inf, x))


def unless_gaps(value: Operand, *of: Value) -> Value:
    return choice(*((each.is_gap(), GAP) for each in of if each.op is not Op.CONSTANT), otherwise=value)


def truth(test: Value, *of: Value) -> Value:
    """1 or 0, or a gap if what is tested has one."""
    return choice((test, 1), otherwise=unless_gaps(0, *of))


def log(x: Value) -> Value:
    return choice((x > 0, apply(Op.LOG, x)), (x.equals(0), -math.inf))


def divide(x: Operand, y: Value) -> Value:
    """SQLite has no quotient for a divisor of 0, but it has a reciprocal."""
    if y.op is Op.CONSTANT and y.data:
        return value_of(x) / y
    return choice((y.equals(0), apply(Op.POWER, y, -1) * x), otherwise=x / y)


def clip(x: Value, a_min: float | None, a_max: float | None) -> Value:
    below = [] if a_min is None or a_min == -math.inf else [(x < a_min, a_min)]
    above = [] if a_max is None or a_max == math.inf else [(x > a_max, a_max)]
    return choice(*below, *above, otherwise=x)


def maximum(x: Value, y: Value) -> Value:
    return choice((x < y, y), (y <= x, x))


def polynomial(x: Value, coefficients: Sequence[Operand]) -> Value:
    """The lowest power comes first."""
    found = value_of(coefficients[-1])
    for each in coefficients[-2::-1]:
        found = found * x + each
    return found


def _log1p(x: Value) -> Value:
    """Kahan's correction for the rounding of 1 + x."""
    rounded = x + 1
    return choice((rounded.equals(1), x), (abs(x) < 0.5, log(rounded) * x / (rounded - 1)), otherwise=log(rounded))


def _log_to_base(base: float, x: Value) -> Value:
    """Whole at the base's powers, which a quotient of logarithms is not, and `floor` would show."""
    near = log(x) / math.log(base)
    whole = floor(near + 0.5)
    return choice((apply(Op.POWER, base, whole).equals(x), whole), otherwise=near)


def _modulo(x: Value, y: Value) -> Value:
    rest = apply(Op.REMAINDER, x, y)
    return choice((rest * y < 0, rest + y), otherwise=rest)


def _floor_divide(x: Value, y: Value) -> Value:
    """1 // 0.1 is 9, though 1 / 0.1 rounds to 10."""
    rest = apply(Op.REMAINDER, x, y)
    whole = floor((x - rest) / y + 0.5)
    return choice((y.equals(0), divide(x, y)), (rest * y < 0, whole - 1), otherwise=whole)


def _and(x: Value, y: Value) -> Value:
    return choice((x.equals(0), 0), (y.equals(0), 0), otherwise=unless_gaps(1, x, y))


def _or(x: Value, y: Value) -> Value:
    return choice((abs(x) > 0, 1), (abs(y) > 0, 1), otherwise=unless_gaps(0, x, y))


def _months(seconds: Value) -> Value:
    """Since January of the year 0. Years that start in March end with their leap day, so they divide evenly."""
    days = floor(seconds / _DAY) + _DAYS_BEFORE_1970
    centuries = floor((days * 4 + 3) / 146_097)
    days -= floor(centuries * 146_097 / 4)
    years = floor((days * 4 + 3) / 1_461)
    days -= floor(years * 1_461 / 4)
    return (centuries * 100 + years) * 12 + floor((days * 5 + 2) / 153) + 2


def _cycle(x: Value, length: int) -> Value:
    return x - floor(x / length) * length


# Each takes its operands, and then its settings.
FUNCTIONS: dict[str, Callable[..., Value]] = {
    "log": log,
    "log1p": _log1p,
    "log2": partial(_log_to_base, 2),
    "log10": partial(_log_to_base, 10),
    "exp": exp,
    "sqrt": lambda x: choice((x >= 0, apply(Op.SQRT, x))),
    "abs": abs,
    "floor": floor,
    "sin": lambda x: apply(Op.SIN, finite(x)),
    "cos": lambda x: apply(Op.COS, finite(x)),
    "minimum": lambda x, y: choice((x < y, x), (y <= x, y)),
    "maximum": maximum,
    "+": lambda x, y: x + y,
    "-": lambda x, y=None: -x if y is None else x - y,
    "*": lambda x, y: x * y,
    "/": divide,
    "//": _floor_divide,
    "%": _modulo,
    "**": lambda x, y: unless_gaps(apply(Op.POWER, x, y), x, y),
    "and": _and,
    "or": _or,
    "not": lambda x: truth(x.equals(0), x),
    "I": lambda x: x,
    "clip": clip,
    "where": lambda condition, x, y: choice((condition.equals(0), y), (abs(condition) > 0, x)),
    "scale": lambda x, center, scale, ddof: (x - center) / scale,
    "year": lambda x: floor(_months(x) / 12),
    "month": lambda x: _cycle(_months(x), 12) + 1,
    "weekday": lambda x: _cycle(floor(x / _DAY) + 3, 7),
    "hour": lambda x: _cycle(floor(x / 3_600), 24),
    "days": lambda x: x / _DAY,
}
