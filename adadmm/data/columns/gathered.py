"""What a job has made of a private file, for the gate to judge."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.columns import Columns


@dataclass(frozen=True, eq=False)
class Masked:
    """The cells of one column that only --missing-value makes missing."""

    rows: Ints
    values: Floats  # what the file has in each; a word is NaN
    own_gaps: Ints  # the rows that have no value in the file itself


@dataclass(frozen=True, eq=False)
class Gathered:
    columns: Columns
    names: Mapping[str, str | None]  # the column of the target, the weights, the offset and each key
    masked: Mapping[str, Masked]
    missing_numbers: tuple[float, ...]  # that --missing-value names
    set_aside: int = 0  # rows on the other side of a holdout
    rows: int = 0  # of the file
    removed: tuple[int, ...] = ()  # by a filter: of all the rows, and of those that have no gap
    recoded: Mapping[str, Ints] = field(default_factory=dict)  # how many rows each recoding of a column changes
    measured: Mapping[str, Floats] = field(default_factory=dict)  # the file's own numbers in the rows that are kept
