"""Rows in memory as one file of raw arrays, which a worker can use where it lies.

The file is MAGIC, the length of a JSON header in 8 bytes, that header, and the arrays. Each array starts at a multiple
of ALIGNMENT, counted from the first such multiple after the header.
"""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

MAGIC = b"\x93ADM"
ALIGNMENT = 64  # a cache line, which suits every vector instruction
_PIECE_BYTES = 2 << 20  # large enough to repay a call, and small enough to stay in the cache


@dataclass(frozen=True)
class Section:
    """Where one array is."""

    offset: int
    dtype: str
    shape: Sequence[int]
    order: Literal["C", "F"] = "C"


@dataclass(frozen=True)
class Contents:
    """The header. Sections are "X", or "indptr", "indices" and "data"; each vector's name; and "arrow 0" and so on."""

    rows: int
    columns: Sequence[str]
    numbered: int
    given: Sequence[str]  # the columns that came as values beside the data
    in_matrix: Sequence[str] = ()  # those that "X" holds
    sparse_width: int | None = None
    piece_rows: int | None = None  # of a table: the rows of each Arrow stream, which hold its other columns
    categorical: Sequence[str] = ()
    strings: Sequence[str] = ()
    row_labels: Sequence[str] = ()
    sections: Mapping[str, Section] = field(default_factory=dict)


@dataclass(frozen=True)
class Piece:
    """Rows of an array, and where they go."""

    section: Section
    rows: slice
    values: NDArray[Any]
    column: int | None = None  # if they are one column of the section


class Packing:
    """A file that has yet to be written. The arrays are not copied until then."""

    def __init__(
        self, contents: Contents, arrays: Mapping[str, NDArray[Any] | list[NDArray[Any]]], *, column_major: bool
    ) -> None:
        """A list stands for the matrix with those columns. A matrix that is `column_major` is laid out so."""
        self._pieces: list[Piece] = []
        sections, end = {}, 0
        for key, array in arrays.items():
            if isinstance(array, list):
                section = Section(end, array[0].dtype.str, (len(array[0]), len(array)), "F")
                for j, column in enumerate(array):
                    self._pieces += _pieces(section, column, j)
            else:
                section = Section(end, array.dtype.str, array.shape, "F" if column_major and array.ndim > 1 else "C")
                self._pieces += _pieces(section, array)
            sections[key], end = vars(section), aligned(end + nbytes(section))
        header = json.dumps({**vars(contents), "sections": sections}).encode()
        head = MAGIC + len(header).to_bytes(8, "little") + header
        self._head = head.ljust(aligned(len(head)), b"\0")
        self.size = len(self._head) + end

    def copies(self, file: NDArray[np.uint8]) -> Iterator[tuple[NDArray[Any], NDArray[Any]]]:
        """Each destination in a file of zeros with its source. They may be copied in any order."""
        yield file[: len(self._head)], np.frombuffer(self._head, np.uint8)
        body = file[len(self._head) :]
        for piece in self._pieces:
            rows = array_in(body, piece.section)[piece.rows]
            yield rows if piece.column is None else rows[:, piece.column], piece.values

    def stream(self) -> Iterator[bytes]:
        """The file from its start. No matrix may be column-major."""
        yield self._head
        written = 0
        for piece in self._pieces:
            padding = bytes(max(0, piece.section.offset - written))
            yield padding
            yield piece.values.tobytes()
            written += len(padding) + piece.values.nbytes
        yield bytes(self.size - len(self._head) - written)


def array_in(body: NDArray[np.uint8], section: Section) -> NDArray[Any]:
    # Not a view, since SciPy copies a view of under half of its base.
    cells = np.frombuffer(body[section.offset : section.offset + nbytes(section)].data, section.dtype)
    return cells.reshape(section.shape, order=section.order)


def nbytes(section: Section) -> int:
    return math.prod(section.shape) * np.dtype(section.dtype).itemsize


def aligned(offset: int) -> int:
    return -(-offset // ALIGNMENT) * ALIGNMENT


def _pieces(section: Section, array: NDArray[Any], column: int | None = None) -> list[Piece]:
    step = max(1, _PIECE_BYTES * len(array) // max(1, array.nbytes))
    runs = (slice(first, first + step) for first in range(0, len(array), step))
    return [Piece(section, run, array[run], column) for run in runs]
