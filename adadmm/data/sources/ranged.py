"""A file that is fetched in ranges, each at the price of a request: an object in a store, or an upload on the master.

Readers treat it as any other file. One that knows what it will read says so, with `expect` or `in_stages`, and gets
that in few requests. All else is fetched in stretches that grow for as long as the reading goes forwards.
"""

import io
import threading
from bisect import bisect_right
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, pairwise
from typing import BinaryIO, cast

from adadmm.data.sources.files import DataFile, Partition
from adadmm.errors import AdadmmError

Fetch = Callable[[int, int], bytes]  # from an offset and a length to exactly those bytes, or an `AdadmmError`

SMALL_BYTES = 1 << 20  # a file of up to this size is fetched whole
_HEAD_BYTES = 512 << 10  # the least that is fetched, which is enough to recognise a text's layout
_FOOTER_BYTES = 64 << 10  # likewise of a file of columns, whose start may not be wanted at all
_OF_COLUMNS = (".parquet", ".orc")
_GUESS_BYTES, _GUESSED_BYTES = 8 << 20, 64 << 20  # the longest stretch that nobody asked for, and all that are kept
_REQUEST_BYTES = 32 << 20
_STAGE_BYTES = 128 << 20  # the most that is held of ranges that are read side by side
_RECENT_BYTES = 4 << 20


@dataclass(frozen=True)
class _Span:
    start: int
    data: bytes

    @property
    def stop(self) -> int:
        return self.start + len(self.data)


class _Recent(threading.local):
    """The small spans that this thread fetched last, since a reader opens a file several times to learn its layout.

    Each job has its own thread, so they go when the job ends.
    """

    def __init__(self) -> None:
        self._spans: OrderedDict[tuple[DataFile, int], _Span] = OrderedDict()
        self._bytes = 0

    def of(self, file: DataFile) -> list[_Span]:
        return [span for (owner, _), span in self._spans.items() if owner.name == file.name and owner == file]

    def add(self, file: DataFile, span: _Span) -> None:
        if len(span.data) <= SMALL_BYTES and (file, span.start) not in self._spans:
            self._spans[file, span.start] = span
            self._bytes += _cost(span)
        while self._bytes > _RECENT_BYTES:
            self._bytes -= _cost(self._spans.popitem(last=False)[1])


_recent = _Recent()


def ranged_file(name: str, size: int, stamp: str, fetch: Fetch, partition: Partition = ()) -> DataFile:
    """`fetch` is first called when something is read."""
    file = DataFile(name, size, stamp, io.BytesIO, partition)
    return DataFile(name, size, stamp, lambda: cast(BinaryIO, _RangedFile(file, fetch)), partition)


def expect(source: BinaryIO, ranges: Sequence[range]) -> None:
    """Say that these bytes are about to be read, each range forwards and all side by side. A local file ignores it."""
    if isinstance(source, _RangedFile):
        source.expect(ranges)


def in_stages(source: BinaryIO, stages: Sequence[int], ranges_of: Callable[[int], list[range]]) -> Iterator[int]:
    """Each stage, such as a row group, with its ranges expected. Small stages share their requests."""
    if not isinstance(source, _RangedFile):
        yield from stages
        return
    run: dict[int, list[range]] = {}
    size = 0
    for stage in stages:
        ranges = ranges_of(stage)
        if run and size + _length(ranges) > _REQUEST_BYTES:
            yield from _expected(source, run)
            run, size = {}, 0
        run[stage], size = ranges, size + _length(ranges)
    yield from _expected(source, run)


def _expected(source: BinaryIO, run: Mapping[int, list[range]]) -> Iterator[int]:
    expect(source, list(chain.from_iterable(run.values())))
    return iter(run)


