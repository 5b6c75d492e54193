"""What a spreadsheet leaves below its table."""

import re
from collections.abc import Sequence

from adadmm.data.readers.dialect import Dialect, Record
from adadmm.data.readers.spelling import tidy
from adadmm.data.readers.text import last_line_end

_TOTAL = re.compile(
    r"(?:(?:grand |sub)?totals?|sum|gesamt(?:ergebnis|summe)?|summe|total (?:général|general|geral)"
    r"|totale(?: complessivo)?|(?:eind)?totaal|итого|总计|合计|合計|総計):?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(?:average|mean|median|count|min|max):?", re.IGNORECASE)
_MOST_ROWS = 8  # room for a total and every statistic above
_BLANKS = b"\r\n\t ,;"  # what rows without a value are made of
_LINE_END = re.compile(rb"[\r\n]")


def without_totals(data: bytes, dialect: Dialect, sample: Sequence[Record]) -> bytes:
    """Last rows that sum the others say so in their first cell, unlike the sample of the first rows.

    A word such as `Average` is often a level, so it counts only next to a total.
    """
    end, has_total = len(data), False
    for _ in range(_MOST_ROWS):
        start = last_line_end(data[:end].rstrip(_BLANKS))
        row = next(dialect.records(data[start:end]), None)
        if row is None or any(other.cells[0] == row.cells[0] and other.cells != row.cells for other in sample):
            break
        if _TOTAL.fullmatch(label := tidy(row.cells[0])):
            has_total = True
        elif not _STATISTIC.fullmatch(label):
            break
        end = start
    return data[:end] if has_total else data


def without_empty_end(data: bytes) -> bytes:
    """Up to the last row that holds anything."""
    filled = len(data.rstrip(_BLANKS))
    line_end = _LINE_END.search(data, filled)
    return b"" if not filled else data if line_end is None else data[: line_end.start()]
