"""What a job asks of its target, and what each part reports. These mirror messages in data.proto."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class TargetRule:
    """The targets that a loss accepts."""

    kind: str = "number"  # "none", "number", "binary" or "classes"
    loss: str = ""  # for messages
    lowest: float | None = None
    lowest_allowed: bool = True

    @property
    def has_classes(self) -> bool:
        return self.kind in ("binary", "classes")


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
