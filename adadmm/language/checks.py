"""Whether a tree means anything, and what it needs of each column. No data has a say, so no sharding can."""

import math
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

from adadmm.language.functions import FUNCTIONS, MAX_KNOTS, Kind, Parameter
from adadmm.language.mistakes import Mistake, pointing
from adadmm.language.parser import parse
from adadmm.language.tree import BINDING, COMPARISONS, Call, Constant, Name, Node, names_in, text_of, walk
from adadmm.text.names import Names, listed, shown

_INSTEAD = {  # of what users of R will write
    "offset": "offset(x) is a term of its own",
    "cbind": "make the successes the target, and name the column of successes plus failures with --trials",
    "Surv": "make the time the target, and name the event's column with --event",
    "strata": "name that column with --strata",
    "cluster": "name that column with --cluster-by",
    **dict.fromkeys(("ns", "s", "rcs"), "cr(x, df=5) is a natural cubic spline"),
    "relevel": 'C(x, base="level") sets the base level',
    "interaction": "write a:b",
    **dict.fromkeys(("as.numeric", "float"), "a column of numbers needs no conversion, and I(condition) is 1 or 0"),
    **dict.fromkeys(("as.Date", "to_datetime"), 'write a date as "2024-01-31", and days(x) for a column of them'),
}


def _is_number(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)


def _is_whole(value: Any, setting: Parameter) -> bool:
    return _is_number(value) and value.is_integer() and setting.least <= value <= setting.most


def _all(value: object, test: Callable[[Any], bool]) -> bool:
    return isinstance(value, tuple) and len(value) <= MAX_KNOTS + 2 and all(map(test, value))


def _rises(value: Any, low: float, high: float) -> bool:
    is_within = _all(value, lambda each: isinstance(each, float) and low <= each <= high)
    return is_within and any(low < each < high for each in value) and all(a < b for a, b in pairwise(value))


SHAPES: dict[str, tuple[str, Callable[[Any, Parameter], bool]]] = {
    "flag": ("True or False", lambda value, _: isinstance(value, bool)),
    "whole": ("a whole number from {0.least:,} to {0.most:,}", _is_whole),
    "number": ("a number", lambda value, _: _is_number(value)),
    "limit": ("a number or None", lambda value, _: isinstance(value, float)),
    "share": ("a number between 0 and 1", lambda value, _: _is_number(value) and 0 < value < 1),
    "flag or number": ("True, False or a number", lambda value, _: isinstance(value, bool) or _is_number(value)),
    "numbers": ("a list of up to {0.most:,} numbers", lambda value, _: _all(value, _is_number)),
    "edges": ("a list of up to {0.most:,} rising numbers", lambda value, _: _rises(value, -math.inf, math.inf)),
    "shares": (
        "a number of bins from {0.least} to {0.most:,}, or a list of rising shares",
        lambda value, setting: _is_whole(value, setting) or _rises(value, 0, 1),
    ),
    "center or numbers": ('"center"', lambda value, _: value == "center" or _all(value, _is_number)),
    "choice": ("one of {0.choices}", lambda value, setting: value in setting.choices),
    "level": ("a level", lambda value, _: not isinstance(value, tuple)),
    "levels": ("a list of levels", lambda value, _: isinstance(value, tuple) and None not in value),
}


def parse_condition(text: str, field: str = "where") -> Node:
    """A filter. Raises `OptionError`, with a caret."""
    with pointing(field, text):
        node = parse(text)
        list(uses(node, Kind.NUMBER))
        for call in filter(learns, walk(node)):
            raise Mistake(call.at, "this function rests on all the rows that are kept, so it cannot choose them")
        if not names_in(node):
            raise Mistake(0, "names no column; a column's name goes bare or in `back-quotes`")
        return node


def learns(node: Node) -> bool:
    """Whether it is a call that is worked out only after all the rows have been read."""
    if not isinstance(node, Call) or node.function not in FUNCTIONS:
        return False
    return FUNCTIONS[node.function].learns and (node.function != "lump" or settings(node)["keep"] is None)


def kind_of(node: Node) -> Kind:
    if isinstance(node, Name):
        return Kind.ANY
    if isinstance(node, Constant):
        return Kind.TEXT if isinstance(node.value, str) else Kind.NUMBER
    return FUNCTIONS[node.function].gives if node.function in FUNCTIONS else Kind.NUMBER


def uses(node: Node, wanted: Kind = Kind.ANY) -> Iterator[tuple[Name, Kind]]:
    """Each column that the tree names, with what it is read as. Raises `Mistake` if the tree means nothing."""
    if isinstance(node, Name):
        yield node, wanted
        return
    if isinstance(node, Constant):
        if node.value is None or isinstance(node.value, tuple):
            advice = "; is_missing(x) tests for a gap" if node.value is None else ""
            raise Mistake(node.at, f"{shown(text_of(node))} cannot stand here{advice}")
        if wanted is Kind.TIME and time_of(node.value) is not None:
            return
    else:
        for operand, kind in operands(node):
            yield from uses(operand, kind)
    kind = kind_of(node)
    if kind is Kind.BASIS or (wanted in (Kind.NUMBER, Kind.TIME) and kind is not wanted):
        where = "can only be a term, or a factor of one" if kind is Kind.BASIS else f"{wanted.value} is needed"
        what = "text" if isinstance(node, Constant) and kind is Kind.TEXT else kind.value
        advice = '; a date is written as "2024-01-31"' * bool(what == "text" and re.search(r"\d[-/.]\d", text_of(node)))
        raise Mistake(node.at, f"this gives {what}, and {where}{advice}")


