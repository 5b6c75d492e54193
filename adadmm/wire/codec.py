"""The one mapping between frozen dataclasses and protobuf messages, by field name.

    dataclass                 message
    bool, int, float, str     the scalar, `optional` if it may be None or left to its default
    Enum                      an enum whose values are the members' names after the usual prefix
    StrEnum                   the same, or a string that holds a member's value
    another dataclass         a message
    Floats, Ints, Curvature   Array
    tuple[X, ...]             repeated X
    tuple[X, X]               repeated X, exactly twice
    dict[str, X]              map<string, X>, which keeps no order and is decoded sorted by key
    A | B                     a oneof with the field's name, whose members are the classes' names in snake case

A field that is unset, or repeated and empty, takes the dataclass's default. An `optional` scalar at its default is
left unset, so that a peer from before the field existed finds nothing that it does not know.
"""

import re
from collections.abc import Callable
from dataclasses import MISSING, Field, dataclass, fields
from enum import Enum, StrEnum
from functools import cache, partial, reduce
from operator import or_
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import Message
from google.protobuf.message_factory import GetMessageClass

from adadmm.wire.errors import ProtocolError

T = TypeVar("T")
M = TypeVar("M", bound=Message)

# The descriptor classes differ between protobuf's implementations, and share no base.
_Descriptor = Any
_SCALAR_KINDS = {
    FieldDescriptor.TYPE_BOOL: bool,
    FieldDescriptor.TYPE_BYTES: bytes,
    FieldDescriptor.TYPE_DOUBLE: float,
    FieldDescriptor.TYPE_STRING: str,
}


def encode(value: object, message_class: type[M]) -> M:
    """The message that mirrors a dataclass instance."""
    return message_class(**_plan(type(value), message_class.DESCRIPTOR).encode(value))


def decode(message: Message, data_class: type[T]) -> T:
    """The dataclass instance that a message mirrors. Raises `ProtocolError` if there is none."""
    value: T = _plan(data_class, message.DESCRIPTOR).decode(message)
    return value


def check_mirror(data_class: type, message_class: type[Message]) -> None:
    """Raise `TypeError` unless the two, and all that they contain, have the same fields."""
    _plan(data_class, message_class.DESCRIPTOR)


@dataclass(frozen=True, slots=True)
class _Conversion:
    """Between a Python value and what a message's constructor takes, or its attribute gives."""

    encode: Callable[[Any], Any]
    decode: Callable[[Any], Any]


def _unchanged(value: T) -> T:
    return value


_SCALAR = _Conversion(_unchanged, _unchanged)


class _Plan:
    """All that is worked out once for a dataclass and its message."""

    def __init__(self, data_class: type, message: _Descriptor) -> None:
        self._data_class = data_class
        self._plain: list[tuple[str, Callable[[Any], Any]]] = []
        self._oneofs: list[tuple[str, dict[type, tuple[str, Callable[[Any], Any]]]]] = []
        self._decoders: dict[_Descriptor, tuple[str, Callable[[Any], Any]]] = {}
        self._when_unset: dict[str, Callable[[], Any]] = {}
        self._required: set[str] = set()
        self._unsent: dict[str, Any] = {}  # the defaults that the wire can leave out

        hints = get_type_hints(data_class)
        for declared in fields(data_class):
            self._add(declared, _alternatives(hints[declared.name]), message)
        if extra := [field.name for field in message.fields if field not in self._decoders]:
            raise TypeError(f"{data_class.__name__} lacks {', '.join(extra)}, which {message.full_name} has")

    def encode(self, value: object) -> dict[str, Any]:
        encoded = {}
        for name, convert in self._plain:
            if (item := getattr(value, name)) is not None and (name not in self._unsent or item != self._unsent[name]):
                encoded[name] = convert(item)
        for name, members in self._oneofs:
            if (item := getattr(value, name)) is not None:
                member, convert = members[type(item)]
                encoded[member] = convert(item)
        return encoded

    def decode(self, message: Message) -> Any:
        values = {name: make() for name, make in self._when_unset.items()}
        for field, item in message.ListFields():
            name, convert = self._decoders[field]
            try:
                values[name] = convert(item)
            except ProtocolError as error:
                raise ProtocolError(f"{name}: {error}") from None
        if not values.keys() >= self._required:
            raise ProtocolError(f"{min(self._required - values.keys())}: is required")
        return self._data_class(**values)

    def _add(self, declared: Field[Any], alternatives: tuple[Any, ...], message: _Descriptor) -> None:
        name = declared.name
        kinds = [kind for kind in alternatives if kind is not NoneType]
        nullable = len(kinds) < len(alternatives)
        has_default = declared.default is not MISSING or declared.default_factory is not MISSING
        field = None
        if name in message.oneofs_by_name:
            self._oneofs.append(
                (name, {kind: self._bind(name, kind, message, _snake(kind.__name__)) for kind in kinds})
            )
        else:
            self._plain.append(self._bind(name, reduce(or_, kinds), message, name))
            field = message.fields_by_name[name]
            if field.has_presence and field.message_type is None:
                self._unsent[name] = declared.default

        if field is not None and not field.has_presence and not is_repeated(field):
            # The wire cannot tell such a field's zero from its absence, so absence means zero.
            if nullable:
                raise TypeError(f"{field.full_name} must be optional, since it may be None")
            if not issubclass(kinds[0], Enum):
                self._when_unset[name] = kinds[0]
                return
        if nullable and has_default and declared.default is not None:
            raise TypeError(f"{self._data_class.__name__}.{name} may be None, so that must be its default")
        if has_default:
            return
        if nullable:
            self._when_unset[name] = NoneType
        elif field is not None and is_repeated(field) and not _fixed_length(kinds[0]):
            self._when_unset[name] = get_origin(kinds[0])
        else:
            self._required.add(name)

    def _bind(self, name: str, kind: Any, message: _Descriptor, member: str) -> tuple[str, Callable[[Any], Any]]:
        """Decode the message's field `member` into the attribute `name`, and return how to encode it."""
        field = message.fields_by_name.get(member)
        if field is None:
            raise TypeError(f"{message.full_name} lacks {member}, which {self._data_class.__name__} has")
        conversion = _repeated(kind, field) if is_repeated(field) else _single(kind, field)
        self._decoders[field] = name, conversion.decode
        return member, conversion.encode


