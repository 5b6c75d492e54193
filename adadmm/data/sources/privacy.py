"""What the owner of private data allows. The worker's gate applies these rules, and no job can loosen them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from adadmm.arrays import Ints, Mask
from adadmm.errors import InputError, OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.text.names import Names

DIFFERENCE = "--private-min-difference"


@dataclass(frozen=True)
class Cause:
    """One reason to refuse a job. It gives no count, since that would be the figure which may not leave."""

    problem: str
    flag: str = "--private-min-level-count"  # with which the owner can allow it


class RefusalError(InputError):
    """All of one site's causes at once."""

    def __init__(self, causes: Iterable[Cause]) -> None:
        self.causes = tuple(dict.fromkeys(causes))
        flags = " and ".join(dict.fromkeys(cause.flag for cause in self.causes))
        problems = "; ".join(cause.problem for cause in self.causes)
        super().__init__(f"{problems}; change the job, or ask the owner, who can allow it with {flags}")


def refuse(causes: Iterable[Cause]) -> None:
    """If there are any."""
    if found := list(causes):
        raise RefusalError(found)


@dataclass(frozen=True)
class PrivacyRules:
    min_rows: int = 10  # of a job, and of each of its fits
    min_level_count: int = 10  # of any smaller set of rows that has a figure of its own
    columns: tuple[str, ...] | None = ()  # those that may be used; all, if none is named
    min_difference: int = 2  # that two figures of one job may differ by, as two fits do by a level within a fold
    max_features_per_row: float | None = None
    allows_sparse: bool = True
    site: str = ""  # the member's name, which is its own and not the master's word

    def offered(self, columns: Iterable[str], *, sparse: bool) -> tuple[str, ...]:
        """The columns that a job may know of."""
        if sparse and not self.allows_sparse:
            refuse([Cause("the owner forbids sparse data", "--private-sparse")])
        if sparse and self.columns:
            raise InputError("the owner limits the columns that may be used, which cannot be done for sparse data")
        allowed = Names(self.columns or ())
        return tuple(name for name in columns if not self.columns or allowed.find(name))

    def check_reading(self, options: FileOptions) -> None:
        """No cell may leave the worker as a column's name."""
        for field in ("format", "separator", "header", "quote", "text_encoding", "skip_rows", "sheet"):
            value = getattr(options, field)
            if not self.columns and value is not None and value is not False:
                raise OptionError(field, "applies to private data only if its owner lists the columns that may be used")

    @property
    def least_difference(self) -> int:
        return min(self.min_difference, self.min_level_count)

    @property
    def few(self) -> str:
        """For a cause's wording."""
        return f"fewer than {self.min_level_count:,} rows"

    def are_few(self, counts: ArrayLike) -> Mask:
        """Whether each count of rows is too small to have a figure. One of 0 is not."""
        counts = np.asarray(counts)
        return np.asarray((counts > 0) & (counts < self.min_level_count))

    def too_few_rows(self, rows: int) -> list[Cause]:
        problem = f"the private data has fewer than {self.min_rows:,} usable rows"
        return [Cause(problem, "--private-min-rows")] if rows < self.min_rows else []

    def small_cells(self, what: str, cells: NDArray[Any]) -> list[Cause]:
        """`cells` gives each row's cell, as a mask, a code or any number. `what` names one, as "a cluster" does."""
        is_dense = cells.dtype.kind in "iub" and cells.min(initial=0) >= -1 and cells.max(initial=0) <= len(cells)
        counts = np.bincount(cells.astype(np.intp) + 1) if is_dense else np.unique(cells, return_counts=True)[1]
        return [Cause(f"{what} has {self.few}")] if self.are_few(counts).any() else []

    def suppressed(self, counts: Ints) -> Mask:
        """The cells to withhold from a table whose total is known: the small, and enough others to hide their sum."""
        hidden = self.are_few(counts)
        if self.are_few(counts[hidden].sum()) and len(others := np.flatnonzero(~hidden & (counts > 0))):
            hidden[others[counts[others].argmin()]] = True
        return hidden

    def merged(self, counts: Ints) -> Ints:
        """For cells in order, such as bins, the run of neighbours that each joins, so that no run is small."""
        runs, run, filled = np.zeros(len(counts), np.intp), 0, 0
        for cell, count in enumerate(counts.tolist()):
            runs[cell], filled = run, filled + count
            if filled >= self.min_level_count:
                run, filled = run + 1, 0
        return np.minimum(runs, max(0, run - 1))
