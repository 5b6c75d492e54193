"""Which rows a cross-validation fit leaves out."""

from collections.abc import Sequence

import numpy as np

from adadmm.arrays import Ints, Mask
from adadmm.data.columns.draws import draws
from adadmm.data.rows import Rows
from adadmm.shard.layers import Holdout
from adadmm.spec.keys import GROUP


def held_out(rows: Rows, first: int, holdout: Holdout) -> Mask:
    """`first` is the number of the first of these rows among all the job's rows."""
    folds, groups = rows.folds, rows.keys.get(GROUP)
    if groups is not None and holdout.groups:
        return np.isin(groups, holdout.groups[holdout.fold :: holdout.folds])
    if groups is not None:
        folds = draws(groups.astype(np.int64), holdout.seed) % holdout.folds
    elif folds is None:
        folds = seeded_folds(np.arange(first, first + len(rows)), holdout.folds, holdout.seed)
    return np.equal(folds, holdout.fold)


def seeded_folds(row_numbers: Ints, folds: int, seed: int) -> Ints:
    """Each run of K rows is dealt to the K folds from a random start, so even sorted rows give balanced folds."""
    dealt: Ints = (row_numbers + draws(row_numbers // folds, seed)) % folds
    return dealt


def holdouts(folds: int, seed: int, groups: Sequence[int] = ()) -> list[Holdout]:
    """Any `groups` are dealt to the folds in the order of their draws."""
    keys = np.array(groups, np.int64)
    shuffled = tuple(keys[np.lexsort((keys, draws(keys, seed)))].tolist())
    return [Holdout(fold, folds, seed, shuffled) for fold in range(folds)]
