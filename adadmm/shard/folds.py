"""Which rows a cross-validation fit leaves out."""

import numpy as np

from adadmm.arrays import Ints, Mask
from adadmm.data.rows import Rows
from adadmm.shard.layers import Holdout


def held_out(rows: Rows, first: int, holdout: Holdout) -> Mask:
    """`first` is the number of the first of these rows among all the job's rows."""
    folds = rows.folds
    if folds is None:
        folds = seeded_folds(np.arange(first, first + len(rows)), holdout.folds, holdout.seed)
    return np.equal(folds, holdout.fold)


def seeded_folds(row_numbers: Ints, folds: int, seed: int) -> Ints:
    """Each run of K rows is dealt to the K folds from a random start, so even sorted rows give balanced folds.

    A row's fold depends on its number alone, and so not on the sharding. The hash is the finaliser of SplitMix64.
    """
    state = (row_numbers // folds + 1 + (seed << 32)).astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        state = (state ^ (state >> np.uint64(shift))) * np.uint64(factor)
    dealt: Ints = (row_numbers + (state >> np.uint64(33)).astype(np.int64)) % folds
    return dealt
