"""What a job asks of its target, and what each part reports. These mirror messages in data.proto."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum

from adadmm.errors import InputError

CENSUS = "census"  # as a rule's kind: no rows are to be fitted, so all are kept, and no column is refused
HEADER = "header"  # likewise: only the names of the columns are wanted


@dataclass(frozen=True)
class TargetRule:
    """The targets that a loss accepts."""

    kind: str = "number"  # "none", "number", "binary", "classes" or "ordered"
    loss: str = ""  # for messages
    lowest: float | None = None
    lowest_allowed: bool = True

    @property
    def has_classes(self) -> bool:
        return self.kind in ("binary", "classes", "ordered")


class Sign(StrEnum):
    """What a part has noticed about a column."""

    CODE = "code"  # its numbers have leading zeros, or are whole and typed as text
    ROW_NUMBERS = "row numbers"
    TARGET = "target"  # it equals the target in every row that is kept
    RENAMED = "renamed"  # an earlier column has its name
    MISSING_WORD = "missing word"  # text such as NA was taken as missing, though the format has nulls


@dataclass(frozen=True)
class ColumnSum:
    """One column of numbers over all of one part's rows, from which a row of totals can be told."""

    name: str
    total: float = 0.0
    first: float = 0.0  # 0 if that row is dropped
    last: float = 0.0  # likewise
    peak: float = 0.0  # the largest size among the first rows between those two
    nonzero: int = 0  # how many of those are not 0


@dataclass(frozen=True)
class ColumnScale:
    """Roughly where the numbers of one of a member's columns lie."""

    name: str
    mean: float = 0.0
    deviation: float = 0.0
    is_binary: bool = False


@dataclass(frozen=True)
class ColumnProfile:
    """One feature column of one part. Cells are counted over all rows; the rest covers the rows that are kept."""

    name: str
    text: bool = False  # whether the part holds it as levels
    declared: bool = False  # whether the user or the file's own types call it categorical
    numbers: int = 0
    words: int = 0
    first_word: str = ""  # empty for private data
    first_word_at: str = ""  # its file and line, if the column may turn out to be numeric
    infinite_at: str = ""  # the place of its first infinite number, which is an error unless the column is text
    levels: tuple[str, ...] = ()
    total: float = 0.0  # the weighted sum of its numbers, when means fill the gaps
    weight: float = 0.0  # the sum of those numbers' weights
    spellings: tuple[str, ...] = ()  # its levels as they are written, if `levels` are not that
    typed: bool = False  # whether the data's own types call it text
    signs: tuple[str, ...] = ()
    order: tuple[str, ...] = ()  # the values that its type lists, if it is a category in a formula


@dataclass(frozen=True)
class Profile:
    """All that one part tells the master before the fit."""

    rows: int = 0
    rows_dropped: int = 0
    digest: str = ""  # of the rows that are kept
    listing: str = ""  # of the names and sizes of all the job's files
    notes: tuple[str, ...] = ()  # what was assumed
    columns: tuple[ColumnProfile, ...] = ()  # empty for sparse data
    gaps: dict[str, int] = field(default_factory=dict)  # how many values each column misses
    first_gap: str = ""  # the place and column of the first missing value, if that is an error
    weightless: int = 0  # how many of the dropped rows have weight zero
    target: str | None = None
    labels: tuple[str, ...] = ()
    labels_are_text: bool = False  # whether the file's own types say so, whatever they look like
    folds: tuple[str, ...] = ()
    numbered_columns: int = 0  # how many columns the file has, if it has no header
    sparse: bool = False
    first_index: int = 1  # of sparse data: the name of the part's first column
    last_index: int = 0
    warnings: tuple[str, ...] = ()  # what may make the model differ from the one intended
    sums: tuple[ColumnSum, ...] = ()  # if the data has other parts
    label_spellings: tuple[str, ...] = ()  # the classes as they are written, if `labels` are not that
    keeps_spellings: bool = False  # whether it can encode levels as they are written, which release 1 cannot
    key_levels: tuple[ColumnProfile, ...] = ()  # named by their keys; those of the fold column are in `folds`
    label_order: tuple[str, ...] = ()  # that the data's types declare, if the loss needs one
    rows_unwanted: int = 0  # that a filter has left out, and that no other count includes
    rows_undecided: int = 0  # how many of those miss a value that it needs
    rows_undefined: int = 0  # how many of the dropped rows a function cannot take
    undefined: dict[str, int] = field(default_factory=dict)  # and how many each expression cannot
    dot: tuple[str, ...] = ()  # the columns that "." stands for in the formula
    scales: tuple[ColumnScale, ...] = ()  # of private data, which its gate fills in


def by_column(profiles: Sequence[Profile]) -> dict[str, list[ColumnProfile]]:
    """Each column's profiles, without those of parts that met no rows and so know nothing of its type."""
    columns: dict[str, list[ColumnProfile]] = {column.name: [] for column in profiles[0].columns}
    for profile in profiles:
        if {column.name for column in profile.columns} != columns.keys():
            raise InputError("the workers see different columns under this name; give each the same files")
        if profile.rows or profile.rows_dropped:
            for column in profile.columns:
                columns[column.name].append(column)
    return columns
