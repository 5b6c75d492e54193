"""A zip archive stands for the files in it, as a folder does."""

import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, cast

from adadmm.data.limits import check_expansion
from adadmm.data.readers.bulk import read_array
from adadmm.data.sources.files import DataFile, check_count, is_marker, natural_order, partition_of, with_columns
from adadmm.data.sources.logs import refuse_packed_table
from adadmm.errors import InputError
from adadmm.text.names import damaged, first_line

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
_FAILURES = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError, OSError)
_WORKBOOK_PARTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}
_DOCUMENT = re.compile(
    r"(read.?me|licen[cs]e|citation|codebook|index$).*|.*[-_.]names(\.txt)?|.*\.(md|pdf|docx?|rtf|html?|png|jpe?g)",
    re.IGNORECASE,
)
_READ_BY_JUMPS = (b"PAR1", b"ORC", b"ARROW1", b"FEA1", *_MAGIC)  # each jump back would unpack it from its start
_ENCRYPTED = 0x1


def zipped_format(file: DataFile) -> str | None:
    """The format that a zip archive as a whole is of, if it is not just files."""
    with _opened(file) as archive:
        names = archive.namelist()
    if not _WORKBOOK_PARTS.isdisjoint(names):
        return "excel"
    return "npz" if any(name.endswith(".npy") for name in names) else None


def members(file: DataFile) -> list[DataFile]:
    """Without hidden files, and without documents such as a README."""
    with _opened(file) as archive:
        entries = sorted((each for each in archive.infolist() if not each.is_dir()), key=_order)
    refuse_packed_table(file.name, [entry.filename for entry in entries])
    entries = [entry for entry in entries if _is_data(entry.filename)]
    check_count(file.name, len(entries))
    check_expansion(file.name, file.size, sum(entry.file_size for entry in entries))
    if any(entry.flag_bits & _ENCRYPTED for entry in entries):
        raise InputError(f"{file.name} is protected by a password; unpack it")
    return [_member(file, entry) for entry in entries]


def only_member(file: DataFile) -> DataFile:
    """Of an archive that is not called one."""
    first, *others = members(file)
    if others:
        raise InputError(f"{file.name} is a zip archive of several files; unpack it, or end its name in .zip")
    with first.open() as source:
        if source.read(4) in _MAGIC and zipped_format(first) is None:
            raise InputError(f"{file.name} holds another zip archive; unpack it")
    return first


def unpacked(files: Sequence[DataFile]) -> list[DataFile]:
    return [each for file in files for each in (members(file) if _is_archive(file) else [file])]


def _is_archive(file: DataFile) -> bool:
    """Only a file that is called so is opened to find out, since every worker asks this of every file."""
    if not file.name.lower().endswith(".zip"):
        return False
    with file.open() as source:
        return source.read(4) in _MAGIC and zipped_format(file) is None


def _order(entry: zipfile.ZipInfo) -> tuple[list[str], str]:
    return natural_order(entry.filename)


def _is_data(path: str) -> bool:
    parts = [part for part in path.split("/") if part != "."]
    return bool(parts) and not any(map(is_marker, parts)) and not _DOCUMENT.fullmatch(parts[-1])


def _member(file: DataFile, entry: zipfile.ZipInfo) -> DataFile:
    name, opener = f"{file.name}/{entry.filename}", partial(_open_member, file, entry)
    member = DataFile(name, entry.file_size, file.stamp, opener, partition_of(entry.filename))
    return with_columns(member, dict(file.partition))


@contextmanager
def _opened(file: DataFile) -> Iterator[zipfile.ZipFile]:
    with file.open() as source:
        try:
            archive = zipfile.ZipFile(source)
        except _FAILURES as error:
            raise damaged(file.name, "a zip archive, a workbook or an .npz file", error) from None
        with archive:
            yield archive


def _open_member(file: DataFile, entry: zipfile.ZipInfo) -> BinaryIO:
    stream = io.BufferedReader(_Member(file, entry))
    if not stream.peek().startswith(_READ_BY_JUMPS):
        return stream
    import pyarrow as pa

    with stream:
        content = read_array(stream, entry.file_size)
    return io.BufferedReader(cast(io.RawIOBase, pa.BufferReader(pa.py_buffer(content.data))))


class _Member(io.RawIOBase):
    """It closes its archive, and fails only with OSError, as any other file does."""

    def __init__(self, file: DataFile, entry: zipfile.ZipInfo) -> None:
        self._open = ExitStack()
        archive = self._open.enter_context(_opened(file))
        with _as_os_error():
            self._stream = self._open.enter_context(archive.open(entry))

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with _as_os_error():
            return self._stream.seek(offset, whence)

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer)
        with _as_os_error():
            data = self._stream.read(len(view))
        view[: len(data)] = data
        return len(data)

    def close(self) -> None:
        self._open.close()
        super().close()


@contextmanager
def _as_os_error() -> Iterator[None]:
    try:
        yield
    except _FAILURES as error:
        raise OSError(f"its archive is damaged: {first_line(error)}") from None
