"""Find where a table starts among the first records of a file, and what its columns are called."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

from adadmm.data.readers.base import distinct_names, numbered_names
from adadmm.data.readers.dialect import Record
from adadmm.data.readers.layout import kind_of, usual_width
from adadmm.data.readers.spelling import tidy
from adadmm.errors import InputError
from adadmm.text.names import Names

_TYPED_CELLS, _TYPED_RECORDS = 2_000, 30  # enough to tell the kinds of columns; each cell is parsed in Python


@dataclass(frozen=True)
class Heading:
    """The top of a table."""

    names: tuple[str | None, ...]  # for each cell of a row; None for one that is not read
    has_header: bool
    title_lines: int  # how many lines stand above it
    body_line: int  # how many lines precede its first row
    renamed: frozenset[str] = frozenset()  # the names that were made for columns which repeat a name
    row_labels: frozenset[str] = frozenset()  # the nameless columns that follow a nameless first one


def recognise_heading(
    name: str, records: Sequence[Record], *, header: bool | None, titled: bool, expected: Sequence[str], set_off: bool
) -> Heading:
    """`titled` says that other lines may stand above the table. `expected` are names that a header would hold.

    `set_off` says that a row's first cell is surely whole, and not part of a number or a phrase that was split.
    """
    table = _Sample(records, expected)
    first = table.first_record() if titled else 0
    top, body = records[first], records[first + 1 :]
    if header is None:
        header = table.is_header(top)
        if not header and table.counts_columns(top):
            raise InputError(
                f"{name}: the first row counts upwards, so it may be a header; use --header or --no-header"
            )
    if not header:
        reach = max(record.reach for record in (top, *table.rows))
        return Heading(numbered_names(min(reach, table.width)), False, top.line, top.line)
    rows = [record for record in body if len(record.cells) == table.width]
    written = _names(top, rows, table.width, set_off)
    distinct = iter(distinct_names(filter(None, written)))
    names = tuple(next(distinct) if name else None for name in written)
    nameless = len(list(takewhile(lambda cell: not tidy(cell), top.cells)))
    renamed, labels = frozenset(filter(None, names)) - set(written), frozenset(filter(None, names[:nameless]))
    return Heading(names, True, top.line, top.end, renamed, labels)


class _Sample:
    """The first records, judged against the last of them, which are surely rows."""

    def __init__(self, records: Sequence[Record], expected: Sequence[str]) -> None:
        self._records = records
        self._expected = Names(name for name in expected if kind_of(name) == "word")
        self.width = usual_width(records)
        self.rows = [record for record in records if len(record.cells) == self.width]
        typed = self.rows[len(self.rows) // 2 :][-max(3, min(_TYPED_RECORDS, _TYPED_CELLS // self.width)) :]
        kinds = [Counter(map(kind_of, cells)) for cells in zip(*(row.cells for row in typed), strict=True)]
        self._numeric = [j for j, kind in enumerate(kinds) if kind["number"] > kind["word"]]
        self._filled = sum(kind["missing"] < len(typed) for kind in kinds)

    def first_record(self) -> int:
        """The header or, without one, the first row. Nothing that is mostly numbers is passed over as a title."""
        records = self._records
        first_row = next((i for i, record in enumerate(records) if self._is_row(record)), len(records))
        above = [i for i in range(first_row) if self._spans_table(records[i])]
        if not above:
            fitting = (i for i in range(first_row) if self._is_sparse_row(records[i]))
            return next(fitting, first_row if first_row < len(records) else 0)
        if named := [i for i in above if self._has_expected_name(records[i])]:
            return named[0]
        if not self._numeric:
            return above[0]
        run = above[-1:]
        while run[0] - 1 in above and records[run[0] - 1].end == records[run[0]].line:
            run.insert(0, run[0] - 1)
        return max(run, key=lambda i: _filled(records[i].cells[1:]))

    def is_header(self, record: Record) -> bool:
        if self._has_expected_name(record):
            return True
        kinds = self._kinds_over_numbers(record)
        if kinds["word"] or kinds["number"]:
            return kinds["word"] >= kinds["number"] or (kinds["word"] > 0 and self.counts_columns(record))
        words = [j for j, cell in enumerate(record.cells) if kind_of(cell) == "word"]
        return bool(words) and not self._numeric and not any(self._recurs(record, j) for j in words)

    def counts_columns(self, record: Record) -> bool:
        """Whether it reads 0, 1, 2, ... above columns of other numbers, as pandas writes unnamed columns."""
        cells = [cell for cell in map(tidy, record.cells) if kind_of(cell) == "number"]
        counts = len(cells) > 1 and any(cells == [str(j + base) for j in range(len(cells))] for base in (0, 1))
        if not counts or self._kinds_over_numbers(record)["word"]:
            return counts
        below = [row.cells for row in self.rows if row is not record]
        fractional = [j for j in self._numeric if not any(tidy(row[j]).lstrip("-").isdigit() for row in below)]
        return len(below) > 2 and len(fractional) > 2

    def _is_row(self, record: Record) -> bool:
        if len(record.cells) != self.width:
            kinds = Counter(map(kind_of, record.cells))
            return not record.is_commented and kinds["number"] > max(1, kinds["word"])
        kinds = self._kinds_over_numbers(record)
        return kinds["number"] > kinds["word"] and not self._is_title(record)

    def _is_title(self, record: Record) -> bool:
        """A spreadsheet pads a line such as `Year,2024` to the table's width."""
        short = record.reach <= 2 < self._filled and kind_of(record.cells[0]) == "word"
        return short and not self._recurs(record, 0)

    def _is_sparse_row(self, record: Record) -> bool:
        """With no header below it, a line that looks like a title but fits the columns is a row with gaps."""
        kinds = self._kinds_over_numbers(record)
        fits = kinds["number"] > 0 and not kinds["word"]
        return len(record.cells) == self.width and not record.is_commented and (fits or not self._is_title(record))

    def _spans_table(self, record: Record) -> bool:
        cells = _uncommented(record, self.width)
        fits = len(cells) >= self._filled - 1 and record.reach - (len(record.cells) - len(cells)) <= self.width
        if record.is_commented:
            return len(cells) == self.width == _filled(cells)
        return (fits or len(cells) > 2) and _filled(cells) > self._filled / 2

    def _has_expected_name(self, record: Record) -> bool:
        return any(self._expected.find(cell) and not self._recurs(record, j) for j, cell in enumerate(record.cells))

    def _kinds_over_numbers(self, record: Record) -> Counter[str]:
        return Counter(kind_of(record.cells[j]) for j in self._numeric if j < len(record.cells))

    def _recurs(self, record: Record, j: int) -> bool:
        return j < self.width and any(
            row.cells[j] == record.cells[j] and row.cells != record.cells for row in self.rows
        )


