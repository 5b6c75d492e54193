"""Spreadsheets: .xlsx, .xlsb, .xls and .ods. A sheet is written out as text, a line for each row, and read as such."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING, Any

from adadmm.data.limits import MAX_SHEET_CELLS, check_expansion
from adadmm.data.readers.archive import ZIP_FAILURES
from adadmm.data.readers.base import Reader
from adadmm.data.readers.decimals import proven_mark
from adadmm.data.readers.delimited import DelimitedReader
from adadmm.data.readers.layout import SAMPLE_RECORDS
from adadmm.data.readers.spelling import number_text
from adadmm.data.readers.text import TextFile
from adadmm.data.sources.files import DataFile
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import Names, damaged, lacks_extra, listed, shown

if TYPE_CHECKING:
    from python_calamine import CalamineSheet, CalamineWorkbook

_FAR_VALUE = re.compile(rb'<c r="([A-Z]{2,3})\d+"[^>/]*><(?:v|is|f)\b')  # a cell beyond column Z that holds anything
_ROW_NUMBER = re.compile(rb'<row r="(\d{1,7})"')
_LETTERS = 26


def sheet_reader(file: DataFile, options: FileOptions, expected: Sequence[str], *, keep_empty: bool) -> Reader:
    with _opened(file) as book:
        sheet, others = _chosen(file.name, book, options.sheet)
        name = f"{file.name}, sheet {shown(sheet.name)}" if others else file.name
        rows = sheet.to_python()
    # The cells that hold numbers do not tell what a comma in a text means.
    decimal = options.decimal or proven_mark(
        [cell for row in rows[:SAMPLE_RECORDS] for cell in row if isinstance(cell, str)]
    )
    content = _as_text(rows, (sheet.start or (0, 0))[0], decimal or ".")
    text = TextFile(DataFile(name, len(content), file.stamp, lambda: io.BytesIO(content)), "utf-8")
    layout = replace(options, separator="tab", quote='"', decimal=decimal or ".")
    reader = DelimitedReader(text, layout, expected, keep_empty=keep_empty, called="a workbook")
    if decimal is None:
        reader.spelling = replace(reader.spelling, grouped=False)
    if others and options.sheet is None:
        reader.warn(f"read only {name}, and not {listed(others)}; --sheet chooses one")
    return reader


@contextmanager
def _opened(file: DataFile) -> Iterator["CalamineWorkbook"]:
    try:
        from python_calamine import CalamineError, CalamineWorkbook, PasswordError
    except ImportError:
        raise lacks_extra(f"{file.name} is a workbook", "excel") from None
    try:
        with file.open() as source:
            content = io.BytesIO(source.read())
        if zipfile.is_zipfile(content):
            _check_size(file, zipfile.ZipFile(content))
        content.seek(0)
        yield CalamineWorkbook.from_filelike(content)
    except InputError:
        raise
    except PasswordError:
        raise InputError(f"{file.name} is protected by a password; save a copy without one") from None
    except BaseException as error:  # a panic in the library is no Exception
        if isinstance(error, (CalamineError, *ZIP_FAILURES)) or type(error).__name__ == "PanicException":
            raise damaged(file.name, "a workbook", error) from None
        raise


def _check_size(file: DataFile, archive: zipfile.ZipFile) -> None:
    """The library holds the whole rectangle around a sheet's values, and aborts the process if it cannot."""
    check_expansion(file.name, file.size, sum(entry.file_size for entry in archive.infolist()))
    for entry in archive.namelist():
        if entry.startswith("xl/worksheets/") and entry.endswith(".xml"):
            xml = archive.read(entry)
            if far := set(_FAR_VALUE.findall(xml)):
                columns = max(
                    sum((c - ord("A") + 1) * _LETTERS**k for k, c in enumerate(reversed(each))) for each in far
                )
                last = max(xml.rfind(b"</v>"), xml.rfind(b"</is>"))
                row = _ROW_NUMBER.match(xml, xml.rfind(b"<row ", 0, last))
                if row and columns * int(row[1]) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"a sheet of {file.name} spans over {MAX_SHEET_CELLS:,} cells, which is the limit; "
                        "clear any cell far from the table, or save it as CSV"
                    )


def _chosen(name: str, book: "CalamineWorkbook", asked: str | None) -> tuple["CalamineSheet", list[str]]:
    """The sheet that is asked for, or the first that is visible and holds a table. Then the others that hold any."""
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    titles = [each.name for each in sheets]
    if asked is not None:
        numbered = {str(number): title for number, title in enumerate(titles, 1)}
        if (title := Names(titles).find(asked) or numbered.get(asked)) is None:
            raise OptionError("sheet", f"{name} has no sheet {shown(asked)}; {Names(titles).hint(asked)}")
        return book.get_sheet_by_name(title), [each for each in titles if each != title]
    visible = [book.get_sheet_by_name(each.name) for each in sheets if each.visible == SheetVisibleEnum.Visible]
    filled = [each for each in visible if min(each.height, each.width) > 1] or [each for each in visible if each.height]
    if not filled:
        raise InputError(f"{name} is empty")
    return filled[0], [each.name for each in filled[1:]]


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
