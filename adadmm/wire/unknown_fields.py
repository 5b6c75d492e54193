"""Protobuf skips the fields that it does not know. That is right for an answer, and wrong for a request."""

from collections.abc import Iterator, Mapping

from google.protobuf.message import Message
from google.protobuf.unknown_fields import UnknownFieldSet

from adadmm.versions import __version__
from adadmm.wire.codec import is_repeated
from adadmm.wire.errors import ProtocolError


def check_known(request: Message, reader: str) -> None:
    """Raise `ProtocolError` if there is such a field at any depth. Only its number travels, and not its name."""
    if unknown := ", ".join(sorted(set(_unknown_fields(request)))):
        raise ProtocolError(f"{reader} runs adadmm {__version__}, which does not know {unknown}; upgrade it")


def _unknown_fields(message: Message) -> Iterator[str]:
    for unknown in UnknownFieldSet(message):  # type: ignore[attr-defined]  # it is a sequence
        yield f"field {unknown.field_number} of {message.DESCRIPTOR.name}"
    for field, value in message.ListFields():
        if field.message_type is not None:
            for item in value.values() if isinstance(value, Mapping) else value if is_repeated(field) else [value]:
                if isinstance(item, Message):
                    yield from _unknown_fields(item)
