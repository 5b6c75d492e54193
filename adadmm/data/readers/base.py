"""What every reader offers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from adadmm.arrays import Floats, Ints
from adadmm.data.readers.cells import Cells
from adadmm.data.readers.spelling import Spelling
from adadmm.spec.data_options import FileOptions

CHUNK_CELLS = 1 << 20  # 8 MB of numbers, which is small beside a part
_FEWEST_ROWS, _FEWEST_COLUMNS = 64, 4  # that a chunk is sized for: each column has a cost, and so has each row

Place = Callable[[int], str]  # from a chunk's row to words such as "a.csv, line 7"; it may read the file again
Wanted = Mapping[str, bool]  # the columns to read, each with whether it is needed as text


@dataclass(frozen=True)
class Share:
    """A stretch of a file. Shares that meet neither overlap nor leave a gap, whatever they are measured in."""

    start: Fraction = Fraction(0)
    stop: Fraction = Fraction(1)

    def of(self, count: int) -> range:
        return range(math.floor(self.start * count), math.floor(self.stop * count))


@dataclass(frozen=True)
class SparseCells:
    """Rows of a sparse matrix, each with its indices in order and none twice."""

    counts: Ints  # of each row's entries
    indices: Ints
    values: Floats
    width: int | None = None  # of a matrix, whose indices are positions; None if they are the features' names


@dataclass(frozen=True)
class Chunk:
    """A run of rows."""

    rows: int
    cells: Mapping[str, Cells]
    place: Place
    rows_to_come: int = 0  # in the rest of the share, roughly
    sparse: SparseCells | None = None
    kept: Mapping[str, Any] = field(default_factory=dict)  # Arrow arrays, of columns just as the file holds them


@dataclass(frozen=True)
class WholeShare:
    """The numbers of a share that are in memory as one matrix, dense or sparse."""

    rows: int
    place: Place
    names: tuple[str, ...]  # of the columns of `matrix`
    matrix: Floats | None
    sparse: SparseCells | None


class Reader(ABC):
    """Making one reads only enough of the file to learn its layout."""

    columns: tuple[str, ...] = ()
    numbered: int = 0  # how many of the columns are named by their position
    sparse: bool = False  # whether the features are a sparse matrix beside the columns
    default_target: str | None = None
    categorical: frozenset[str] = frozenset()  # by the file's own types
    strings: frozenset[str] = frozenset()  # likewise
    given: frozenset[str] = frozenset()  # came as values beside rows in memory, and so are no features unless selected
    labelled: frozenset[str] = frozenset()  # those that give labels as text, and other values, their codes, as numbers
    row_labels: frozenset[str] = frozenset()  # those that were the index of a frame
    renamed: frozenset[str] = frozenset()  # those whose name an earlier column has
    withheld: frozenset[str] = frozenset()  # by the owner of private data
    shifted: frozenset[str] = frozenset()  # those whose zero --convert has moved
    has_member: bool = False  # whether the last column is not the file's own, but holds the member's name
    kept: Sequence[str] = ()  # those that a reader with Arrow arrays hands on in each chunk

    def __init__(self, name: str, options: FileOptions) -> None:
        self.name = name
        self.spelling = Spelling(extra_missing=options.missing_values, literal_na=options.literal_na)
        self.notes: list[str] = []  # what was assumed; never a cell's value
        self.warnings: list[str] = []  # likewise, where the assumption may well be wrong

    @property
    def is_blank(self) -> bool:
        """Whether the file holds nothing, not even a header."""
        return not (self.columns or self.sparse)

    @property
    def offered(self) -> tuple[str, ...]:
        """The columns that a job may know of."""
        return tuple(name for name in self.columns if name not in self.withheld) if self.withheld else self.columns

    @abstractmethod
    def chunks(self, share: Share, wanted: Wanted) -> Iterator[Chunk]:
        """The share's rows, in order. No chunk is empty."""

    def through(self, read: Callable[[Wanted], Chunk], wanted: Wanted) -> Chunk:
        """One chunk that `read` takes from the data itself, as this reader shows it."""
        return read(wanted)

    def keep(self, names: Sequence[str]) -> Wanted:
        """Have the chunks carry these columns unchanged. Those that it returns come only if wanted, as text."""
        return dict.fromkeys(names, True)

    def whole(self, share: Share) -> WholeShare | None:
        """What needs no reading. If that is a sparse matrix, the chunks come without it."""
        return None

    def note(self, note: str) -> None:
        if note not in self.notes:
            self.notes.append(note)

    def warn(self, warning: str) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def row_place(self, first: int) -> Place:
        """For formats without lines: the places of a chunk that starts at this row."""
        name = self.name  # a place outlives its reader, and must not keep the rows in memory
        return lambda row: f"{name}, row {first + row + 1}"


def looks_like_total(place: str) -> str:
    """The warning, which is the same whether a row's label or its numbers give it away."""
    return f"{place} looks like a total or a subtotal, but is read as data; remove such rows"


def numbered_names(count: int) -> tuple[str, ...]:
    """The names of columns that have none."""
    return tuple(str(position + 1) for position in range(count))


def distinct_names(names: Iterable[str]) -> tuple[str, ...]:
    """A second `a` becomes `a.1`, as in pandas and R."""
    repeats: dict[str, int] = {}
    for name in names:
        free = name
        while free in repeats:
            repeats[name] += 1
            free = f"{name}.{repeats[name]}"
        repeats[free] = 0
    return tuple(repeats)


def chunk_rows(columns: int) -> int:
    """How many rows to take at once: few enough to stay small, and enough to repay the work done for each column."""
    return max(_FEWEST_ROWS, CHUNK_CELLS // max(columns, _FEWEST_COLUMNS))
