"""The shards' column summaries, pooled as the master pools them, against NumPy on all the rows."""

import numpy as np
import pytest
from scipy import sparse

from adadmm.data.rows import Rows
from adadmm.queries.moments import Describe
from adadmm.shard.support import Support
from tests.queries.shards import shard_of

ROWS = 90
every_form = pytest.mark.parametrize("form", [np.asfortranarray, sparse.csr_array])
either_weighting = pytest.mark.parametrize(
    "weights", [None, np.random.default_rng(1).uniform(0.1, 3, ROWS)], ids=["plain", "weighted"]
)


def pooled(rows):
    shards = [shard_of(rows, "squared", start, stop) for start, stop in [(0, 1), (1, 40), (40, ROWS)]]
    return Describe().combine([Describe().of(shard) for shard in shards], [Support(rows.width)] * 3)


@every_form
@either_weighting
def test_they_equal_those_of_the_whole_matrix(form, weights):
    rng = np.random.default_rng(0)
    numeric = rng.normal(1, 2, (ROWS, 4)) * (rng.random((ROWS, 4)) < [1, 0.3, 0.3, 0])
    numeric[:40, 2] = 0
    codes, target, offset = np.sort(rng.integers(-1, 3, ROWS)), rng.random(ROWS), rng.random(ROWS)
    dense, counts = np.hstack([numeric, codes[:, None] == range(3)]), np.ones(ROWS) if weights is None else weights

    found = pooled(rows := Rows(form(numeric), (codes,), (3,), target, weights, offset))

    np.testing.assert_allclose(found.mean, np.average(dense, axis=0, weights=weights))
    np.testing.assert_allclose(found.deviation**2, np.cov(dense.T, aweights=weights, bias=True).diagonal())
    np.testing.assert_allclose(found.target_sums, [counts @ (target - offset), counts.sum()])
    np.testing.assert_array_equal(found.peak, np.abs(dense).max(axis=0))
    one = Describe().of(shard_of(rows, "squared", 1, 40))
    np.testing.assert_array_equal(one.columns, np.flatnonzero(dense[1:40].any(axis=0)))
    assert found.weight == pytest.approx(counts.sum())


@every_form
@either_weighting
def test_a_constant_has_exactly_no_deviation(form, weights):
    constants = [0.1, -1 / 3, 1e9 + 0.7]
    found = pooled(Rows(form(np.tile(constants, (ROWS, 1))), (np.zeros(ROWS, int),), (1,), weights=weights))
    assert found.mean.tolist() == [*constants, 1]
    assert not found.deviation.any()


@every_form
def test_a_column_far_from_zero_keeps_its_deviation(form):
    noise = np.random.default_rng(0).standard_normal((ROWS, 1))
    assert pooled(Rows(form(1e9 + noise))).deviation[0] == pytest.approx(noise.std(), rel=1e-6)
