"""Rows in memory on their way to a master: shared in an anonymous file, or uploaded as arrays or as a usual file."""

import io
import secrets
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from adadmm.data.readers.memory import MemoryReader
from adadmm.data.readers.packing import Packing
from adadmm.data.sources.anonymous import anonymous_file, fill, path_of, sha256_of
from adadmm.data.sources.files import DataFile, local_files
from adadmm.errors import InputError
from adadmm.spec.spec import MEMORY
from adadmm.text.names import first_line

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

Upload = Callable[[Sequence[DataFile]], str]
_ID_BYTES = 16


@contextmanager
def shared(packing: Packing, *, by_content: bool) -> Iterator[tuple[str, str]]:
    """A location for the rows, and the path of a copy of them that lasts for the block.

    Only a location that is `by_content` is the same for the same rows, at the cost of hashing them.
    """
    with anonymous_file() as descriptor:
        try:
            content = fill(descriptor, packing.size, packing.copies)
        except OSError as error:
            raise InputError(f"cannot share the data with the local cluster: {first_line(error)}") from None
        id = sha256_of(content)[:_ID_BYTES] if by_content else secrets.token_bytes(_ID_BYTES)
        del content
        yield MEMORY + id.hex(), str(path_of(descriptor))


def upload_packed(memory: MemoryReader, upload: Upload) -> str:
    packing = memory.pack(in_place=False)
    file = DataFile("rows", packing.size, "", lambda: io.BufferedReader(_Stream(packing.stream())))
    return MEMORY + upload([file]).partition("://")[2]


def upload_file(memory: MemoryReader, upload: Upload) -> str:
    with tempfile.TemporaryDirectory(prefix="adadmm-") as folder:
        try:
            path = memory.write(Path(folder))
        except OSError as error:
            raise InputError(f"cannot write the data to {folder}: {first_line(error)}") from None
        return upload(local_files([path]))


class _Stream(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view, rest = memoryview(buffer), self._rest or memoryview(next(self._pieces, b""))
        size = min(len(view), len(rest))
        view[:size], self._rest = rest[:size], rest[size:]
        return size
