"""Recognise the decimal mark. Where the first rows leave it open, the whole file decides."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

from adadmm.data.readers.dialect import Dialect, Record
from adadmm.data.readers.layout import COMMA, POINT, kind_of
from adadmm.data.readers.spelling import Spelling, tidy
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import CONTENT, ContentError, shown

_COUNTED_CELLS = 2_000  # each is parsed in Python, for every file and on every worker


@dataclass
class _Evidence:
    """1,234 and 1.234 prove nothing, since either mark may group thousands."""

    points: int = 0
    commas: int = 0
    doubtful: list[tuple[int, str]] = field(default_factory=list)  # cells such as 1.234, each with its column

    def count(self, records: Iterable[Record]) -> None:
        marked = ((j, cell) for record in records for j, cell in enumerate(record.cells) if "." in cell or "," in cell)
        for j, cell in islice(marked, _COUNTED_CELLS):
            if kind_of(cell) == "word":
                continue
            point, comma = POINT.number(cell) is not None, COMMA.number(cell) is not None
            if point and comma and "." in cell and kind_of(cell) == "number" and len(self.doubtful) < _COUNTED_CELLS:
                self.doubtful.append((j, tidy(cell)))
            self.points += point and not comma
            self.commas += comma and not point

    @property
    def is_proof(self) -> bool:
        return bool(self.points or self.commas)


def proven_mark(texts: list[str]) -> str | None:
    """The decimal mark that some of these texts need, and none contradicts."""
    evidence = _Evidence()
    evidence.count([Record(texts, 0, 0)])
    return None if bool(evidence.points) == bool(evidence.commas) else "." if evidence.points else ","


class DecimalMark:
    """Any part that meets a mark which the sample left open reads the file from its top, so that all parts agree."""

    def __init__(
        self,
        name: str,
        sample: Sequence[Record],
        dialect: Dialect,
        options: FileOptions,
        body: Callable[[], Iterator[bytes]],
    ) -> None:
        """`body` gives all the file's rows, in blocks."""
        self._name, self._sample, self._dialect, self._options, self._body = name, sample, dialect, options, body
        self._evidence = _Evidence()
        self._is_open = False
        if options.decimal is None:
            self._evidence.count(sample)
            self._is_open = not self._evidence.is_proof and dialect.separator != ","
            if self._is_open and self._suspect():
                self._settle()
            self._is_open &= not self._evidence.doubtful

    @property
    def spelling(self) -> Spelling:
        options, found = self._options, self._evidence
        points = found.points + len(found.doubtful) * (self._dialect.separator == ",")
        decimal = options.decimal or ("," if found.commas > points else ".")
        is_certain = options.decimal is not None or points != found.commas
        return Spelling(decimal, is_certain, options.missing_values, options.literal_na)

    def changes_with(self, data: bytes) -> bool:
        """Whether these rows, which are about to be parsed, have made it think again."""
        marks = (mark for mark in (b".", b",") if self._is_open and mark in data)
        if not any(re.search(re.escape(mark) + self._decimals, data) for mark in marks):  # quicker than `_marked`
            return False
        self._settle()
        return True

    def _settle(self) -> None:
        for data in self._body():
            if not self._evidence.doubtful:
                self._evidence.count(self._lines(self._marked, data))
            self._evidence.count(self._lines(self._telling, data))
            if self._evidence.is_proof:
                break
        if not self._evidence.is_proof and (cell := self._suspect()):
            raise ContentError(
                f"{self._name}: in numbers such as {CONTENT}, the point may be a decimal mark or may group thousands; "
                "say which with --decimal . or --decimal ,",
                shown(cell),
            )
        self._is_open = False

    def _suspect(self) -> str | None:
        """Semicolons come with decimal commas. Elsewhere, nobody writes both 999 and 1.000 with a decimal point."""
        doubtful = self._evidence.doubtful
        if self._dialect.separator == ";" or not doubtful:
            return doubtful[0][1] if doubtful else None
        cells = (each for record in self._sample for each in enumerate(record.cells))
        whole = {j for j, cell in cells if tidy(cell).lstrip("-0").isdecimal()}
        return next((cell for j, cell in doubtful if j in whole and cell.endswith("0")), None)

    def _lines(self, cell: re.Pattern[bytes], data: bytes) -> Iterator[Record]:
        lines = (line for line in data.splitlines() if cell.search(line)) if cell.search(data) else ()
        return (record for line in islice(lines, _COUNTED_CELLS) for record in self._dialect.records(line))

    @cached_property
    def _marked(self) -> re.Pattern[bytes]:
        """The end of a cell that may be a number with a mark."""
        return re.compile(rb"[.,]" + self._decimals)

    @property
    def _decimals(self) -> bytes:
        return rb"\d++(?:[eE][-+]?\d++)?" + self._cell_end

    @cached_property
    def _telling(self) -> re.Pattern[bytes]:
        """Likewise, if that mark cannot group thousands or follows the other."""
        ungrouped = rb"(?:\d\d?|\d{4,}+|\d++[eE][-+]?\d++|(?:(?<=\d{4}.)|(?<=\b0.)|(?<=[.,]\d{3}.))\d{3})"
        return re.compile(rb"[.,]" + ungrouped + self._cell_end)

    @property
    def _cell_end(self) -> bytes:
        return rb"""(?![^\s"'%s])""" % re.escape(self._dialect.separator.encode())
