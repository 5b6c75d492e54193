"""Make a `Spec` from loosely typed values: keyword arguments, flags, or the content of a spec file."""

import difflib
import math
import operator
import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints

from adadmm.errors import OptionError
from adadmm.spec.option import option_of
from adadmm.spec.spec import Spec


def spec_from(options: Mapping[str, object]) -> Spec:
    """The spec with these options, each converted to its declared type. It is not yet validated."""
    return Spec(**typed_options(options))


def typed_options(options: Mapping[str, object], declared: type = Spec) -> dict[str, Any]:
    """The options as their declared types. None leaves an option out, so that it keeps its default."""
    kinds = field_types(declared)
    several = {each.name for each in fields(declared) if (option := option_of(each)) and option.may_be_several}
    typed = {}
    for name, value in options.items():
        if name not in kinds:
            nearest = difflib.get_close_matches(name, kinds, n=1)
            raise OptionError(name, "is not an option" + "".join(f"; did you mean {match}?" for match in nearest))
        if name in several and _is_list(value):
            values = _sequence(name, value, (kinds[name], ...))
            if not values:
                raise _mismatch(name, "at least one value", value)
            typed[name] = values if len(values) > 1 else values[0]
        elif value is not None:
            typed[name] = _convert(name, value, kinds[name])
    return typed


def names_files(data: object) -> bool:
    """Whether the data is one or more paths, globs or URLs, and not the rows themselves."""
    places = data if isinstance(data, list | tuple) else [data]
    return all(isinstance(place, str | os.PathLike) for place in places)


@cache
def field_types(declared: type) -> dict[str, Any]:
    """The type of each field of a dataclass, without its `| None`."""
    hints = get_type_hints(declared)
    return {each.name: _without_none(hints[each.name]) for each in fields(declared)}


def _without_none(kind: Any) -> Any:
    return next(each for each in get_args(kind) if each is not NoneType) if isinstance(kind, UnionType) else kind


def _convert(name: str, value: Any, kind: Any) -> Any:
    if is_dataclass(kind):
        return _record(name, value, kind)
    if get_origin(kind) is dict:
        if not isinstance(value, Mapping):
            raise _mismatch(name, "a table of names and values", value)
        return {_convert(name, key, str): _convert(name, each, get_args(kind)[1]) for key, each in value.items()}
    if get_origin(kind) is tuple:
        return _sequence(name, value, get_args(kind))
    if name == "time_grid" and kind is str and not isinstance(value, str):
        return ",".join(repr(time).removesuffix(".0") for time in _sequence(name, value, (float, ...)))
    if name == "positive" and not isinstance(value, str | bytes):  # a class may be any number, or true or false
        return str(value)
    description, convert = _SCALARS[kind]
    try:
        return convert(value.item() if hasattr(value, "item") else value)  # NumPy's scalars have `item`
    except (TypeError, ValueError, OverflowError):
        raise _mismatch(name, description, value) from None


def _record(name: str, value: object, kind: Any) -> object:
    if isinstance(value, kind):
        return value
    kinds = field_types(kind)
    if not isinstance(value, Mapping) or value.keys() != kinds.keys():
        raise _mismatch(name, f"a {kind.__name__} of {', '.join(kinds)}", value)
    return kind(**{part: _convert(name, value[part], kinds[part]) for part in kinds})


def _is_list(value: object) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def _sequence(name: str, value: Any, kinds: tuple[Any, ...]) -> tuple[Any, ...]:
    items = list(value) if _is_list(value) else [value]
    if kinds[-1] is not Ellipsis and len(items) != len(kinds):
        raise _mismatch(name, f"{len(kinds)} values", value)
    if name == "times":
        items = [each for item in items for each in (item.split(",") if isinstance(item, str) else [item])]
    if name == "bounds":
        items = [end if item is None else item for item, end in zip(items, (-math.inf, math.inf), strict=True)]
    return tuple(_convert(name, item, kinds[0]) for item in items)


def _mismatch(name: str, wanted: str, value: object) -> OptionError:
    return OptionError(name, f"needs {wanted}, not {reprlib.repr(value)}")


def _truth(value: Any) -> bool:
    if not isinstance(value, bool):
        raise TypeError
    return value


def _number(value: Any) -> float:
    if isinstance(value, bool):
        raise TypeError
    return float(value)


def _whole_number(value: Any) -> int:
    if not _number(value).is_integer():
        raise ValueError
    return int(Decimal(value) if isinstance(value, str) else value)  # a float would change a long one's last digits


def _text(value: Any) -> str:
    """A whole number is text too, since it names a column of a file with no header."""
    if isinstance(value, bool):
        raise TypeError
    text = os.fsdecode(value) if isinstance(value, str | os.PathLike) else str(operator.index(value))
    text.encode()  # refuses the surrogates of undecodable bytes, which the protocol cannot carry
    return text


_SCALARS = {
    bool: ("true or false", _truth),
    int: ("a whole number", _whole_number),
    float: ("a number", _number),
    str: ("text", _text),
}
