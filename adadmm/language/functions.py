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
class Setting:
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
    settings: dict[str, Setting] = field(default_factory=dict)
    learns: bool = False  # whether it rests on all the rows, until settling writes out what it has found


_X, _XY = {"x": Kind.NUMBER}, {"x": Kind.NUMBER, "y": Kind.NUMBER}
_BOUNDS = {"lower_bound": Setting("number"), "upper_bound": Setting("number")}
_BEYOND = Setting("choice", "extend", choices=("extend", "clip", "na", "raise"))

FUNCTIONS = {
    **dict.fromkeys(("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor", "sin", "cos"), Function(_X)),
    **dict.fromkeys(("minimum", "maximum"), Function(_XY)),
    "I": Function(_X),
    "clip": Function(_X, settings={"a_min": Setting("limit"), "a_max": Setting("limit")}),
    "where": Function({"condition": Kind.NUMBER, **_XY}),
    "is_missing": Function({"x": Kind.ANY}),
    **dict.fromkeys(("year", "month", "weekday", "hour", "days"), Function({"x": Kind.TIME})),
    "C": Function({"x": Kind.TEXT}, Kind.TEXT, {"base": Setting("level"), "levels": Setting("levels")}),
    "cut": Function(_X, Kind.TEXT, {"bins": Setting("edges", is_needed=True), "right": Setting("flag", True)}),
    "qcut": Function(_X, Kind.TEXT, {"q": Setting("shares", is_needed=True, least=2)}, learns=True),
    "lump": Function(
        {"x": Kind.TEXT},
        Kind.TEXT,
        {
            "min_count": Setting("whole", most=2**53),
            "n": Setting("whole", most=2**53),
            "prop": Setting("share"),
            "keep": Setting("levels"),
            "other": Setting("level", "other"),
        },
        learns=True,
    ),
    "center": Function(_X, learns=True),
    "scale": Function(
        _X,
        settings={
            "center": Setting("flag or number", True),
            "scale": Setting("flag or number", True),
            "ddof": Setting("whole", 1, least=0),
        },
        learns=True,
    ),
    "poly": Function(
        _X,
        Kind.BASIS,
        {
            "degree": Setting("whole", 1, most=MAX_DEGREE),
            "raw": Setting("flag", False),
            "alpha": Setting("numbers"),
            "norms": Setting("numbers"),
        },
        learns=True,
    ),
    "bs": Function(
        _X,
        Kind.BASIS,
        {
            "df": Setting("whole"),
            "knots": Setting("numbers"),
            "degree": Setting("whole", 3, least=0, most=MAX_DEGREE),
            "include_intercept": Setting("flag", False),
            **_BOUNDS,
            "extrapolation": _BEYOND,
        },
        learns=True,
    ),
    "cr": Function(
        _X,
        Kind.BASIS,
        {
            "df": Setting("whole"),
            "knots": Setting("numbers"),
            **_BOUNDS,
            "constraints": Setting("center or numbers"),
            "extrapolation": _BEYOND,
        },
        learns=True,
    ),
}
