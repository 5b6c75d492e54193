"""Every product with the implicit design, against the same matrix formed whole."""

from functools import partial

import numpy as np
import pytest
from scipy import sparse

from adadmm.data.rows import Rows
from adadmm.maths.design import design as module
from adadmm.maths.design.design import Design

ROWS = 600  # more than two blocks
LAYOUTS = {  # the numeric columns, the share of them that is not zero, their form, and each text column's levels
    "dense": (4, 1.0, np.asfortranarray, ()),
    "sparse": (4, 0.03, sparse.csr_array, ()),
    "nearly dense": (4, 0.6, sparse.csr_array, ()),
    "dense and text": (4, 1.0, np.asfortranarray, (3, 2)),
    "text alone": (0, 1.0, np.asfortranarray, (3, 0, 4)),
    "more cells than rows": (1, 1.0, np.asfortranarray, (12, 12, 12)),
}
SUBSETS = {"all": None, "every other": slice(None, None, 2), "the last": slice(-1, None), "none": slice(0)}

assert_close = partial(np.testing.assert_allclose, rtol=1e-11, atol=1e-11, strict=True)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(module, "BLOCK_CELLS", 1)
    monkeypatch.setattr(module, "SPARSE_BLOCK_ROWS", 7)


@pytest.mark.parametrize("subset", SUBSETS.values(), ids=SUBSETS)
@pytest.mark.parametrize(("intercept", "is_shifted"), [(False, False), (True, False), (True, True), (False, True)])
@pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)
def test_every_product_equals_the_dense_one(layout, intercept, is_shifted, subset):
    rng, (count, density, form, levels) = np.random.default_rng(0), layout
    numeric = rng.standard_normal((ROWS, count)) * (rng.random((ROWS, count)) < density)
    codes = tuple(rng.integers(-1, kept, ROWS).astype(np.int8) for kept in levels)
    shift = is_shifted * rng.standard_normal(count) * (np.arange(count) != 1)
    dense = np.hstack(
        [numeric - shift, *(np.eye(kept + 1)[code, :-1] for code, kept in zip(codes, levels, strict=True))]
    )
    columns = None if subset is None else np.arange(dense.shape[1])[subset]
    dense = np.hstack([dense[:, subset or slice(None)], np.ones((ROWS, int(intercept)))])

    design = Design(Rows(form(numeric), codes, levels), intercept=intercept, shift=shift, columns=columns)

    assert (design.rows, design.width) == dense.shape
    for outputs in ((), (3,)):
        x, v = rng.standard_normal((design.width, *outputs)), rng.standard_normal((ROWS, *outputs))
        assert_close(design.times(x), dense @ x)
        assert_close(design.transposed_times(v), dense.T @ v)
        assert_close(design.squares(v), dense.T**2 @ v)
    assert_close(design.magnitudes(x[:, 0]), np.abs(dense) @ np.abs(x[:, 0]))
    for w in (np.abs(v[:, 0]), -np.abs(v[:, 0]), v[:, 0]):
        for among in (None, np.flatnonzero(rng.random(ROWS) < 0.5), np.zeros(0, int)):
            rows = slice(None) if among is None else among
            gram = design.gram(w[rows], among)
            assert_close(gram, dense[rows].T * w[rows] @ dense[rows])
            assert np.array_equal(gram, gram.T)


@pytest.mark.parametrize("form", [np.asfortranarray, sparse.csr_array])
def test_a_shift_keeps_the_digits_of_a_column_far_from_zero(form):
    noise = np.random.default_rng(0).integers(-8, 8, (ROWS, 1)) / 8
    design = Design(Rows(form(1e12 + noise)), intercept=False, shift=np.array([1e12]))
    assert_close(design.gram(np.ones(ROWS)), noise.T @ noise)
    assert_close(design.times(np.array([0.3])), 0.3 * noise[:, 0])
