"""Encoded rows: where reading ends and the mathematics begins."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints
from adadmm.spec.keys import FOLD

if TYPE_CHECKING:
    from scipy.sparse import csr_array


@dataclass(frozen=True)
class Rows:
    """Finite numbers only. The arrays may be shared with a cache, so nothing writes to them.

    The features are the columns of `numeric`, then the kept levels of each text column in turn.
    """

    numeric: Floats | csr_array  # rows × columns; when dense, each row or each column is contiguous
    codes: tuple[Ints, ...] = ()  # for each text column, each row's kept level, or -1 for none of them
    levels: tuple[int, ...] = ()  # for each text column, how many levels are kept
    target: Floats | None = None  # a number, or the index of the row's class
    weights: Floats | None = None
    offset: Floats | None = None  # includes the logarithm of the exposure
    keys: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # floats, or integers for levels and hashes
    least_summed: int = 0  # of private data: the fewest rows, in all or of a level, that a sum may cover
    cells: Mapping[str, Ints] = field(default_factory=dict)  # of private data: each row's cell in a formula's terms

    def __len__(self) -> int:
        return int(self.numeric.shape[0])

    @property
    def width(self) -> int:
        """The number of features."""
        return int(self.numeric.shape[1]) + sum(self.levels)

    @property
    def folds(self) -> Ints | None:
        """The index of each row's fold, when folds come from a column."""
        return self.keys.get(FOLD)

    def between(self, start: int, stop: int) -> Rows:
        """A run of the rows. Dense columns are not copied."""
        if (start, stop) == (0, len(self)):
            return self
        run = slice(start, stop)
        return Rows(
            self.numeric[run],
            tuple(codes[run] for codes in self.codes),
            self.levels,
            None if self.target is None else self.target[run],
            None if self.weights is None else self.weights[run],
            None if self.offset is None else self.offset[run],
            {key: values[run] for key, values in self.keys.items()},
            self.least_summed,
        )
