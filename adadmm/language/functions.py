"""The fixed table of functions, as plain data. docs/formulas.md says what each one does."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

MAX_DEGREE = 20
MAX_KNOTS = 1_000  # of a spline, or edges of bins


class Kind(Enum):
    """What an expression has in each row."""

    NUMBER = "a number"  # a condition is 1 or 0
    TEXT = "levels"
    TIME = "a date"
    BASIS = "several features"
    ANY = "a column"  # as the data has it


@dataclass(frozen=True)
class Parameter:
    """An argument that is the same in every row."""

    shape: str  # a key of `checks.SHAPES`
    default: Any = None
    is_needed: bool = False
    least: int = 1  # of a whole number
    most: int = MAX_KNOTS
    choices: tuple[str, ...] = ()


@dataclass(frozen=True)
class Function:
    """The operands come first, and then the settings, each in the order that they may be given without names."""

    operands: dict[str, Kind]
    gives: Kind = Kind.NUMBER
    settings: dict[str, Parameter] = field(default_factory=dict)
    learns: bool = False  # whether it rests on all the rows, until settling writes out what it has found


_X, _XY = {"x": Kind.NUMBER}, {"x": Kind.NUMBER, "y": Kind.NUMBER}
_BOUNDS = {"lower_bound": Parameter("number"), "upper_bound": Parameter("number")}
_BEYOND = Parameter("choice", "extend", choices=("extend", "clip", "na"))

FUNCTIONS = {
    **dict.fromkeys(("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor", "sin", "cos"), Function(_X)),
    **dict.fromkeys(("minimum", "maximum"), Function(_XY)),
    "I": Function(_X),
    "clip": Function(_X, settings={"a_min": Parameter("limit"), "a_max": Parameter("limit")}),
    "where": Function({"condition": Kind.NUMBER, **_XY}),
    "is_missing": Function({"x": Kind.ANY}),
    **dict.fromkeys(("year", "month", "weekday", "hour", "days"), Function({"x": Kind.TIME})),
    "C": Function({"x": Kind.TEXT}, Kind.TEXT, {"base": Parameter("level"), "levels": Parameter("levels")}),
    "cut": Function(_X, Kind.TEXT, {"bins": Parameter("edges", is_needed=True), "right": Parameter("flag", True)}),
    "qcut": Function(_X, Kind.TEXT, {"q": Parameter("shares", is_needed=True, least=2)}, learns=True),
    "lump": Function(
        {"x": Kind.TEXT},
        Kind.TEXT,
        {
            "min_count": Parameter("whole", most=2**53),
            "n": Parameter("whole", most=2**53),
            "prop": Parameter("share"),
            "keep": Parameter("levels"),
            "other": Parameter("level", "other"),
        },
        learns=True,
    ),
    "center": Function(_X, learns=True),
    "scale": Function(
        _X,
        settings={
            "center": Parameter("flag or number", True),
            "scale": Parameter("flag or number", True),
            "ddof": Parameter("whole", 1, least=0),
        },
        learns=True,
    ),
    "poly": Function(
        _X,
        Kind.BASIS,
        {
            "degree": Parameter("whole", 1, most=MAX_DEGREE),
            "raw": Parameter("flag", False),
            "alpha": Parameter("numbers"),
            "norms": Parameter("numbers"),
        },
        learns=True,
    ),
    "bs": Function(
        _X,
        Kind.BASIS,
        {
            "df": Parameter("whole"),
            "knots": Parameter("numbers"),
            "degree": Parameter("whole", 3, least=0, most=MAX_DEGREE),
            "include_intercept": Parameter("flag", False),
            **_BOUNDS,
            "extrapolation": _BEYOND,
        },
        learns=True,
    ),
    "cr": Function(
        _X,
        Kind.BASIS,
        {
            "df": Parameter("whole"),
            "knots": Parameter("numbers"),
            **_BOUNDS,
            "constraints": Parameter("center or numbers"),
            "extrapolation": _BEYOND,
        },
        learns=True,
    ),
}