def operands(call: Call) -> list[tuple[Node, Kind]]:
    """The arguments that have a value in each row, and what each is taken as."""
    if call.function in COMPARISONS:
        kind = compared_as(call)
        return [(each, kind) for each in call.arguments[: 1 if call.function in ("in", "not in") else 2]]
    if call.function in BINDING:
        return [(each, Kind.NUMBER) for each in call.arguments]
    given = _bound(call)
    settings(call)
    return [(given[name], kind) for name, kind in FUNCTIONS[call.function].operands.items()]


def compared_as(call: Call) -> Kind:
    """ANY only where two columns are tested for equality."""
    left, right = call.arguments
    values = [each.value for each in call.arguments if isinstance(each, Constant)]
    kinds = {kind_of(left), kind_of(right)}
    if call.function in ("in", "not in"):
        if not isinstance(right, Constant) or not isinstance(right.value, tuple) or None in right.value:
            raise Mistake(right.at, 'expected a list, such as ["north", "east"] or [1, 2]')
        values = [*right.value]
        kinds = {kind_of(left), *(Kind.TEXT if isinstance(each, str) else Kind.NUMBER for each in values)}
    if values and Kind.ANY in kinds and all(time_of(value) is not None for value in values):
        return Kind.TIME
    if call.function in ("<", "<=", ">", ">="):
        return Kind.NUMBER
    return Kind.TEXT if Kind.TEXT in kinds else Kind.NUMBER if Kind.NUMBER in kinds else Kind.ANY


def time_of(value: object) -> float | None:
    """Seconds since 1970, of text such as 2024-01-31 or 2024-01-31 08:00."""
    if not isinstance(value, str) or not re.fullmatch(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+)?", value):
        return None
    try:
        return datetime.fromisoformat(value).replace(tzinfo=UTC).timestamp()
    except ValueError:
        return None


def settings(call: Call) -> dict[str, Any]:
    """Every setting of a function, with its default where it is not given."""
    if call.function in BINDING:
        return {}
    given, found = _bound(call), {}
    for name, setting in FUNCTIONS[call.function].settings.items():
        node = given.get(name, Constant(None, call.at))
        if name == "base" and isinstance(node, Call) and node.function == "Treatment" and len(node.children) < 2:
            node = node.children[0] if node.children else Constant(None)
        if node == Constant(None) and not setting.is_needed:
            found[name] = setting.default
            continue
        description, fits = SHAPES[setting.shape]
        if not isinstance(node, Constant) or not fits(node.value, setting):
            raise Mistake(node.at, f"{name} of {call.function} must be {description.format(setting)}")
        found[name] = int(node.value) if setting.shape == "whole" and isinstance(node.value, float) else node.value
    if problem := _conflict(call.function, found):
        raise Mistake(call.at, f"{call.function} {problem}")
    return found


def _bound(call: Call) -> dict[str, Node]:
    if (function := FUNCTIONS.get(call.function)) is None:
        advice = _INSTEAD.get(call.function) or Names(FUNCTIONS).hint(call.function, most=len(FUNCTIONS))
        raise Mistake(call.at, f"there is no function {shown(call.function)} here; {advice}")
    names = [*function.operands, *function.settings]
    if extra := call.arguments[len(names) :]:
        raise Mistake(extra[0].at, f"{call.function} takes only {listed(names)}")
    given = dict(zip(names, call.arguments, strict=False))
    for name, node in call.keywords:
        if name in given or name not in names:
            problem = "is given twice" if name in given else f"is not among its arguments, {listed(names)}"
            raise Mistake(node.at, f"in {call.function}, {shown(name)} {problem}")
        given[name] = node
    if lacking := [name for name in function.operands if name not in given]:
        raise Mistake(call.at, f"{call.function} needs {listed(lacking)}")
    return given


def _conflict(function: str, found: dict[str, Any]) -> str | None:
    given = {name for name, value in found.items() if value is not None}
    if function in ("bs", "cr"):
        least = max(1, found["degree"] + found["include_intercept"]) if function == "bs" else 2
        least -= "constraints" in given
        if {"df", "knots"} <= given or (function == "cr" and not {"df", "knots"} & given):
            return "needs either df or knots"
        if "df" in given and found["df"] < least:
            return f"needs a df of at least {least}"
    for low, high in (("a_min", "a_max"), ("lower_bound", "upper_bound")):
        if {low, high} <= given and found[low] >= found[high]:
            return "needs a lower end that is below the upper one"
    if function == "lump" and len(given - {"other"}) > 1:
        return "takes only one of min_count, n, prop and keep"
    if function == "scale" and found["scale"] is not False and not found["scale"]:
        return "cannot divide by 0"
    if function == "poly" and given & {"alpha", "norms"}:
        norms = found["norms"] or ()
        if not len(found["alpha"] or ()) == len(norms) - 1 == found["degree"] or min(norms) <= 0:
            return "needs an alpha for each degree, and one more positive norm than that"
    return None