_plan: Callable[[type, _Descriptor], _Plan] = cache(_Plan)


def is_repeated(field: _Descriptor) -> bool:
    """Older releases of protobuf have only `label`, and newer ones only `is_repeated`."""
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == FieldDescriptor.LABEL_REPEATED)


def _single(kind: Any, field: _Descriptor) -> _Conversion:
    if field.enum_type is not None:
        return _enum(kind, field.enum_type)
    if field.type == FieldDescriptor.TYPE_STRING and issubclass(kind, StrEnum):
        return _Conversion(str, partial(_member, kind))
    if field.message_type is None:
        if kind is not _SCALAR_KINDS.get(field.type, int):
            raise TypeError(f"{field.full_name} cannot hold {kind}")
        return _SCALAR
    if field.message_type.full_name == "adadmm.v1.Array":
        from adadmm.wire import arrays, curvature  # NumPy is slow to import, and most client commands never need it.

        if len(_alternatives(kind)) > 1:
            return _Conversion(curvature.pack_curvature, curvature.unpack_curvature)
        floats = arrays.holds_floats(kind)
        return _Conversion(partial(arrays.pack, floats=floats), partial(arrays.unpack, floats=floats))
    plan = _plan(kind, field.message_type)
    return _Conversion(plan.encode, plan.decode)


def _repeated(kind: Any, field: _Descriptor) -> _Conversion:
    if get_origin(kind) is dict:
        return _mapping(get_args(kind)[1], field.message_type.fields_by_name["value"])
    if get_origin(kind) is not tuple:
        raise TypeError(f"{field.full_name} cannot hold {kind}")
    each, length = _single(get_args(kind)[0], field), _fixed_length(kind)

    def decode_items(items: Any) -> tuple[Any, ...]:
        if length and len(items) != length:
            raise ProtocolError(f"must have {length} values, not {len(items)}")
        return tuple(items[:] if each is _SCALAR else map(each.decode, items))

    return _Conversion(list if each is _SCALAR else lambda items: list(map(each.encode, items)), decode_items)


def _mapping(kind: Any, field: _Descriptor) -> _Conversion:
    value = _single(kind, field)

    def encode_value(item: Any) -> Any:
        """In a map, protobuf 4 does not take a message's fields in place of the message."""
        encoded = value.encode(item)
        return GetMessageClass(field.message_type)(**encoded) if isinstance(encoded, dict) else encoded

    return _Conversion(
        lambda items: {key: encode_value(item) for key, item in items.items()},
        lambda items: {key: value.decode(items[key]) for key in sorted(items)},
    )


def _enum(kind: type[Enum], enum: _Descriptor) -> _Conversion:
    prefix = f"{_snake(enum.name).upper()}_"
    numbers = {value.name.removeprefix(prefix): value.number for value in enum.values if value.number}
    if numbers.keys() != kind.__members__.keys():
        raise TypeError(f"{enum.full_name} and {kind.__name__} have different members")
    members = {number: kind[name] for name, number in numbers.items()}

    def decode_member(number: int) -> Enum:
        if number not in members:
            raise ProtocolError(f"{number} is not a {enum.name}")
        return members[number]

    return _Conversion(lambda member: numbers[member.name], decode_member)


def _member(kind: type[StrEnum], value: str) -> StrEnum:
    if value not in list(kind):
        raise ProtocolError(f"{value[:80]!r} is not one of {', '.join(kind)}")
    return kind(value)


def _alternatives(hint: Any) -> tuple[Any, ...]:
    return get_args(hint) if get_origin(hint) in (Union, UnionType) else (hint,)


def _fixed_length(kind: Any) -> int | None:
    return len(get_args(kind)) if get_origin(kind) is tuple and ... not in get_args(kind) else None


def _snake(name: str) -> str:
    return re.sub(r"(?<!^)(?=[A-Z])", "_", name).lower()
