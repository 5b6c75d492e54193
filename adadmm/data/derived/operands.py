"""The columns that an expression names, each read in the form that it needs."""

from collections.abc import Iterable, Mapping

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.extract import Extract
from adadmm.data.columns.held import TIMES, Form
from adadmm.data.columns.kinds import check_level_count
from adadmm.data.columns.values import not_a_number
from adadmm.data.derived.evaluation import missing_among
from adadmm.data.readers.cells import Levels
from adadmm.language.functions import Kind
from adadmm.language.tree import Name
from adadmm.text.names import CONTENT, ContentError, shown


def form_of(column: str, kind: Kind) -> Form:
    return column, TIMES if kind is Kind.TIME else kind is Kind.TEXT


def forms_of(uses: Iterable[tuple[Name, Kind]], columns: Mapping[str, str]) -> list[Form]:
    return list(dict.fromkeys(form_of(columns[name.name], kind) for name, kind in uses))


class ExtractOperands:
    """`columns` has the table's name for each name in the expressions."""

    def __init__(self, table: Extract, columns: Mapping[str, str]) -> None:
        self.rows, self._table, self._columns = table.rows, table, columns

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Floats:
        column = self._table.column(form_of(self._columns[name], kind))
        if (tally := column.tally).words and kind is Kind.TIME:
            problem = f"{tally.first_word_place()}: column {shown(name)} must hold dates, but here has {CONTENT}"
            raise ContentError(f"{problem}; write them as 2024-01-31, or 2024-01-31 08:00", shown(tally.first_word))
        if tally.words or isinstance(column.values, Levels):
            raise not_a_number(tally.first_word_place(), name, tally.first_word)
        return column.values

    def levels(self, name: str) -> Levels:
        column = self._table.column((self._columns[name], True))
        check_level_count(name, column.tally.levels, is_absorbed=True)
        assert isinstance(column.values, Levels)
        return column.values

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Mask:
        """A word such as "none" is a gap only in a column of numbers."""
        column, gaps = self._table.column(form_of(self._columns[name], kind)), np.zeros(self.rows, bool)
        if kind is Kind.ANY and (column.tally.words or not column.tally.numbers):
            return missing_among(self.levels(name))
        gaps[column.gaps] = True
        return gaps

    def holds_numbers(self, name: str) -> bool:
        return not self._table.column((self._columns[name], False)).tally.words
