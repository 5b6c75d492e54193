"""What a pass over rows to predict has met. The accounts of runs of rows add up, in the rows' order."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from adadmm.data.terms.encoding import Encoding
from adadmm.spec.keys import STRATA
from adadmm.text.names import counted, shown

NAMED_LEVELS = 5  # of a column's new levels, in a warning


@dataclass(frozen=True)
class NewLevels:
    names: tuple[str, ...]  # the first of them, and one more


@dataclass(frozen=True)
class Account:
    rows: int = 0
    rows_missing: int = 0  # that got no prediction
    unseen: dict[str, int] = field(default_factory=dict)  # for each column, how many rows hold a new level
    new_levels: dict[str, NewLevels] = field(default_factory=dict)
    notes: tuple[str, ...] = ()  # what the readers assumed
    of_files: tuple[str, ...] = ()  # their warnings
    rows_unwanted: int = 0  # that a filter has left out, beside the `rows`
    rows_undecided: int = 0  # how many of those miss a value that it needs
    rows_undefined: int = 0  # how many of the `rows_missing` miss no value, but give a function one that it cannot take
    undefined: dict[str, int] = field(default_factory=dict)  # and how many each expression cannot
    beyond: dict[str, int] = field(default_factory=dict)  # for each spline, how many rows lie outside its bounds

    def __add__(self, later: "Account") -> "Account":
        levels = dict(self.new_levels)
        for column, new in later.new_levels.items():
            known = levels[column].names if column in levels else ()
            levels[column] = NewLevels(_once(known, new.names)[: NAMED_LEVELS + 1])
        return Account(
            self.rows + later.rows,
            self.rows_missing + later.rows_missing,
            dict(Counter(self.unseen) + Counter(later.unseen)),
            levels,
            _once(self.notes, later.notes),
            _once(self.of_files, later.of_files),
            self.rows_unwanted + later.rows_unwanted,
            self.rows_undecided + later.rows_undecided,
            self.rows_undefined + later.rows_undefined,
            dict(Counter(self.undefined) + Counter(later.undefined)),
            dict(Counter(self.beyond) + Counter(later.beyond)),
        )

    @property
    def all_notes(self) -> tuple[str, ...]:
        total = self.rows + self.rows_unwanted
        return (
            (*self.notes, left_out(self.rows_unwanted, total, self.rows_undecided))
            if self.rows_unwanted
            else self.notes
        )

    def warnings(self, encoding: Encoding) -> Iterator[str]:
        """What the reader of the predictions should know about the rows."""
        yield from self.of_files
        if incomplete := self.rows_missing - self.rows_undefined:
            yield f"{counted(incomplete, 'row')} with a missing value got no prediction"
        for name, count in sorted(self.undefined.items()):
            yield f"{counted(count, 'row')} with no finite value of {shown(name)} got no prediction"
        for name, count in sorted(self.beyond.items()):
            yield f"in {counted(count, 'row')}, {shown(name)} is outside its bounds, where the fit had no say"
        for name, count in sorted(self.unseen.items()):
            rows = counted(count, "row")
            if name == encoding.target:
                yield f"{rows} with a class that the fit never saw went unscored{self._named(name)}"
            elif any((each.key, each.column) == (STRATA, name) for each in encoding.key_columns):
                yield f"{rows} in a stratum that the fit never saw got no survival or score{self._named(name)}"
            elif encoding.sparse:
                yield f"in {rows}, features that the fit never saw were ignored"
            else:
                problem = f"column {shown(name)} has a level that the fit never saw, which was ignored"
                yield f"in {rows}, {problem}{self._named(name)}"

    def _named(self, column: str) -> str:
        if column not in self.new_levels:
            return ""
        names = self.new_levels[column].names
        return ": " + ", ".join(map(shown, names[:NAMED_LEVELS])) + ", ..." * (len(names) > NAMED_LEVELS)


def _once(first: tuple[str, ...], second: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(dict.fromkeys((*first, *second)))


def left_out(unwanted: int, rows: int | None, undecided: int) -> str:
    """The note on what a filter has done."""
    gaps = f", {undecided:,} of them for missing values" if undecided else ""
    share = counted(unwanted, "row") if rows is None else f"{unwanted:,} of {counted(rows, 'row')}"
    return f"--where left out {share}{gaps}"
