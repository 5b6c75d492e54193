"""Recognise how delimited text is written: its separator and its quotes."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice

from adadmm.data.limits import MAX_COLUMNS, check_columns
from adadmm.data.readers.dialect import Dialect, Record
from adadmm.data.readers.spelling import NOT_A_NUMBER, USUAL_MISSING, Spelling, tidy
from adadmm.spec.data_options import FileOptions

SAMPLE_RECORDS = 200  # enough that rows outnumber any title
_SCORED_CELLS = 500  # each is parsed in Python, for every file and on every worker
_SHORT_CELL = 40  # characters; longer ones are not worth remembering
_SEPARATORS = "\t;|, "  # of two that fit equally well, the earlier is less likely to be part of a cell
_REGULAR = 0.5  # the share of records with one width, above which they are a table
_HEADED = 0.5  # what a header of that width adds to a score, which outweighs a few more numbers
POINT, COMMA = Spelling(".", grouped=True), Spelling(",", grouped=True)
_SINGLE_QUOTED = re.compile(rb"(?<![^\r\n\t;|, ])'(?:[^'\r\n]|'')*+'(?![^\r\n\t;|, ])")
_DOUBLE_QUOTED = re.compile(rb'(?<![^\r\n\t;|, ])"')


def recognise_dialect(name: str, head: bytes, options: FileOptions, stated: str | None) -> Dialect:
    """The separator that gives the most regular table with the most numbers, unless the user or the file names one.

    Cells and names often hold spaces, so those separate only where no other mark gives a table.
    """
    quote = _quote(head) if options.quote is None else None if options.quote == "none" else options.quote
    named = options.separator_character or stated
    marks = [mark for mark in named or _SEPARATORS if mark != quote and (named or mark.encode() in head)]
    longest = max(head.splitlines(), key=len, default=b"")
    for mark in marks:
        check_columns(name, len(longest.split(None if mark == " " else mark.encode(), MAX_COLUMNS)))
    samples = {mark: list(islice(Dialect(mark, quote).records(head), SAMPLE_RECORDS)) for mark in marks}
    scores = {mark: _score(records) for mark, records in samples.items()}
    if " " in samples and any(_beats_spaces(mark, samples, head, quote) for mark in marks if mark != " "):
        del scores[" "]
    best = max(scores, key=scores.__getitem__, default=None)
    return Dialect(best if best and (named or scores[best]) else ";" if quote == "," else ",", quote)


@lru_cache(maxsize=_SCORED_CELLS * 8)  # each guess asks about the same cells
def _kind_of_short(cell: str) -> str:
    return _kind_of(cell)


def kind_of(cell: str) -> str:
    """ "number", "word" or "missing", whatever the decimal mark and the options are."""
    return _kind_of_short(cell) if len(cell) <= _SHORT_CELL else _kind_of(cell)


def _kind_of(cell: str) -> str:
    cell = tidy(cell)
    if not cell or cell in USUAL_MISSING or cell in NOT_A_NUMBER:
        return "missing"
    return "word" if POINT.number(cell) is None and COMMA.number(cell) is None else "number"


def usual_width(records: Sequence[Record]) -> int:
    """The commonest number of cells. Of two that are as common, the later, since titles come first."""
    widths = [len(record.cells) for record in records if not record.is_commented]
    return Counter(reversed(widths or [len(record.cells) for record in records])).most_common(1)[0][0]


def _score(records: Sequence[Record]) -> float:
    if not (regular := _regular(records)):
        return 0.0
    cells = list(islice((cell for record in reversed(regular) for cell in record.cells), _SCORED_CELLS))
    numbers = sum(kind_of(cell) == "number" and not cell.endswith(",") for cell in cells)
    return len(regular) / len(records) + numbers / len(cells) + _HEADED * (numbers > 0 and _is_words(regular[0]))


def _regular(records: Sequence[Record]) -> list[Record]:
    width = usual_width(records) if records else 1
    return [record for record in records if len(record.cells) == width > 1]


def _is_words(record: Record) -> bool:
    return all(kind_of(cell) != "number" for cell in record.cells[:_SCORED_CELLS])


def _beats_spaces(mark: str, samples: Mapping[str, Sequence[Record]], head: bytes, quote: str | None) -> bool:
    """Whether the mark gives a table, and cannot be explained as a part of the cells that spaces separate."""
    regular, spaced = _regular(samples[mark]), _regular(samples[" "])
    if len(regular) <= _REGULAR * len(samples[mark]) or all(record.reach < 2 for record in regular):
        return False
    if len(spaced) <= _REGULAR * len(samples[" "]):
        return True
    below = [record for record in spaced if record.line >= regular[0].line]
    if len(samples[" "]) == len(spaced) > len(below) > 0 and not _is_words(below[0]):
        return False  # only spaces split the header
    cells = list(islice((cell for record in reversed(spaced[1:] or spaced) for cell in record.cells), _SCORED_CELLS))
    if mark == "\t":  # which counts as a space too, and may only line up the columns
        is_ragged = any(" " in tidy(cell) for cell in regular[0].cells) or not _is_words(regular[0])
        return not (is_ragged and len(spaced) >= len(regular) and all(kind_of(cell) != "word" for cell in cells))
    unquoted = re.sub(rb"%(q)s[^%(q)s]*%(q)s" % {b"q": re.escape(quote.encode())}, b"", head) if quote else head
    return mark.encode() in unquoted and any(mark in cell and kind_of(cell) == "word" for cell in cells)


def _quote(head: bytes) -> str:
    """Apostrophes quote cells only if every one of them is part of a quoted cell."""
    if b"'" in head and not _DOUBLE_QUOTED.search(head) and b"'" not in _SINGLE_QUOTED.sub(b"", head):
        return "'"
    return '"'
