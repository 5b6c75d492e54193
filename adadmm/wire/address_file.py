"""A file through which a master tells workers where it is, when a scheduler chooses its host and its port."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from adadmm.errors import InputError
from adadmm.text.output import replacing
from adadmm.wire.address import Address

_EVERY_INTERFACE = ("0.0.0.0", "::")
_LONGEST = 300  # bytes, for a host name of 253 and a port


@contextmanager
def published(path: str, listening: Address) -> Iterator[None]:
    """The file holds HOST:PORT for the length of the block, and is never seen half written."""
    address = Address(socket.gethostname(), listening.port) if listening.host in _EVERY_INTERFACE else listening
    line = f"{address}\n".encode()
    with replacing(path) as file:
        file.write(line)
    try:
        yield
    finally:
        with suppress(OSError):
            if Path(path).is_file() and Path(path).read_bytes() == line:  # or a later master has taken it over
                Path(path).unlink()


def read_address(path: str) -> str | None:
    """None while no master has written it. An error repeats nothing of the file, which could be a token's."""
    try:
        with Path(path).open("rb") as file:
            text = file.read(_LONGEST).decode("utf-8-sig", errors="replace").strip()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    try:
        return str(Address.parse(text, default_port=None)) if text else None
    except InputError:
        raise InputError(f"{path} must hold HOST:PORT, as `adadmm-master --address-file` writes it") from None
