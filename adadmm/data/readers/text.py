"""A text file as UTF-8 bytes, whatever its compression and encoding. Offsets count those bytes."""

import bz2
import codecs
import gzip
import lzma
import zlib
from collections import deque
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import IO, Any

from adadmm.data.limits import MAX_EXPANSION, MAX_LINE_BYTES, check_expansion
from adadmm.data.sources.files import DataFile
from adadmm.data.sources.ranged import expect
from adadmm.errors import InputError
from adadmm.text.names import first_line

_PIECE_BYTES = 1 << 18  # read at a time, and the least that a head holds
_WATCHED_BYTES = 8 << 20  # over which a file's rate of expansion is judged
_HEAD_LINES = 8  # so that even a very wide table shows rows below its header
_GZIP_WRAPS_ABOVE = 256 << 20  # gzip records the length modulo 4 GiB, so that of a larger file is not believed
_GZIP = b"\x1f\x8b"
_DECOMPRESSORS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    _GZIP: gzip.open,
    b"\xfd7zXZ\0": lzma.open,
    **{b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)},
}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WINDOWS_1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


class TextFile:
    """Only plain UTF-8 can be entered in the middle. Anything else is decoded from its start."""

    def __init__(self, file: DataFile, encoding: str | None) -> None:
        self.name = file.name
        self._file = file
        self._is_vetted = False
        with file.open() as source:
            self._magic = source.read(10)
        self._decompress = next((how for magic, how in _DECOMPRESSORS.items() if self._magic.startswith(magic)), None)
        self.encoding = codecs.lookup(encoding or _encoding_of(next(self._stored(0), b""))).name.removesuffix("-sig")

    def pieces(self, start: int = 0, reach: float = 0) -> Iterator[bytes]:
        """All from this offset on. `reach` is the fraction of the file up to which the caller expects to read."""
        if self._is_plain:
            yield from self._stored(start, reach)
            return
        for piece in self._stored(0, reach) if self.encoding == "utf-8" else self._transcoded(reach):
            if start < len(piece):
                yield piece[start:]
            start = max(0, start - len(piece))

    def read(self, start: int, size: int) -> bytes:
        data = bytearray()
        for piece in self.pieces(start):
            data += piece
            if len(data) >= size:
                break
        return bytes(data[:size])

    @cached_property
    def head(self) -> bytes:
        """Enough whole lines to recognise the layout."""
        return self._lines_from(0)

    def head_from(self, start: int) -> bytes:
        """As `head`, of what follows this offset."""
        return self._lines_from(start) if start else self.head

    @property
    def start(self) -> int:
        """The offset that follows any byte-order mark."""
        return len(codecs.BOM_UTF8) if self.head.startswith(codecs.BOM_UTF8) else 0

    @cached_property
    def stated_length(self) -> int | None:
        """The length, if it is known without reading everything. It may be wrong, but is so on every worker."""
        if self._is_plain:
            return self._file.size
        if self.encoding == "utf-8" and self._magic.startswith(_GZIP) and 4 < self._file.size < _GZIP_WRAPS_ABOVE:
            with self._file.open() as source:
                source.seek(self._file.size - 4)
                length = int.from_bytes(source.read(4), "little")
            if self._file.size <= length <= MAX_EXPANSION * self._file.size:
                return length
        return None

    @cached_property
    def length(self) -> int:
        """What shares are measured against."""
        return self.stated_length or sum(map(len, self.pieces(reach=1)))

    def place(self, offset: int, lines_on: int = 0) -> str:
        """The line at this offset, or some lines further on, for a message."""
        line, previous = 1 + lines_on, b""
        for piece in self.pieces():
            split = previous.endswith(b"\r") and piece.startswith(b"\n") and offset > 0
            previous = piece[:offset]
            line += previous.count(b"\n") + previous.count(b"\r") - previous.count(b"\r\n") - split
            offset -= len(piece)
            if offset <= 0:
                break
        return f"{self.name}, line {line}"

    @property
    def _is_plain(self) -> bool:
        return self._decompress is None and self.encoding == "utf-8"

    def _lines_from(self, start: int) -> bytes:
        pieces, size, lines, unbroken = [], 0, 0, 0
        for piece in self.pieces(start):
            pieces.append(piece)
            breaks = max(piece.count(b"\n"), piece.count(b"\r"))
            size, lines, unbroken = size + len(piece), lines + breaks, 0 if breaks else unbroken + len(piece)
            if unbroken > MAX_LINE_BYTES:
                raise line_too_long(self.place(start, lines))
            if breaks and size >= _PIECE_BYTES and (lines >= _HEAD_LINES or size > MAX_LINE_BYTES):
                head = b"".join(pieces).removesuffix(b"\r")  # its line feed may follow
                if end := last_line_end(head):
                    return head[:end]
        return b"".join(pieces)

    def _stored(self, start: int, reach: float = 0) -> Iterator[bytes]:
        try:
            with self._file.open() as source:
                if reach:
                    expect(source, [range(start, int(reach * self._file.size) + 2 * _PIECE_BYTES)])
                source.seek(start)
                stream, expanded = self._decompress(source) if self._decompress else source, 0
                stored_before = expanded_before = 0
                while piece := stream.read(_PIECE_BYTES):
                    expanded += len(piece)
                    check_expansion(self.name, stored := source.tell(), expanded)
                    if expanded - expanded_before >= _WATCHED_BYTES:
                        if expanded - expanded_before > MAX_EXPANSION * (stored - stored_before):
                            self._vet()
                        stored_before, expanded_before = stored, expanded
                    yield piece
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise InputError(f"{self.name} is damaged or cannot be read: {first_line(error)}") from None

    def _vet(self) -> None:
        """Unpacking alone is far quicker than parsing, so a file that grows like a bomb is unpacked once beforehand."""
        if not self._is_vetted:
            self._is_vetted = True
            deque(self._stored(0), maxlen=0)

    def _transcoded(self, reach: float) -> Iterator[bytes]:
        try:
            for text in codecs.iterdecode(self._stored(0, reach), self.encoding):
                yield text.encode()
        except UnicodeError:
            raise InputError(
                f"{self.name} is not valid {self.encoding}; name its encoding with --text-encoding"
            ) from None


def decoded(raw: bytes) -> str:
    """As UTF-8, and any byte that is not as Windows-1252. Deciding byte by byte gives the split no say."""
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode(errors="surrogateescape").translate(_WINDOWS_1252)


def last_line_end(data: bytes, before: int | None = None) -> int:
    """The offset after the last line break, or 0."""
    feed = data.rfind(b"\n", 0, before)
    return max(feed, data.rfind(b"\r", feed + 1, before)) + 1


def line_too_long(place: str) -> InputError:
    return InputError(f"{place}: the line is over {MAX_LINE_BYTES >> 20} MiB long, which is the limit")


def _encoding_of(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    even, odd = start[:1000:2], start[1:1000:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else "utf-8"
