"""Look over one part for rows and columns that are no data."""

from collections import defaultdict
from collections.abc import Mapping

from adadmm.arrays import Mask
from adadmm.data.columns.column import Column
from adadmm.data.columns.columns import Columns
from adadmm.data.columns.extract import Extract
from adadmm.data.columns.profile import ColumnSum, Sign
from adadmm.data.columns.signs import copies_of_target, row_numbers
from adadmm.data.columns.sums import TotalSearch
from adadmm.data.readers.base import Reader, looks_like_total


class Inspection:
    """It must be made before the job's rows are gathered, which may overwrite those that were read.

    `target` is None unless it is a number. Among classes a total is a class of its own, so none is looked for.
    """

    def __init__(
        self, table: Extract, first: Reader, features: Mapping[str, Column], target: Column | None, *, has_classes: bool
    ) -> None:
        self._place = table.place
        self._signs = [*row_numbers(features), *((name, Sign.RENAMED) for name in first.renamed)]
        self._totals = TotalSearch(target, {} if has_classes else features, table.rows)

    def signs(self, gathered: Columns) -> Mapping[str, list[Sign]]:
        """Of any feature."""
        signs = defaultdict(list)
        for name, sign in (*self._signs, *copies_of_target(gathered)):
            signs[name].append(sign)
        return signs

    def totals(self, kept: Mask | None, *, is_whole: bool) -> tuple[tuple[ColumnSum, ...], list[str]]:
        """The sums that the master must pool, and the warnings that need no pooling."""
        sums, row = self._totals.result(kept, is_whole=is_whole)
        return sums, [] if row is None else [looks_like_total(self._place(row))]
