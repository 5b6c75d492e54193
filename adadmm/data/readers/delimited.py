"""CSV and its relatives. Arrow parses each block; one that is irregular is first written again without its flaws."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import islice

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from adadmm.data.readers import arrow
from adadmm.data.readers.base import Chunk, Reader, Share, Wanted, looks_like_total
from adadmm.data.readers.blocks import Block, blocks
from adadmm.data.readers.cells import FEW_VALUES, Cells, Texts
from adadmm.data.readers.decimals import DecimalMark
from adadmm.data.readers.dialect import Dialect, Record
from adadmm.data.readers.header import Heading, recognise_heading
from adadmm.data.readers.layout import SAMPLE_RECORDS, kind_of, recognise_dialect, usual_width
from adadmm.data.readers.padding import CodeColumns
from adadmm.data.readers.spelling import NOT_A_NUMBER
from adadmm.data.readers.text import TextFile, decoded
from adadmm.data.readers.totals import first_total, without_empty_end, without_footer
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import counted

_SEPARATOR_LINE = re.compile(rb'"?sep=([\t!#-/:-@|])"?[ ,;]*(?:\r\n?|\n)', re.IGNORECASE)  # as Excel writes it
# Nothing but marks and what `str.strip` removes. Looking ahead spares most rows the alternatives.
_BLANK_ROW = (
    rb"(?=[\t-\x20\xc2-\xe3%(marks)s])(?:[ \t\v\f\x1c-\x1f%(marks)s]|\xc2[\x85\xa0]|\xe1\x9a\x80"
    rb"|\xe2\x80[\x80-\x8a\xa8\xa9\xaf]|\xe2\x81\x9f|\xe3\x80\x80)++(?:\n|\Z)"
)
_FAILED_COLUMN = re.compile(r"In CSV column #(\d+)")
_MOST_RETRIES = 8  # each finds one more column of words; after that, reading all as text is quicker
_TEXT = pa.dictionary(pa.int32(), pa.string())


class DelimitedReader(Reader):
    """`expected` are names that the header would hold, which helps to find it.

    With `keep_empty`, a row whose cells are all empty is still a row, unless it lies below the table. `called` is
    what the text was made from, if it is not the file's own.
    """

    def __init__(
        self,
        text: TextFile,
        options: FileOptions,
        expected: Sequence[str] = (),
        *,
        keep_empty: bool = False,
        called: str | None = None,
    ) -> None:
        super().__init__(text.name, options)
        self._text, self._keep_empty = text, keep_empty
        top = _after_lines(text, text.start, options.skip_rows or 0)
        head = text.head_from(top)
        if stated := _SEPARATOR_LINE.match(head):
            top, head = top + stated.end(), head[stated.end() :]
        self._dialect = recognise_dialect(self.name, head, options, stated[1].decode() if stated else None)
        records = list(islice(self._dialect.records(head), SAMPLE_RECORDS))
        if not records:
            return
        titled = options.skip_rows is None
        set_off = self._dialect.separator not in ", " or _starts_quoted(head, records[-1], self._dialect)
        heading = recognise_heading(
            self.name, records, header=options.header, titled=titled, expected=expected, set_off=set_off
        )
        self.body = _after_lines(text, top, heading.body_line)
        self._sample = [record for record in records if record.line >= heading.body_line]
        self._width = len(heading.names)
        self._padded_width = max(self._width, usual_width(records))  # rows may end in empty cells
        self._positions = {name: j for j, name in enumerate(heading.names) if name is not None}
        self._wordy = {
            j for record in self._sample[:3] for j, cell in enumerate(record.cells) if kind_of(cell) == "word"
        }
        by_column = zip(*(record.cells for record in self._sample if len(record.cells) >= self._width), strict=False)
        self._discrete = {j for j, cells in enumerate(by_column) if len(set(cells)) <= min(FEW_VALUES, len(cells)) // 2}
        self.columns = tuple(self._positions)
        self.numbered = 0 if heading.has_header else self._width
        self.renamed, self.row_labels = heading.renamed, heading.row_labels
        self._nameless = [j for j, name in enumerate(heading.names) if j and name is None]
        self._codes = CodeColumns(self._sample, self._width)
        whole_body = partial(_whole_body, self._text, self._dialect, self.body)  # a method would make a cycle
        self._mark = DecimalMark(self.name, self._sample, self._dialect, options, whole_body)
        self.spelling = self._mark.spelling
        self.note(self._assumed(heading, called))

    def keep(self, names: Sequence[str]) -> Wanted:
        self.kept = names
        return {}

    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        for block in blocks(self._text, self._dialect, self.body, share, self._width, self._without_footer):
            if self._mark.changes_with(block.data):
                self.spelling = self._mark.spelling
                if self.spelling.decimal == ",":
                    self.note("read a decimal comma, which only later rows show")
            table = self._table(block, wanted)
            if padded := self._may_be_padded(table, wanted):
                table = self._table(block, {**wanted, **dict.fromkeys(padded, True)})
            if block.offset == self.body or block.is_last:
                self._look_for_totals(block)
            if table.num_rows:
                cells = {name: _cells(table, self._positions[name]) for name in wanted}
                self._discrete -= {self._positions[name] for name, each in cells.items() if _is_varied(each)}
                place = partial(self._place, block.offset, len(block.data))
                kept = {name: arrow.column(table, str(self._positions[name])) for name in self.kept}
                yield Chunk(table.num_rows, cells, place, block.rows_to_come(table.num_rows), kept=kept)

    def _assumed(self, heading: Heading, called: str | None) -> str:
        separator = {"\t": "tab", " ": "space"}.get(self._dialect.separator, repr(self._dialect.separator))
        assumed = [
            "" if called else f"separator {separator}",
            "a header" if heading.has_header else "no header",
            "decimal comma" if self.spelling.decimal == "," else "",
            "single quotes" if self._dialect.quote == "'" else "",
            self._text.encoding if self._text.encoding != "utf-8" else "",
            f"{counted(heading.title_lines, 'line')} above the table" if heading.title_lines else "",
            "row names in the first column" if heading.names[:1] == (None,) else "",
        ]
        return f"read as {called or 'text'} with {', '.join(filter(None, assumed))}"

    def _table(self, block: Block, wanted: Wanted) -> pa.Table:
        table = None
        if (regular := self._regular(block.data)) is not None:
            table = self._parse(regular, self._dialect, self._padded_width, wanted)
        if table is None:
            table = self._parse(self._rewritten(block), Dialect(",", '"'), self._width, wanted)
        if table is None:
            raise InputError(f"{self._text.place(block.offset)}: the text from here on is not a table")
        if table.num_rows and any(_is_filled(table, j) for j in self._nameless):
            self.warn(f"left out a column of {self.name} that has no name, and values only below its first rows")
        return table

    def _may_be_padded(self, table: pa.Table, wanted: Wanted) -> list[str]:
        positions = {name: j for name in wanted if (j := self._positions[name]) in self._codes and table.num_rows}
        return [name for name, j in positions.items() if self._codes.needs_text(j, _cells(table, j))]

    def _look_for_totals(self, block: Block) -> None:
        ends = [False] * (block.offset == self.body) + [True] * block.is_last
        if (line := first_total(block.data, self._dialect, self.spelling, self._width, ends)) is not None:
            self.warn(looks_like_total(self._text.place(block.offset, line)))

    def _regular(self, data: bytes) -> bytes | None:
        """The data as Arrow can take it, or None if Arrow would find other rows in it than `_rows` does."""
        separator, quote = self._dialect.separator.encode(), (self._dialect.quote or "").encode()
        if b"\r" in data:
            data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        if not data.isascii():
            text = decoded(data)
            if len(utf8 := text.encode()) != len(data):
                self.note("read bytes that are not UTF-8 as Windows-1252; --text-encoding names another encoding")
            data = utf8
        quoted = bool(quote) and quote in data
        if separator == b" " and not quoted:
            data = _single_spaced(data)
        elif separator == b" " or (quoted and b" " + quote in data):
            return None
        blank = _BLANK_ROW % {b"marks": re.escape(separator + quote)}
        return None if re.match(blank, data) or re.search(b"\n" + blank, data) else data

    def _rewritten(self, block: Block) -> bytes:
        rewritten = io.StringIO()
        rows = (record.cells[: self._width] for record in self._rows(block.data, block.offset))
        csv.writer(rewritten, lineterminator="\n").writerows(rows)
        return rewritten.getvalue().encode()

    def _rows(self, data: bytes, offset: int) -> Iterator[Record]:
        """A line that starts with # is a comment unless it has the shape of a row, as one that starts #N/A does."""
        for record in self._dialect.records(data, blank_too=self._keep_empty):
            if record.reach <= self._width <= len(record.cells):
                yield record
            elif record.reach and not record.is_commented:
                count = record.reach if record.reach > self._width else len(record.cells)
                raise InputError(
                    f"{self._text.place(offset, record.line)}: the row has {counted(count, 'cell')}, but the table has "
                    f"{counted(self._width, 'column')}; correct it, or check --separator, --quote and --skip-rows"
                )

    def _parse(self, data: bytes, dialect: Dialect, width: int, wanted: Wanted) -> pa.Table | None:
        """Columns are parsed as numbers until one cell refuses. None if the rows differ in width."""
        if not data.strip():
            return pa.table({})
        data = b"\n" + data + b"\n"  # Arrow drops a byte-order mark at the start, and needs a line's end
        positions = {self._positions[name]: as_text for name, as_text in wanted.items()}
        # A column of few values comes as text, from which a later job can take it as numbers or as classes.
        positions |= dict.fromkeys(self._discrete & positions.keys(), True)
        positions |= dict.fromkeys(self._nameless, True)
        kept = {self._positions[name]: True for name in self.kept}
        unread = {str(j): pa.string() for j in kept.keys() - positions.keys()}
        padding = dict.fromkeys(range(self._width, width), True)
        missing = self.spelling.missing | NOT_A_NUMBER
        for attempt in range(_MOST_RETRIES + 2):
            types = {
                str(j): _TEXT if as_text or j in self._wordy or attempt > _MOST_RETRIES else pa.float64()
                for j, as_text in ({**positions, **kept, **padding} or {0: True}).items()
            } | unread
            try:
                table = arrow.parse_text(
                    data,
                    list(map(str, range(width))),
                    arrow_csv.ParseOptions(
                        delimiter=dialect.separator, quote_char=dialect.quote or False, newlines_in_values=True
                    ),
                    arrow_csv.ConvertOptions(
                        column_types=types,
                        include_columns=list(types),
                        null_values=[*missing, *(" " + text for text in missing)],
                        decimal_point=self.spelling.decimal,
                    ),
                )
            except pa.ArrowInvalid as error:
                if not (failed := _FAILED_COLUMN.match(str(error))):
                    return None
                self._wordy.add(int(failed[1]))
            else:
                return None if any(_is_filled(table, j) for j in padding) else table
        return None

    def _without_footer(self, data: bytes) -> bytes:
        table, footer = without_footer(data, self._dialect, self._sample, self._width)
        if footer is not None:
            self.note(f"left out the {footer} below the table")
        return without_empty_end(table)

    def _place(self, offset: int, size: int, row: int) -> str:
        rows = self._rows(self._text.read(offset, size), offset)
        record = next(islice(rows, row, None), None)
        return self._text.place(offset, record.line if record else 0)


