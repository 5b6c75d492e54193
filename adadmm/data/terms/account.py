"""What a pass over rows to predict has met. The accounts of runs of rows add up, in the rows' order."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from adadmm.data.terms.encoding import Encoding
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
        )

    def warnings(self, encoding: Encoding) -> Iterator[str]:
        """What the reader of the predictions should know about the rows."""
        yield from self.of_files
        if self.rows_missing:
            yield f"{counted(self.rows_missing, 'row')} with a missing value got no prediction"
        for name, count in sorted(self.unseen.items()):
            rows = counted(count, "row")
            if name == encoding.target:
                yield f"{rows} with a class that the fit never saw went unscored{self._named(name)}"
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
