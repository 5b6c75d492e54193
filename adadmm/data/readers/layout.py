"""Recognise how delimited text is written: its separator, quotes and decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from adadmm.data.limits import MAX_COLUMNS, check_columns
from adadmm.data.readers.dialect import Dialect, Record
from adadmm.data.readers.spelling import NOT_A_NUMBER, USUAL_MISSING, Spelling, tidy
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import CONTENT, ContentError, shown

SAMPLE_RECORDS = 200  # enough that rows outnumber any title
_SCORED_CELLS = 2_000  # each is parsed in Python, for every file and on every worker
_SEPARATORS = "\t;|, "  # of two that fit equally well, the earlier is less likely to be part of a cell
_POINT, _COMMA = Spelling(".", grouped=True), Spelling(",", grouped=True)
_SINGLE_QUOTED = re.compile(rb"(?<![^\r\n\t;|, ])'(?:[^'\r\n]|'')*+'(?![^\r\n\t;|, ])")
_DOUBLE_QUOTED = re.compile(rb'(?<![^\r\n\t;|, ])"')


def recognise_dialect(name: str, head: bytes, options: FileOptions, stated: str | None) -> Dialect:
    """The separator that gives the most regular table with the most numbers, unless the user or the file names one."""
    quote = _quote(head) if options.quote is None else None if options.quote == "none" else options.quote
    named = options.separator_character or stated
    marks = [mark for mark in named or _SEPARATORS if mark != quote and (named or mark.encode() in head)]
    longest = max(head.splitlines(), key=len, default=b"")
    for mark in marks:
        check_columns(name, len(longest.split(None if mark == " " else mark.encode(), MAX_COLUMNS)))
    scores = {dialect: _score(dialect, head) for dialect in (Dialect(mark, quote) for mark in marks)}
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best and (named or scores[best]) else Dialect(";" if quote == "," else ",", quote)


def recognise_spelling(name: str, body: Sequence[Record], dialect: Dialect, options: FileOptions) -> Spelling:
    """The decimal mark that most cells need. 1,234 and 1.234 prove nothing, since either mark may group thousands."""
    if options.decimal is not None:
        return Spelling(options.decimal, True, options.missing_values, options.literal_na)
    marked = (cell for record in body for cell in record.cells if "." in cell or "," in cell)
    points, commas, doubtful = 0, 0, []
    for cell in islice(marked, _SCORED_CELLS):
        point, comma = _POINT.number(cell) is not None, _COMMA.number(cell) is not None
        if point and comma and "." in cell and kind_of(cell) == "number":
            doubtful.append(cell)
        points += point and not comma
        commas += comma and not point
    if dialect.separator == ",":
        points += len(doubtful)
    if doubtful and dialect.separator == ";" and not (points or commas):
        raise ContentError(
            f"{name}: in numbers such as {CONTENT}, the point may be a decimal mark or may group thousands; "
            "say which with --decimal . or --decimal ,",
            shown(doubtful[0]),
        )
    return Spelling("," if commas > points else ".", points != commas, options.missing_values, options.literal_na)


def kind_of(cell: str) -> str:
    """ "number", "word" or "missing", whatever the decimal mark and the options are."""
    cell = tidy(cell)
    if not cell or cell in USUAL_MISSING or cell in NOT_A_NUMBER:
        return "missing"
    return "word" if _POINT.number(cell) is None and _COMMA.number(cell) is None else "number"


def usual_width(records: Sequence[Record]) -> int:
    """The commonest number of cells. Of two that are as common, the later, since titles come first."""
    widths = [len(record.cells) for record in records if not record.is_commented]
    return Counter(reversed(widths or [len(record.cells) for record in records])).most_common(1)[0][0]


def _score(dialect: Dialect, head: bytes) -> float:
    records = list(islice(dialect.records(head), SAMPLE_RECORDS))
    if not records or (width := usual_width(records)) == 1:
        return 0.0
    regular = [record for record in records if len(record.cells) == width]
    cells = list(islice((cell for record in reversed(regular) for cell in record.cells), _SCORED_CELLS // 4))
    numbers = sum(kind_of(cell) == "number" and not cell.endswith(",") for cell in cells)
    return len(regular) / len(records) + numbers / len(cells)


def _quote(head: bytes) -> str:
    """Apostrophes quote cells only if every one of them is part of a quoted cell."""
    if b"'" in head and not _DOUBLE_QUOTED.search(head) and b"'" not in _SINGLE_QUOTED.sub(b"", head):
        return "'"
    return '"'
