"""Seeded chance that depends on a row's number or its group alone, and so not on the sharding."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask


def draws(numbers: Ints, seed: int) -> Ints:
    """31 bits for each number, from the finaliser of SplitMix64."""
    state: NDArray[np.uint64] = numbers.astype(np.uint64) + np.uint64(1 + (seed << 32))
    state = state * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    return (state >> np.uint64(33)).astype(np.int64)


@dataclass(frozen=True)
class Side:
    """The rows of a part that are held out, or the others."""

    share: float
    seed: int
    first: int  # the number of the part's first row among all those in the files
    is_held_out: bool = False

    def wanted(self, rows: int, groups: Floats | None) -> Mask:
        """`groups` are the hashes of a key. A row that misses it is on one side, and is dropped there."""
        numbers = np.arange(self.first, self.first + rows) if groups is None else np.nan_to_num(groups).astype(np.int64)
        return np.asarray((draws(numbers, self.seed) < self.share * 2**31) == self.is_held_out)
