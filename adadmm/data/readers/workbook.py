"""Spreadsheets: .xlsx, .xlsb, .xls and .ods. A sheet is written out as text, a line for each row, and read as such."""

import csv
import io
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any

from adadmm.data.readers.base import Reader
from adadmm.data.readers.decimals import proven_mark
from adadmm.data.readers.delimited import DelimitedReader
from adadmm.data.readers.layout import SAMPLE_RECORDS
from adadmm.data.readers.sheet import read_sheet
from adadmm.data.readers.spelling import number_text
from adadmm.data.readers.text import TextFile
from adadmm.data.sources.files import DataFile
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import listed, shown


def sheet_reader(file: DataFile, options: FileOptions, expected: Sequence[str], *, keep_empty: bool) -> Reader:
    with file.open() as source:
        title, others, margin, rows = read_sheet(file.name, source.read(), options.sheet)
    name = f"{file.name}, sheet {shown(title)}" if others else file.name
    # The cells that hold numbers do not tell what a comma in a text means.
    decimal = options.decimal or proven_mark(
        [cell for row in rows[:SAMPLE_RECORDS] for cell in row if isinstance(cell, str)]
    )
    content = _as_text(rows, margin, decimal or ".")
    text = TextFile(DataFile(name, len(content), file.stamp, lambda: io.BytesIO(content)), "utf-8")
    layout = replace(options, separator="tab", quote='"', decimal=decimal or ".")
    reader = DelimitedReader(text, layout, expected, keep_empty=keep_empty, called="a workbook")
    if decimal is None:
        reader.spelling = replace(reader.spelling, grouped=False)
    if others and options.sheet is None:
        reader.warn(f"read only {name}, and not {listed(others)}; --sheet chooses one")
    return reader


def _as_text(rows: Sequence[Sequence[Any]], margin: int, decimal: str) -> bytes:
    """The `margin` of empty rows above the table stays, so that a line's number is its row's."""
    text = io.StringIO()
    text.write("\n" * margin)
    cells = ([_cell(value, decimal) for value in row] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(cells)
    return text.getvalue().encode()


def _cell(value: Any, decimal: str) -> str:
    if isinstance(value, float):
        return number_text(value).replace(".", decimal)
    if isinstance(value, timedelta):  # as a time, so that it gets the advice that times get
        return "{}:{:02}:{:02}".format(*divmod(int(value.total_seconds()) // 60, 60), value.seconds % 60)
    return " ".join(str(value).splitlines())