def _names(header: Record, rows: Sequence[Record], width: int, set_off: bool) -> list[str]:
    """A first column without a name holds row names, as pandas and R write them. Other such columns are numbered."""
    names = [" ".join(tidy(cell).split()) for cell in _uncommented(header, width)]
    if rows and _have_row_names(rows, len(names), set_off):
        names.insert(0, "")
    for j, name in enumerate(names):
        if j and not name and any(j < row.reach and row.cells[j].strip() for row in rows):
            names[j] = str(j + 1)
    while names and not names[-1]:
        names.pop()
    return names


def _have_row_names(rows: Sequence[Record], named: int, set_off: bool) -> bool:
    """Numbers in no order in a surplus cell may come from a decimal comma that was not quoted."""
    if any(row.reach != named + 1 for row in rows):
        return False
    cells = [row.cells[0] for row in rows]
    counting = all(cell.isdecimal() for cell in cells) and list(cells) == sorted(
        cells, key=lambda cell: (len(cell), cell)
    )
    return len(set(cells)) == len(cells) and (set_off or counting or all(kind_of(cell) == "word" for cell in cells))


def _uncommented(record: Record, width: int) -> list[str]:
    """NumPy writes a header as a comment."""
    first, *rest = record.cells
    if first == "#" and len(rest) == width:
        return rest
    return [first.removeprefix("# "), *rest]


def _filled(cells: Sequence[str]) -> int:
    return sum(bool(cell.strip()) for cell in cells)