class _RangedFile(io.BufferedIOBase):
    def __init__(self, file: DataFile, fetch: Fetch) -> None:
        self._file, self._fetch = file, fetch
        self._position = 0
        self._last = _Span(0, b"")  # which served the last read
        self._guesses: list[_Span] = []
        self._lanes: list[range] = []  # what is expected, in order
        self._windows: dict[range, _Span] = {}  # what is held of each lane
        self._window_bytes = 0
        self._failure: AdadmmError | None = None

    def expect(self, ranges: Sequence[range]) -> None:
        inside = (range(max(0, each.start), min(each.stop, self._file.size)) for each in ranges)
        lanes = sorted(filter(None, inside), key=lambda each: each.start)
        if len(lanes) > 1 and _length(lanes) <= _STAGE_BYTES:
            self._lanes, self._window_bytes = _joined(lanes), _STAGE_BYTES
        else:
            self._lanes, self._window_bytes = lanes, min(_REQUEST_BYTES, _STAGE_BYTES // max(1, len(lanes)))
        self._windows, self._last = {}, _Span(0, b"")

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._file.size}[whence]
        if position < 0:
            raise OSError(f"cannot seek to before the start of {self._file.name}")
        self._position = position
        return position

    def read(self, size: int | None = -1) -> bytes:
        stop = self._file.size if size is None or size < 0 else min(self._position + size, self._file.size)
        pieces = []
        while self._position < stop:
            if not self._last.start <= self._position < self._last.stop:
                self._last = self._span_at(self._position, stop)
            pieces.append(self._last.data[self._position - self._last.start : stop - self._last.start])
            self._position += len(pieces[-1])
        return b"".join(pieces)

    def close(self) -> None:
        self.expect(())
        self._guesses.clear()
        super().close()

    def __exit__(self, *raised: object) -> None:
        """A library may swallow the error of a fetch, or put its own in its place, which would blame the file."""
        self.close()
        failure, self._failure = self._failure, None
        if failure is not None:
            raise type(failure)(*failure.args) from None

    def _span_at(self, start: int, stop: int) -> _Span:
        """One that holds the byte at `start`. The caller wants all up to `stop`."""
        lane = self._lane_at(start)
        held = [*self._guesses, *_recent.of(self._file), *([self._windows[lane]] if lane in self._windows else [])]
        if found := next((span for span in held if span.start <= start < span.stop), None):
            return found
        if self._file.size <= SMALL_BYTES:
            return self._fetched(0, self._file.size)
        if lane is not None:
            if lane not in self._windows and len(lane) <= self._window_bytes:  # its parts may be read in any order
                start = max([lane.start, *(span.stop for span in held if span.start <= lane.start < span.stop)])
            span = self._windows[lane] = self._fetched(start, max(stop, min(lane.stop, start + self._window_bytes)))
            return span
        return self._guessed(start, stop, held)

    def _guessed(self, start: int, stop: int, held: Sequence[_Span]) -> _Span:
        """Twice the span that it continues, whose place it takes, and no further than the next that is held."""
        least = _FOOTER_BYTES if self._file.name.endswith(_OF_COLUMNS) else _HEAD_BYTES
        before = max((len(span.data) for span in held if span.stop == start), default=0)
        reach = max(stop, start + min(max(least, 2 * before), _GUESS_BYTES))
        guess = self._fetched(start, min([reach, *(span.start for span in held if span.start > start)]))
        self._guesses = [*(span for span in self._guesses if span.stop != start), guess]
        while sum(map(_cost, self._guesses[:-1])) > _GUESSED_BYTES:
            del self._guesses[0]
        return guess

    def _lane_at(self, offset: int) -> range | None:
        after = bisect_right(self._lanes, offset, key=lambda lane: lane.start)
        return self._lanes[after - 1] if after and offset in self._lanes[after - 1] else None

    def _fetched(self, start: int, stop: int) -> _Span:
        if self._failure is not None:  # the fetch has waited as long as is worth while
            raise type(self._failure)(*self._failure.args)
        try:
            span = _Span(start, self._fetch(start, min(stop, self._file.size) - start))
        except AdadmmError as error:
            self._failure = type(error)(*error.args)  # without the traceback, which leads to the rows read so far
            raise
        _recent.add(self._file, span)
        return span


def _joined(ranges: Sequence[range]) -> list[range]:
    """Close the smallest gaps between sorted ranges, for as long as they add at most half to the bytes."""
    gaps = [max(0, after.start - before.stop) for before, after in pairwise(ranges)]
    spare, kept = min(_length(ranges) // 2, _STAGE_BYTES - _length(ranges)), []
    for gap in sorted(range(len(gaps)), key=gaps.__getitem__):
        if (spare := spare - gaps[gap]) < 0:
            kept.append(gap + 1)
    cuts = [0, *sorted(kept), len(ranges)]
    return [range(ranges[first].start, ranges[after - 1].stop) for first, after in pairwise(cuts)]


def _length(ranges: Sequence[range]) -> int:
    return sum(map(len, ranges))


def _cost(span: _Span) -> int:
    return max(len(span.data), _FOOTER_BYTES)  # or tiny files would make the search among them long
