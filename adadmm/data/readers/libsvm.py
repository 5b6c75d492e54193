"""LIBSVM text: on each line a label, then `index:value` for the features that are not zero."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from adadmm.arrays import Floats, Ints
from adadmm.data.limits import MAX_SPARSE_COLUMNS
from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Place, Reader, Share, SparseCells, Wanted
from adadmm.data.readers.blocks import blocks
from adadmm.data.readers.cells import Texts
from adadmm.data.readers.dialect import Dialect
from adadmm.data.readers.text import TextFile, decoded
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import CONTENT, ContentError, shown

LABEL = "label"

_SNIFFED_LINES = 20  # so that one damaged line does not hide the format
_NUMBER = rb"[-+]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[-+]?\d++)?|nan|inf|infinity)"
_PAIR = re.compile(rb"\d++:" + _NUMBER, re.IGNORECASE)
_START = re.compile(rb"\s*+(?:%s(?:,\d++)*+\s++)?(?:qid:\d++|%s)(?!\S)" % (_NUMBER, _PAIR.pattern), re.IGNORECASE)
_COMMENT = re.compile(rb"#[^\r\n]*")
_QUERY = re.compile(rb"qid:\d+")
_ONE_PAIR_A_LINE = bytes.maketrans(b" \t\v\f", b"\n\n\n\n")


def is_libsvm(head: bytes) -> bool:
    """Whether most of the first lines that hold more than a label start as LIBSVM's do."""
    lines = (line for line in _COMMENT.sub(b"", head).splitlines() if not re.fullmatch(rb"\s*+[-+.\d]*+\s*+", line))
    starts = [_START.match(line) is not None for line in islice(lines, _SNIFFED_LINES)]
    return sum(starts) > len(starts) / 2 and starts[0]


class LibsvmReader(Reader):
    columns = (LABEL,)
    sparse = True
    default_target = LABEL

    def __init__(self, text: TextFile, options: FileOptions) -> None:
        super().__init__(text.name, options)
        self._text = text
        self._lowest_index = options.index_base or 0
        self.notes.append("read as LIBSVM")

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        for block in blocks(self._text, Dialect(), self._text.start, share):
            rows = [_label_and_pairs(line) for line in _lines(block.data) if line.strip()]
            if not rows:
                continue
            place = partial(self._place, block.offset, len(block.data))
            labels, pairs = zip(*rows, strict=True)
            cells = {LABEL: _labels(labels, place)} if wanted else {}
            yield Chunk(len(rows), cells, place, block.rows_to_come(len(rows)), self._features(pairs, place))

    def _features(self, pairs: Sequence[bytes], place: Place) -> SparseCells:
        counts = np.array([text.count(b":") for text in pairs])
        try:
            indices, values = _parse(b"\n".join([b"", *pairs, b""]).translate(_ONE_PAIR_A_LINE))
        except pa.ArrowInvalid:
            raise _bad_pair(pairs, place) from None
        rows = np.repeat(np.arange(len(counts), dtype=np.int32), counts)
        if (indices > MAX_SPARSE_COLUMNS).any():
            raise _index_too_large(place(rows[indices.argmax()]))
        if (indices < self._lowest_index).any():
            raise InputError(f"{place(rows[indices.argmin()])}: an index is below {self._lowest_index}, the first")
        same_row = rows[1:] == rows[:-1]
        if (same_row & (indices[1:] <= indices[:-1])).any():
            order = np.argsort(rows * np.int64(MAX_SPARSE_COLUMNS + 1) + indices)
            indices, values = indices[order], values[order]
            if (twice := same_row & (indices[1:] == indices[:-1])).any():
                raise InputError(f"{place(rows[twice.argmax()])}: an index appears twice")
        return SparseCells(counts, indices, values)

    def _place(self, offset: int, size: int, row: int) -> str:
        filled = (number for number, line in enumerate(_lines(self._text.read(offset, size))) if line.strip())
        return self._text.place(offset, next(islice(filled, row, None), 0))


def _lines(data: bytes) -> list[bytes]:
    if b"#" in data:
        data = _COMMENT.sub(b" ", data)
    if b"q" in data:
        data = _QUERY.sub(b"", data)
    return data.splitlines()


def _label_and_pairs(line: bytes) -> tuple[bytes, bytes]:
    """Rows to predict often come without a label."""
    first, *rest = line.split(None, 1)
    return (b"", line) if b":" in first else (first, rest[0] if rest else b"")


def _labels(labels: Sequence[bytes], place: Place) -> Texts:
    texts = Texts.of(map(decoded, labels))
    for code, text in enumerate(texts.values):
        if "," in text:
            raise InputError(f"{place(int((texts.codes == code).argmax()))}: the row has several labels; keep one")
    return texts


def _parse(pairs: bytes) -> tuple[Ints, Floats]:
    if pairs.isspace():
        return np.empty(0, np.int32), np.empty(0)
    table = arrow.parse_text(
        pairs,
        ["index", "value"],
        arrow_csv.ParseOptions(delimiter=":", quote_char=False),
        arrow_csv.ConvertOptions(column_types={"index": pa.int32(), "value": pa.float64()}, null_values=[]),
    )
    return arrow.unpacked(arrow.column(table, "index"), np.int32, 0), arrow.floats(arrow.column(table, "value"))


def _bad_pair(pairs: Sequence[bytes], place: Place) -> InputError:
    for row, text in enumerate(pairs):
        for pair in text.split():
            if not _PAIR.fullmatch(pair):
                return ContentError(f"{place(row)}: {CONTENT} is not of the form index:value", shown(decoded(pair)))
            if float(pair.partition(b":")[0]) > MAX_SPARSE_COLUMNS:
                return _index_too_large(place(row))
    return InputError(f"{place(0)}: the text from here on is not LIBSVM")


def _index_too_large(place: str) -> InputError:
    return InputError(f"{place}: an index is above {MAX_SPARSE_COLUMNS:,}, which is the limit")
