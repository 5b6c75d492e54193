"""Arrow and ORC files. They state how many pieces they have, but not the rows of each, so shares go by pieces."""

import math
import warnings
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from io import IOBase
from itertools import islice
from typing import Any, BinaryIO, cast

import pyarrow as pa

from adadmm.data.limits import check_expansion, is_overgrown
from adadmm.data.readers.base import Chunk, Share, Wanted, chunk_rows
from adadmm.data.readers.bulk import read_array
from adadmm.data.readers.typed import TypedReader
from adadmm.data.sources.files import DataFile
from adadmm.spec.data_options import FileOptions

_TEXT_PER_CELL = 100  # bytes; longer cells count as several


@dataclass(frozen=True)
class Pieces:
    """An open file."""

    schema: pa.Schema
    count: int
    read: Callable[[range, list[str]], Iterator[pa.RecordBatch]]  # these pieces, with at least these columns


class PiecewiseReader(TypedReader):
    def __init__(self, file: DataFile, options: FileOptions) -> None:
        super().__init__(file.name, options)
        self._file = file
        with self._opened() as pieces:
            self.adopt(pieces.schema)

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        names = self.to_read(wanted)
        step, is_vetted = chunk_rows(len(names)), False
        with self._opened() as pieces:
            start, stop = share.start * pieces.count, share.stop * pieces.count
            touched = range(math.floor(start), math.ceil(stop))
            for piece, batch in zip(touched, self._metered(pieces.read(touched, names), names), strict=True):
                if not is_vetted and is_overgrown(self._file.size, pieces.count * _bulk(batch, names)):
                    self._vet(names)
                    is_vetted = True
                batch.validate(full=True)  # offsets and indices are as the file has them
                rows = Share(max(start - piece, Fraction(0)), min(stop - piece, Fraction(1))).of(batch.num_rows)
                for first in rows[::step]:
                    taken = batch.slice(first, min(step, rows.stop - first))
                    to_come = int((stop - piece) * batch.num_rows) - first - taken.num_rows
                    place = partial(self._place, piece, first)
                    yield self.chunk(taken, wanted, place, max(0, to_come))

    def _metered(self, batches: Iterable[pa.RecordBatch], names: list[str]) -> Iterator[pa.RecordBatch]:
        unpacked = 0
        for batch in batches:
            check_expansion(self.name, self._file.size, unpacked := unpacked + _bulk(batch, names))
            yield batch

    def _vet(self, names: list[str]) -> None:
        """Unpacking alone keeps nothing and is quick, so a file that begins like a bomb is unpacked once beforehand."""
        with self._opened() as pieces:
            deque(self._metered(pieces.read(range(pieces.count), names), names), maxlen=0)

    def _place(self, piece: int, first: int, row: int) -> str:
        with self._opened() as pieces:
            before = sum(batch.num_rows for batch in pieces.read(range(piece), pieces.schema.names[:1]))
        return self.row_place(before + first)(row)

    @contextmanager
    def _opened(self) -> Iterator[Pieces]:
        with self.explained(), self._file.open() as source:
            yield self._pieces(source)

    @abstractmethod
    def _pieces(self, source: BinaryIO) -> Pieces: ...


class OrcReader(PiecewiseReader):
    format = "ORC"

    def _pieces(self, source: BinaryIO) -> Pieces:
        from pyarrow import orc

        file = orc.ORCFile(source)
        return Pieces(file.schema, file.nstripes, lambda run, names: (file.read_stripe(k, names) for k in run))


class IpcReader(PiecewiseReader):
    """Arrow's file and stream layouts, and both versions of Feather."""

    format = "an Arrow file"

    def _pieces(self, source: BinaryIO) -> Pieces:
        magic = source.read(4)
        source.seek(0)
        into_arrays = cast(IOBase, _IntoArrays(source, self._file.size))
        if magic == b"ARRO":
            file = pa.ipc.open_file(into_arrays)
            return Pieces(file.schema, file.num_record_batches, lambda run, _: map(file.get_batch, run))
        if magic == b"FEA1":
            table = _first_feather(source)
            batches = table.to_batches()
            return Pieces(table.schema, len(batches), lambda run, _: iter(batches[run.start : run.stop]))

        def from_start() -> Any:
            source.seek(0)
            return pa.ipc.open_stream(into_arrays)

        count = sum(1 for _ in self._metered(from_start(), []))
        return Pieces(from_start().schema, count, lambda run, _: islice(from_start(), run.start, run.stop))


@dataclass(frozen=True)
class _IntoArrays:
    """A file whose batches Arrow gets as arrays, since one batch may hold all the rows."""

    source: BinaryIO
    size: int

    def __getattr__(self, name: str) -> Any:
        return getattr(self.source, name)

    def read_buffer(self, length: int) -> pa.Buffer:
        """Arrow prefers this to `read`. A damaged file may ask for any length."""
        return pa.py_buffer(read_array(self.source, min(length, self.size)).data)


def _bulk(batch: pa.RecordBatch, names: list[str]) -> int:
    """A byte for each cell, which lets columns of one value through, and more for very long text."""
    texts = (each for each in batch.columns if pa.types.is_string(each.type) or pa.types.is_large_string(each.type))
    return max(
        batch.num_rows * max(1, len(names)), sum(each.get_total_buffer_size() for each in texts) // _TEXT_PER_CELL
    )


def _first_feather(source: BinaryIO) -> pa.Table:
    from pyarrow import feather

    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        return feather.read_table(source, use_threads=False)
