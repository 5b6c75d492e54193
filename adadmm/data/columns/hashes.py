"""A column as hashes of its values, on which parts agree without a word between them.

A hash has 53 bits, so that it is held as a number. Of ten million values, two share one in 1 job of 200.
"""

from collections.abc import Iterable
from hashlib import blake2b

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.column import Column
from adadmm.data.columns.profile import Sign
from adadmm.data.columns.tally import Tally
from adadmm.data.limits import MAX_ABSORBED_LEVELS
from adadmm.data.readers.base import Chunk, Reader
from adadmm.data.readers.cells import Cells, Levels, as_levels, as_texts, distinct
from adadmm.data.readers.spelling import Spelling, number_text, plain_level

_BITS = 53


class HashBuilder:
    """As a `ColumnBuilder` of numbers, in which a gap is NaN."""

    is_text = False

    def __init__(self, name: str) -> None:
        self.tally = Tally(name)

    def add(self, reader: Reader, chunk: Chunk) -> Floats:
        return hashed_cells(chunk.cells[self.tally.name], reader.spelling)

    def finish(self, matrix: Floats, position: int) -> Column:
        return Column(self.tally, matrix[:, position], np.flatnonzero(np.isnan(matrix[:, position])))


def hashed_cells(cells: Cells, spelling: Spelling) -> Floats:
    levels = as_levels(as_texts(cells), spelling)
    return _hashes(levels.values).take(levels.codes)


def hashed_column(column: Column) -> Column | None:
    """What reading the column again for its hashes would give, if what is held tells."""
    values, tally = column.values, column.tally
    if isinstance(values, Levels):
        if tally.levels > MAX_ABSORBED_LEVELS:
            return None
        hashes = _hashes(values.values).take(values.codes)
    else:
        if tally.words or Sign.CODE in tally.signs or (np.abs(values) >= 2.0**_BITS).any():
            return None
        numbers, codes = distinct(values)
        hashes = _hashes(map(number_text, numbers.tolist())).take(codes)
    hashes[column.gaps] = np.nan
    return Column(Tally(tally.name), hashes, column.gaps)


def _hashes(levels: Iterable[str]) -> Floats:
    """The empty level is missing. Whole numbers keep all their digits, which a float would not."""
    plain = [level if level.isdecimal() else plain_level(level) for level in levels]
    digests = b"".join([blake2b(level.encode(errors="replace"), digest_size=8).digest() for level in plain])
    hashes: Floats = (np.frombuffer(digests, "<u8") >> np.uint64(64 - _BITS)).astype(np.float64)
    hashes[[code for code, level in enumerate(plain) if not level]] = np.nan
    return hashes
