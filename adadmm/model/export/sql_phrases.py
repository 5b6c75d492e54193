"""Each operation in the SQL that SQLite and DuckDB share. Users' text enters only by `identifier` and `literal`."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from adadmm.errors import InputError
from adadmm.model.export.graph import Cases, Op, Steps, Value
from adadmm.text.names import shown

_INFINITY = "9e999"
_DOUBLE = "CAST({0} AS DOUBLE)"
_MOST_CASES = 48  # that are tried one by one; more are searched


class Phrase(NamedTuple):
    """`{0}` stands for the first operand, and a brace of users' text is doubled."""

    template: str
    nesting: int  # about how many entries it takes on SQLite's parser stack


def identifier(name: str) -> str:
    return _quoted(name, '"')


def literal(value: Any) -> str:
    """A number has an exponent, or DuckDB would take it for a decimal."""
    if isinstance(value, str):
        return _quoted(value, "'")
    if not math.isfinite(value):
        return "CAST(NULL AS DOUBLE)" if math.isnan(value) else _INFINITY if value > 0 else f"-{_INFINITY}"
    text = repr(float(value)).removesuffix(".0")
    return text if "e" in text else f"{text}e0"


def _quoted(text: str, mark: str) -> str:
    if "\0" in text:
        raise InputError(f"{shown(text)} cannot be exported to SQL, which has no way to write its NUL character")
    return mark + text.replace(mark, 2 * mark) + mark


def _seconds() -> str:
    """Of text that starts as 2024-01-31 08:00:59.5 does. The two have no function of dates in common."""
    year, month, day, hour, minute, second = (
        f"CAST(substr({{0}}, {start}, {4 if start == 1 else 2}) AS DOUBLE)" for start in (1, 6, 9, 12, 15, 18)
    )
    years = f"({year} + floor(({month} - 3) / 12))"  # that start in March
    leaps = f"floor({years} / 4) - floor({years} / 100) + floor({years} / 400)"
    days = f"365 * {years} + {leaps} + floor((153 * mod({month} + 9, 12) + 2) / 5) + {day} - 719469"
    digits = "length({0}) - 20 - length(ltrim(substr({0}, 21), '0123456789'))"
    parts = {
        "": f"86400 * ({days})",
        "___": f"3600 * {hour}",
        "___:__": f"60 * {minute}",
        "___:__:__": second,
        "___:__:__._": f"CAST('0.' || substr({{0}}, 21, {digits}) AS DOUBLE)",
    }
    terms = (
        f"CASE WHEN {{0}} LIKE '____-__-__{shape}%' THEN {term}{' ELSE 0' * bool(shape)} END"
        for shape, term in parts.items()
    )
    return f"({' + '.join(terms)})"


# These prepare an operand. DuckDB has NaN, which it takes for the greatest number; in SQLite it is NULL already.
WITHOUT_NAN = Phrase(f"nullif({{0}}, {_INFINITY} - {_INFINITY})", 5)
AS_TEXT = Phrase("coalesce(trim(CAST({0} AS TEXT)), '')", 9)
FOLDED = Phrase("lower(CASE WHEN {0} LIKE '%.' THEN substr({0}, 1, length({0}) - 1) ELSE {0} END)", 18)
AS_DATE = Phrase(
    "CASE WHEN length({0}) = 8 THEN substr({0}, 1, 4) || '-' || substr({0}, 5, 2) || '-' || substr({0}, 7) "
    "ELSE replace({0}, '/', '-') END",
    12,
)

_FUNCTIONS = {Op.LOG: "ln", **{op: op.name.lower() for op in (Op.SQRT, Op.EXP, Op.ABS, Op.FLOOR, Op.SIN, Op.COS)}}
_OPERATORS = {Op.SUBTRACT: "-", Op.MULTIPLY: "*", Op.DIVIDE: "/", Op.LESS: "<", Op.AT_MOST: "<=", Op.EQUAL: "="}
_PHRASES = {
    **{op: Phrase(f"{name}({{0}})", 3) for op, name in _FUNCTIONS.items()},
    **{op: Phrase(f"({{0}} {sign} {{1}})", 3) for op, sign in _OPERATORS.items()},
    Op.REMAINDER: Phrase("mod({0}, {1})", 5),
    Op.POWER: Phrase("pow({0}, {1})", 5),
    Op.IS_GAP: Phrase("{0} IS NULL", 1),
    Op.SAME: Phrase("({0} = {1} OR {2} = {3})", 5),  # the cells, and their texts
    # SQLite casts any word to 0, which the comparison finds out. A whole number beyond 2⁵³ would fail it too.
    # NaN is tested for here, since DuckDB is slow to plan many a CASE within nullif.
    Op.NUMBER: Phrase(
        f"CASE WHEN {_DOUBLE} > {_INFINITY} THEN NULL WHEN {{0}} = {_DOUBLE} OR abs({_DOUBLE}) > 9e15 THEN {_DOUBLE} "
        "ELSE CASE lower(CAST({0} AS TEXT)) WHEN 'true' THEN 1e0 WHEN 'false' THEN 0e0 END END",
        16,
    ),
    Op.TIME: Phrase(_seconds(), 36),
}


