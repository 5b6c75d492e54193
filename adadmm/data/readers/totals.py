"""Rows of text that are no data: a spreadsheet's totals and subtotals, and the notes below its table."""

import math
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import accumulate, islice, takewhile

from adadmm.data.readers.dialect import Dialect, Record
from adadmm.data.readers.layout import kind_of
from adadmm.data.readers.spelling import Spelling, tidy
from adadmm.data.readers.text import decoded, last_line_end

_TOTAL = re.compile(
    r"(?:(?:grand |sub-?|overall )?totals?|sum|(?:ins)?gesamt(?:ergebnis|summe)?|summ[ae]|suma(?: końcowa)?|somm[ae]"
    r"|total (?:général|general|geral|result)|totale(?: complessivo| generale)?|(?:eind)?totaal|totalt|totalsumma"
    r"|razem|ogółem|celkem|celkový součet|összesen|végösszeg|yhteensä|i alt|(?:genel )?toplam|σύνολο"
    r"|(?:общий )?итого?|всего|总计|總計|合计|合計|総計|합계|총합계|المجموع):?",
    re.IGNORECASE,
)
_STATISTIC = re.compile(r"(?:average|mean|median|count|min|max|mittelwert|moyenne|promedio):?", re.IGNORECASE)
# Each is also an ordinary word, or part of one, so it only says which rows to look at.
_STEMS = (
    "total", "totaal", "sum", "somm", "gesamt", "ergebnis", "result", "razem", "celkem", "összesen", "yhteensä",
    "toplam", "итог", "всего", "计", "計", "汇总", "합계", "소계", "요약",
)  # fmt: skip
_SUBTOTAL = re.compile(
    r"(?:sub[- ]?total|sous-total|subtotaal|subtotale|zwischensumme|teilergebnis|小计|小計|소계)\b.*", re.IGNORECASE
)
_MOST_ROWS = 16  # room for a total, every statistic beside it, and some notes
_MOST_ALIKE = 2  # rows with one label; more are a group of the data
_MOST_SUSPECTS = 8  # that are examined, which tells a level such as "Total loss" from a row of totals
_SEARCHED_BYTES = 1 << 16  # at each end of a file; subtotals recur all through it
_TOLERANCE = 1e-3  # totals are rounded as their cells are
_TELLING_SUM = 10  # smaller whole numbers add up by chance
_BLANKS = b"\r\n\t ,;"  # what rows without a value are made of
_LINE_END = re.compile(rb"[\r\n]")
_BLANK_LINE_LAST = re.compile(rb"(?:\r\n|\r(?!\n)|\n)[\t ,;]*(?:\r\n?|\n)\Z")


def without_footer(data: bytes, dialect: Dialect, sample: Sequence[Record], width: int) -> tuple[bytes, str | None]:
    """The end of a file without its totals and notes, and what to call those, if it has any.

    A total says so in its first cell that holds anything, unlike the sample of the first rows. A word such as `Average`
    is often a level, and a lone word may be a row with gaps, so they count only beside a total. A line that lacks the
    table's shape is also a note if a blank line is above it.
    """
    end, table_end, found, labels = len(data), len(data), None, []
    has_total, are_notes = False, True
    for _ in range(_MOST_ROWS):
        start = last_line_end(data[:end].rstrip(_BLANKS))
        if (row := next(dialect.records(data[start:end]), None)) is None:
            break
        column, label = next((j, tidy(cell)) for j, cell in enumerate(row.cells) if cell.strip())
        if any(
            other.cells[column : column + 1] == [row.cells[column]] and other.cells != row.cells for other in sample
        ):
            break
        labels.append(label)
        is_total = bool(_TOTAL.fullmatch(label))
        if is_total and labels.count(label) > _MOST_ALIKE:
            return data, None
        if is_total or _STATISTIC.fullmatch(label):
            has_total, are_notes = has_total or is_total, False
            table_end, found = (start, "totals") if has_total else (table_end, found)
        elif has_total or not _is_note(row, width):
            break
        are_notes &= len(row.cells) != width and not row.is_commented
        if are_notes and _BLANK_LINE_LAST.search(data[max(0, start - 4 * width - 4) : start]):
            table_end, found = start, "notes"
        end = start
    starts, stops = dialect.quoted(data if found else b"")
    return (data, None) if ((starts < table_end) & (table_end < stops)).any() else (data[:table_end], found)


