"""Folds are balanced and seeded, and do not depend on the sharding."""

import numpy as np
import pytest
from scipy.stats import chi2_contingency

from adadmm.data.rows import Rows
from adadmm.shard.folds import held_out, seeded_folds
from adadmm.shard.layers import Holdout


@pytest.mark.parametrize("first", [0, 700 * 2**30])
@pytest.mark.parametrize("seed", [0, 2**31 - 1])
@pytest.mark.parametrize("folds", [2, 7, 100])
def test_each_run_of_rows_gives_one_to_each_fold(folds, seed, first):
    runs = seeded_folds(first + np.arange(20 * folds), folds, seed).reshape(20, folds)
    assert (np.sort(runs) == np.arange(folds)).all()


def test_folds_follow_neither_a_period_of_the_rows_nor_another_seed():
    numbers = np.arange(0, 25_000, 5)
    folds = seeded_folds(numbers, 5, 0)
    for other in (numbers // 5 % 5, np.roll(folds, 1), seeded_folds(numbers, 5, 1)):
        assert chi2_contingency(np.bincount(5 * folds + other).reshape(5, 5)).pvalue > 1e-3


def test_shards_hold_out_what_the_whole_would():
    rows, holdout = Rows(np.zeros((50, 1))), Holdout(2, 4, seed=3)
    pieces = [held_out(rows.between(start, stop), start, holdout) for start, stop in [(0, 1), (1, 19), (19, 50)]]
    np.testing.assert_array_equal(np.concatenate(pieces), seeded_folds(np.arange(50), 4, 3) == 2)


def test_a_fold_column_overrides_the_seed():
    rows = Rows(np.zeros((4, 1)), keys={"fold_column": np.array([1, 1, 0, 1])})
    assert held_out(rows, 10, Holdout(1, 2, seed=3)).tolist() == [True, True, False, True]
