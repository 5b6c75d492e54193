"""Cut a share of a text file into blocks of whole records. A record belongs to the share that holds its first byte."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from adadmm.arrays import Ints
from adadmm.data.limits import MAX_LINE_BYTES, MAX_QUOTED_BYTES
from adadmm.data.readers.base import Share
from adadmm.data.readers.dialect import Dialect
from adadmm.data.readers.text import TextFile, last_line_end, line_too_long
from adadmm.errors import InputError

BLOCK_BYTES = 2 << 20  # parsing takes several times this, on top of the rows
_COLUMNS_A_BLOCK = 250  # wider tables get larger blocks, to repay the work that is done for each column
_LARGEST_BLOCK = 4  # times the usual size
_LINE_END = re.compile(rb"\n|\r\n?")


@dataclass(frozen=True)
class Block:
    """Whole records."""

    data: bytes
    offset: int
    bytes_to_come: int  # in the rest of the share, or 0 if that is not known
    is_last: bool  # of the file

    def rows_to_come(self, rows: int) -> int:
        """If the rest of the share is like this block, which holds `rows`."""
        return rows * self.bytes_to_come // len(self.data)


def blocks(
    text: TextFile, dialect: Dialect, body: int, share: Share, columns: int = 1, trim: Callable[[bytes], bytes] = bytes
) -> Iterator[Block]:
    """The share of the records that start at offset `body` or later. `trim` first cuts the file's end."""
    start = body + share.of(max(0, text.length - body)).start if share.start else body
    stop = body + share.of(max(0, text.length - body)).stop if share.stop < 1 else None
    end = (text.stated_length or 0) if stop is None else stop
    block_bytes = BLOCK_BYTES * min(1 + columns // _COLUMNS_A_BLOCK, _LARGEST_BLOCK)
    offset, pieces = _enter(text, dialect, body, start, float(share.stop))
    for run, last in _whole_records(text, dialect, offset, pieces, block_bytes):
        data = trim(run) if last else run
        first = _record_start(data, dialect, start - offset)
        after = len(data) if stop is None else _record_start(data, dialect, stop - offset)
        if first < after:
            yield Block(data[first:after], offset + first, max(0, end - offset - after), last and after == len(data))
        offset += len(data)
        if stop is not None and offset >= stop:
            return


def _enter(text: TextFile, dialect: Dialect, body: int, start: int, reach: float) -> tuple[int, Iterator[bytes]]:
    """The start of some record no later than `start`, and the file from there on.

    A line that starts in mid-file may lie inside a quoted cell, so a stretch before `start` is read both ways. Where
    the two readings agree that a record starts, one does. If they never do, only the top of the file can tell.
    """
    offset = start - 2 * MAX_QUOTED_BYTES
    if offset > body:
        pieces, data = text.pieces(offset, reach), b""
        while len(data) <= start - offset and (piece := next(pieces, b"")):
            data += piece
        if line_end := _LINE_END.search(data, 0, MAX_QUOTED_BYTES // 2):
            stretch = data[line_end.end() : start - offset]
            if (agreed := _agreed_start(stretch, dialect)) is not None:
                skipped = line_end.end() + agreed
                return offset + skipped, chain([data[skipped:]], pieces)
    return body, text.pieces(body, reach)


def _agreed_start(stretch: bytes, dialect: Dialect) -> int | None:
    stretch = stretch.removesuffix(b"\r")  # its line feed may follow
    outside = _last_record_end(stretch, *dialect.quoted(stretch))
    if dialect.quote is None:
        return outside or None
    opened = dialect.quote.encode() + stretch
    starts, stops = dialect.quoted(opened)
    impossible = stops[0] > MAX_QUOTED_BYTES + 1
    return outside if outside and (impossible or _last_record_end(opened, starts, stops) - 1 == outside) else None


def _whole_records(
    text: TextFile, dialect: Dialect, offset: int, pieces: Iterator[bytes], block_bytes: int
) -> Iterator[tuple[bytes, bool]]:
    """Runs of records, each with whether it is the last."""
    rest, ahead = b"", next(pieces, b"")
    while ahead:
        taken, size = [rest], 0
        while ahead and size < block_bytes:
            taken.append(ahead)
            size += len(ahead)
            ahead = next(pieces, b"")
        data = b"".join(taken)
        starts, stops = dialect.quoted(data)
        unclosed = (stops - starts > MAX_QUOTED_BYTES) | ((stops > len(data)) & (not ahead))
        if unclosed.any():
            raise InputError(
                f"{text.place(offset + int(starts[unclosed.argmax()]))}: a quote opens here and is not closed within "
                f"{MAX_QUOTED_BYTES >> 20} MiB; if quotes are ordinary characters, use --quote none"
            )
        end = _last_record_end(data.removesuffix(b"\r"), starts, stops) if ahead else len(data)
        if len(data) - end > MAX_LINE_BYTES:
            raise line_too_long(text.place(offset + end))
        if end:
            yield data[:end], not ahead
        rest, offset = data[end:], offset + end


def _last_record_end(data: bytes, starts: Ints, stops: Ints) -> int:
    end = last_line_end(data)
    while end and (cell := _cell_around(end - 1, starts, stops)) is not None:
        end = last_line_end(data, int(starts[cell]))
    return end


def _record_start(data: bytes, dialect: Dialect, at: int) -> int:
    """The first offset from `at` on where a record starts, or the end."""
    if not 0 < at < len(data):
        return 0 if at <= 0 else len(data)
    starts, stops = dialect.quoted(data)
    line_end = _LINE_END.search(data, at - 1)
    while line_end and (cell := _cell_around(line_end.start(), starts, stops)) is not None:
        line_end = _LINE_END.search(data, int(stops[cell]))
    return line_end.end() if line_end else len(data)


def _cell_around(offset: int, starts: Ints, stops: Ints) -> int | None:
    cell = int(np.searchsorted(starts, offset, side="right")) - 1
    return cell if cell >= 0 and offset < stops[cell] else None