def phrase_of(value: Value) -> Phrase:
    """The operands of a match are the cell's text, and that text folded."""
    slots = [f"{{{k}}}" for k in range(len(value.operands))]
    match value.op:
        case Op.CONSTANT:
            return Phrase(literal(value.data), 2)
        case Op.SUM:
            return Phrase(f"({' + '.join(slots)})", 3)
        case Op.CHOICE:
            return _case("", list(zip(slots[:-1:2], slots[1::2], strict=True)), Phrase(slots[-1], 0))
        case Op.CLASS:
            return _case("{0} ", [(str(k), _label(each)) for k, each in enumerate(value.data)], Phrase("NULL", 0))
        case Op.BINS:
            return _bins(value.data)
        case Op.LOOKUP:
            return _search("{0}", _unlike(value.data.exact, value.data.otherwise), _constant(value.data.otherwise))
        case Op.NUMBER:
            return _search(AS_TEXT.template, value.data, _PHRASES[Op.NUMBER])
        case Op.MATCH:
            return _match(value.data)
    return _PHRASES[value.op]


def _constant(value: Any) -> Phrase:
    return Phrase(literal(value).replace("{", "{{").replace("}", "}}"), 2)


def _label(label: Any) -> str:
    if isinstance(label, bool):
        return f"1 = {label:d}"  # SQLite takes TRUE for a column, if there is one of that name
    return str(label) if isinstance(label, int) else _constant(label).template


def _case(subject: str, cases: Sequence[tuple[str, str]], otherwise: Phrase) -> Phrase:
    if not cases:
        return otherwise
    whens = " ".join(f"WHEN {test} THEN {value}" for test, value in cases)
    return Phrase(f"CASE {subject}{whens} ELSE {otherwise.template} END", otherwise.nesting + 6)


def _bins(steps: Steps) -> Phrase:
    tests = [f"{{0}} {'<=' if steps.right else '<'} {literal(edge)}" for edge in steps.edges]
    cases = list(zip([*tests, "{0} IS NOT NULL"], map(literal, steps.values), strict=True))
    # A bin that has the next one's value needs no case, and a B-spline's column is 0 in most.
    cases = [case for case, after in zip(cases, [*cases[1:], ("", "")], strict=True) if case[1] != after[1]]
    return _case("", cases, _constant(steps.otherwise))


def _match(cases: Cases) -> Phrase:
    """Only the texts that the folded ones would get wrong are listed as written. SQLite folds nothing but ASCII."""
    alike = dict(_unlike(cases.alike, cases.otherwise))

    def is_implied(text: str, value: float) -> bool:
        folds = (text.lower(), text.encode().lower().decode())
        is_foreseen = text.isascii() or not alike
        return is_foreseen and all(_same(alike.get(each.removesuffix("."), cases.otherwise), value) for each in folds)

    folded = _search("{1}", [*alike.items()], _constant(cases.otherwise))
    exact = [case for case in cases.exact if not is_implied(*case)]
    if len(exact) <= _MOST_CASES:
        return _search("{0}", exact, folded)
    is_listed = f"{{0}} IN ({', '.join(_constant(text).template for text, _ in exact)})"
    found = _search("{0}", exact, _constant(cases.otherwise))
    return _case("", [(is_listed, found.template)], folded._replace(nesting=max(found.nesting, folded.nesting)))


def _search(subject: str, cases: Sequence[tuple[Any, float]], otherwise: Phrase) -> Phrase:
    """Both databases order text by its code points, as Python does."""
    if len(cases) <= _MOST_CASES:
        keys = defaultdict[str, list[str]](list)
        for key, value in cases:
            keys[literal(value)].append(_constant(key).template)
        if len(keys) == len(cases):
            return _case(f"{subject} ", [(key, value) for value, (key,) in keys.items()], otherwise)
        return _case("", [(f"{subject} IN ({', '.join(each)})", value) for value, each in keys.items()], otherwise)
    cases, step = sorted(cases), max(_MOST_CASES, -(-len(cases) // _MOST_CASES))
    runs = [cases[start : start + step] for start in range(0, len(cases), step)]
    found = [_search(subject, run, otherwise) for run in runs]
    tests = (f"{subject} <= {_constant(run[-1][0]).template}" for run in runs)
    whens = list(zip(tests, (each.template for each in found), strict=True))
    return _case("", whens, otherwise._replace(nesting=found[0].nesting))


def _unlike(cases: Sequence[tuple[Any, float]], otherwise: float) -> list[tuple[Any, float]]:
    return [(key, value) for key, value in cases if not _same(value, otherwise)]


def _same(x: float, y: float) -> bool:
    return x == y or (math.isnan(x) and math.isnan(y))
