"""UCI's MiniBooNE layout: a line with the counts of signal and background rows, then those rows without labels."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from adadmm.data.readers.base import Chunk, Reader, Share, Wanted
from adadmm.data.readers.blocks import blocks
from adadmm.data.readers.delimited import DelimitedReader
from adadmm.data.readers.dialect import Dialect
from adadmm.data.readers.text import TextFile
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions

SIGNAL = "signal"

_COUNTS = re.compile(rb"[ \t]*(\d{1,15})[ \t]+(\d{1,15})[ \t]*[\r\n]+")
_FEATURES = 50


def is_miniboone(head: bytes) -> bool:
    counts = _COUNTS.match(head)
    return counts is not None and [len(line.split()) for line in head[counts.end() :].splitlines()[:1]] == [_FEATURES]


class MinibooneReader(Reader):
    """A row's label depends on how many precede it, so those before the share are counted, but not parsed."""

    default_target = SIGNAL

    def __init__(self, text: TextFile, options: FileOptions) -> None:
        super().__init__(text.name, options)
        counts = _COUNTS.match(text.head, text.start)
        if counts is None:
            raise InputError(f"{text.name}: line 1 should hold the counts of signal and background rows")
        self._text = text
        self._signal, self._total = int(counts[1]), int(counts[1]) + int(counts[2])
        layout = replace(options, separator="space", header=False, decimal=".", quote="none", skip_rows=1)
        self._table = DelimitedReader(text, layout)
        self.columns = (*self._table.columns, SIGNAL) if self._table.columns else ()
        self.numbered = self._table.numbered
        self.notes.append(f"read in UCI's MiniBooNE layout, with the label in the column {SIGNAL!r}")

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        row = sum(
            bool(line.strip())
            for block in blocks(self._text, Dialect(), self._table.body, Share(stop=share.start))
            for line in block.data.splitlines()
        )
        for chunk in self._table.chunks(share, {name: text for name, text in wanted.items() if name != SIGNAL}):
            signal = (np.arange(row, row + chunk.rows) < self._signal).astype(np.float64)
            yield replace(chunk, cells={**chunk.cells, SIGNAL: signal})
            row += chunk.rows
        if share.stop == 1 and row != self._total:
            raise InputError(f"{self.name}: line 1 announces {self._total:,} rows, but {row:,} follow")