def without_empty_end(data: bytes) -> bytes:
    """Up to the last row that holds anything."""
    filled = len(data.rstrip(_BLANKS))
    line_end = _LINE_END.search(data, filled)
    return b"" if not filled else data if line_end is None else data[: line_end.start()]


def first_total(data: bytes, dialect: Dialect, spelling: Spelling, width: int, ends: Sequence[bool]) -> int | None:
    """How many lines precede the first total near these ends of the rows, of which True is the lower."""
    if len(data) <= _SEARCHED_BYTES:
        return _first_total(data, dialect, spelling, width)
    for is_lower in ends:
        cut = last_line_end(data, len(data) - _SEARCHED_BYTES if is_lower else _SEARCHED_BYTES)
        if (line := _first_total(data[cut:] if is_lower else data[:cut], dialect, spelling, width)) is not None:
            return line + (len(data[:cut].splitlines()) if is_lower else 0)
    return None


def _first_total(stretch: bytes, dialect: Dialect, spelling: Spelling, width: int) -> int | None:
    """A label alone proves little. Most rows that have one in its column must name their group, or add up."""
    folded = decoded(stretch).lower()
    if not (stems := [stem for stem in _STEMS if stem in folded]):
        return None
    rows = [record for record in dialect.records(stretch) if len(record.cells) == width]
    suspects: dict[int, list[int]] = {}
    for i, j in islice(_labelled(rows, re.compile("|".join(stems), re.IGNORECASE)), _MOST_SUSPECTS * width):
        suspects.setdefault(j, []).append(i)
    for j, labelled in suspects.items():
        examined = labelled[:_MOST_SUSPECTS]
        totals = [i for i in examined if _names_group(rows, i, j) or _adds_up(rows, i, spelling)]
        if len(totals) > len(examined) / 2:
            return rows[totals[0]].line
    return None


def _is_note(row: Record, width: int) -> bool:
    is_short = len(row.cells) < width or row.reach == 1 < width
    return is_short and kind_of(row.cells[0]) == "word" and "number" not in map(kind_of, row.cells)


def _labelled(rows: Sequence[Record], stem: re.Pattern[str]) -> Iterator[tuple[int, int]]:
    filled = ((i, row) for i, row in enumerate(rows) if stem.search(" ".join(row.cells)))
    return ((i, j) for i, row in filled for j, cell in enumerate(row.cells) if stem.search(cell))


def _names_group(rows: Sequence[Record], i: int, j: int) -> bool:
    """As `North Total` does below the last row of `North`, or `Subtotal` anywhere."""
    label, group = tidy(rows[i].cells[j]), tidy(rows[i - 1].cells[j]) if i else ""
    if _SUBTOTAL.fullmatch(label):
        return True
    rest = label.removeprefix(group) if label.startswith(group) else label.removesuffix(group)
    ends_group = i > 1 and tidy(rows[i - 2].cells[j]) == group and all(each.cells[j] != label for each in rows[i + 1 :])
    return bool(group) and ends_group and rest != label and rest.strip(" -:").lower() in _STEMS


def _adds_up(rows: Sequence[Record], i: int, spelling: Spelling) -> bool:
    """Whether most of its numbers, and two if it has them, are the sums of one run of rows just above or below it."""
    own = {j: number for j, cell in enumerate(rows[i].cells) if (number := _number(cell, spelling))}
    own = dict(islice(reversed(own.items()), _MOST_SUSPECTS))
    for run in (rows[:i][::-1], rows[i + 1 :]):
        agreeing = Counter(length for j, total in own.items() for length in _runs_summing(run, j, total, spelling))
        if agreeing and max(agreeing.values()) >= max(min(2, len(own)), len(own) / 2):
            return any(abs(total) >= _TELLING_SUM or not total.is_integer() for total in own.values())
    return False


def _runs_summing(rows: Sequence[Record], j: int, total: float, spelling: Spelling) -> Iterator[int]:
    """How many of the first rows have this sum in one column. None of them may be as large as the sum is."""
    terms = takewhile(lambda term: abs(term) < abs(total), (_number(row.cells[j], spelling) for row in rows))
    for length, partial in enumerate(accumulate(terms), 1):
        if length > 1 and math.isclose(partial, total, rel_tol=_TOLERANCE):
            yield length
        elif abs(partial) > 2 * abs(total):
            return


def _number(cell: str, spelling: Spelling) -> float:
    number = spelling.number(cell)
    return number if number is not None and math.isfinite(number) else 0.0
