"""The rows that `--where` keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Ints, Mask
from adadmm.data.columns.extract import Extract
from adadmm.data.columns.held import Form
from adadmm.data.derived.evaluation import numbers_of
from adadmm.data.derived.operands import ExtractOperands, forms_of
from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, SparseCells
from adadmm.data.readers.cells import Cells, Texts
from adadmm.language.checks import parse_condition, uses
from adadmm.language.functions import Kind
from adadmm.language.mistakes import Mistake, pointing
from adadmm.text.names import Names, shown


@dataclass(frozen=True)
class Choice:
    kept: Mask
    undecided: int  # how many of the other rows make the condition neither true nor false

    @property
    def unwanted(self) -> int:
        return len(self.kept) - int(np.count_nonzero(self.kept))


class RowFilter:
    """`offered` are the columns that it may name, and `source` is what a message calls their data."""

    def __init__(self, where: str, offered: Sequence[str], source: str) -> None:
        self._condition, names = parse_condition(where), Names(offered)
        self._columns: dict[str, str] = {}
        used = list(uses(self._condition, Kind.NUMBER))
        with pointing("where", where):
            for name, kind in used:
                if (found := names.find(name.name)) is None:
                    advice = "; text goes in quotes" * (kind is Kind.ANY)
                    raise Mistake(
                        name.at, f"{source} has no column {shown(name.name)}{advice}; {names.hint(name.name)}"
                    )
                self._columns[name.name] = found
        self.forms: list[Form] = forms_of(used, self._columns)

    def choose(self, table: Extract) -> Choice:
        truth = numbers_of(self._condition, ExtractOperands(table, self._columns))
        undecided = np.isnan(truth)
        return Choice((truth != 0) & ~undecided, int(np.count_nonzero(undecided)))


def chunk_of_rows(chunk: Chunk, kept: Mask) -> Chunk:
    rows, sparse = np.flatnonzero(kept), chunk.sparse
    cells = {name: _some(each, rows) for name, each in chunk.cells.items()}
    if sparse is not None:
        entries = np.repeat(kept, sparse.counts)
        sparse = SparseCells(sparse.counts[rows], sparse.indices[entries], sparse.values[entries], sparse.width)
    arrays = {name: each.take(arrow.of_numbers(rows)) for name, each in chunk.kept.items()}
    return Chunk(len(rows), cells, lambda row: chunk.place(int(rows[row])), sparse=sparse, kept=arrays)


def _some(cells: Cells, rows: Ints) -> Cells:
    return replace(cells, codes=cells.codes[rows]) if isinstance(cells, Texts) else cells[rows]