def _cells(table: pa.Table, position: int) -> Cells:
    array = arrow.column(table, str(position))
    return arrow.floats(array) if array.type == pa.float64() else arrow.texts(array)


def _is_varied(cells: Cells) -> bool:
    return not isinstance(cells, Texts) or len(cells.values) > FEW_VALUES


def _is_filled(table: pa.Table, position: int) -> bool:
    return any(text.strip() for text in arrow.texts(arrow.column(table, str(position))).values)


def _starts_quoted(head: bytes, record: Record, dialect: Dialect) -> bool:
    line = head.splitlines()[record.line]
    return dialect.quote is not None and line.lstrip().startswith(dialect.quote.encode())


def _whole_body(text: TextFile, dialect: Dialect, body: int) -> Iterator[bytes]:
    return (block.data for block in blocks(text, dialect, body, Share()))


def _after_lines(text: TextFile, offset: int, lines: int) -> int:
    """The offset that lies this many lines on, or the end."""
    while lines and (taken := text.head_from(offset).splitlines(keepends=True)[:lines]):
        offset, lines = offset + sum(map(len, taken)), lines - len(taken)
    return offset


def _single_spaced(data: bytes) -> bytes:
    """Runs of blanks become one space, and none is left at either end of a line."""
    text = np.frombuffer(b"\n" + data.replace(b"\t", b" "), np.uint8)
    repeats = (text[1:] == ord(" ")) & ((text[:-1] == ord(" ")) | (text[:-1] == ord("\n")))
    return bytes(text[1:][~repeats].data).replace(b" \n", b"\n").removesuffix(b" ")
