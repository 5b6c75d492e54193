"""Every product with the implicit design, by NumPy and by each build of the kernel, against the matrix formed whole."""

import mmap
import tracemalloc
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from scipy import sparse

from adadmm.data.rows import Rows
from adadmm.maths.design import design as module
from adadmm.maths.design import grouped, reference
from adadmm.maths.design.design import Design
from adadmm.maths.design.kernel import build, library
from adadmm.maths.design.kernel.calls import KernelProducts
from adadmm.maths.design.moments import feature_moments


def assert_close(found, expected, rtol=1e-10, atol=1e-10):
    assert (found.shape, found.dtype) == (expected.shape, expected.dtype)
    np.testing.assert_allclose(found, expected, rtol=rtol, atol=atol)


@pytest.fixture(autouse=True, params=[library.NUMPY, *library.runnable(build.SOURCES)])
def kernel(request, monkeypatch):
    choice = library.choose(request.param, build.SOURCES)
    monkeypatch.setattr(library, "chosen", lambda: choice)
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    monkeypatch.setattr(reference, "BLOCK_CELLS", 1)
    monkeypatch.setattr(reference, "SPARSE_BLOCK_ROWS", 170)
    monkeypatch.setattr(grouped, "FEW_CELLS", 100)
    monkeypatch.setattr(grouped, "BLOCK_CELLS", 2000)
    monkeypatch.setattr(module, "BLOCK_ENTRIES", 4000)
    monkeypatch.setattr(module, "VECTOR_WIDTHS", range(1000))
    monkeypatch.setattr(module, "PRODUCTS_PER_ENTRY", 0)
    return choice.library


def among_nans(matrix, order, steps=(1, 1)):
    """A view whose neighbours would spoil any sum that they reached."""
    rows, width = matrix.shape
    view = np.full((2 * rows + 5, 2 * width + 3), np.nan, order=order)[2:, 1:][:: steps[0], :: steps[1]][:rows, :width]
    view[:] = matrix
    return view


def mapped(matrix):
    view = np.ndarray(matrix.shape, buffer=mmap.mmap(-1, max(1, matrix.nbytes)))
    view[:] = matrix
    view.flags.writeable = False
    return view


def unsorted(matrix):
    """With 64-bit indices in falling order, and some stored zeros."""
    flipped = sparse.csr_array(np.where(matrix[:, ::-1] == 0, np.indices(matrix.shape).sum(0) % 31 == 0, 1))
    rows, columns = np.repeat(np.arange(len(matrix)), np.diff(flipped.indptr)), matrix.shape[1] - 1 - flipped.indices
    stored = matrix[rows, columns], columns.astype(np.int64), flipped.indptr.astype(np.int64)
    return sparse.csr_array(stored, shape=matrix.shape)


FORMS = {  # how the numeric columns are stored, and the share of them that is not zero
    "row-major": (np.ascontiguousarray, 1),
    "column-major": (np.asfortranarray, 1),
    "a slice of row-major": (partial(among_nans, order="C"), 1),
    "a slice of column-major": (partial(among_nans, order="F"), 1),
    "strided": (partial(among_nans, order="C", steps=(2, 2)), 1),
    "reversed": (partial(among_nans, order="C", steps=(-1, 1)), 1),
    "mapped": (mapped, 1),
    "sparse": (sparse.csr_array, 0.05),
    "nearly dense": (sparse.csr_array, 0.7),
    "unsorted": (unsorted, 0.1),
}
# On both sides of a vector, a block of registers and a tile.
ROWS = (0, 1, 7, 8, 25, 48, 191, 193, 600)
WIDTHS = (0, 1, 2, 3, 5, 7, 8, 9, 16, 17, 23, 24, 31, 50, 64, 129, 150)
TEXTS = ((), (), (), (3, 2), (3, 0, 4), (12, 12, 12), (127,), (2,) * 8, (2,) * 11)
CODE_TYPES = (np.int8, np.int16, np.int32, np.int64)


def draw_rows(rng, form, density, rows, count):
    """Rows, and their features formed whole."""
    numeric = rng.standard_normal((rows, count)) * (rng.random((rows, count)) < density)
    levels = TEXTS[rng.integers(len(TEXTS))]
    codes = tuple(rng.integers(-1, kept, rows).astype(rng.choice(CODE_TYPES)) for kept in levels)
    one_hot = (np.eye(kept + 1)[code, :-1] for code, kept in zip(codes, levels, strict=True))
    return Rows(form(numeric), codes, levels), np.hstack([numeric, *one_hot])


def draw_design(rng, form, density, rows, count):
    """A design, the same formed whole, and which of its features count even when they are zero."""
    stored, whole = draw_rows(rng, form, density, rows, count)
    shift = rng.standard_normal(count) * (rng.random(count) < density) if rng.random() < 0.6 else None
    whole[:, :count] -= 0 if shift is None else shift
    is_kept = rng.random(stored.width) < rng.choice([0, 0.15, 0.7, 1, 1, 1])
    columns, intercept = None if is_kept.all() else np.flatnonzero(is_kept), bool(rng.integers(2))
    is_dense = (np.arange(stored.width) < count) & isinstance(stored.numeric, np.ndarray)
    whole = np.hstack([whole[:, is_kept], np.ones((rows, int(intercept)))])
    return Design(stored, intercept=intercept, shift=shift, columns=columns), whole, is_dense[is_kept]


def assert_products(rng, design, whole, is_dense):
    assert (design.rows, design.width) == whole.shape
    for outputs in ((rng.choice([1, 2, 2, 2, 3, 5, 8, 11]),), ()):
        x, v = (np.asarray(rng.standard_normal((n, *outputs)), order=rng.choice(["C", "F"])) for n in whole.T.shape)
        assert_close(design.times(x), whole @ x)
        assert_close(design.magnitudes(x), np.abs(whole) @ np.abs(x))
        assert_close(design.transposed_times(v), whole.T @ v)
        assert_close(design.squares(v[::-1]), whole.T**2 @ v[::-1])
    w = rng.choice([np.abs, np.positive, lambda w: -np.abs(w)])(rng.standard_normal(design.rows))
    w *= rng.random(design.rows) < rng.choice([0, 0.1, 0.7, 1, 1])
    product, gram = design.sums(v, w)
    assert_close(product, whole.T @ v)
    groups = np.arange(design.rows) % 3
    assert_close(design.grouped(v, groups, 4), (np.eye(4)[groups].T * v) @ whole)
    assert_close(gram, whole.T * w @ whole)
    assert np.array_equal(gram, gram.T)
    assert np.array_equal(gram, design.gram(w))
    features, (centre, scale) = whole[:, : design.features], rng.standard_normal((2, design.features))
    distances = ((features - centre) * scale) ** 2 * (is_dense | (features != 0))
    assert_close(design.extremeness(centre, scale), distances.max(axis=1, initial=0))


@pytest.mark.parametrize("form", FORMS)
def test_every_product_equals_that_of_the_whole_matrix(form):
    rng = np.random.default_rng(list(FORMS).index(form))
    for count in WIDTHS:
        for rows in rng.choice(ROWS, 4, replace=False):
            assert_products(rng, *draw_design(rng, *FORMS[form], rows, count))


@pytest.mark.parametrize("form", FORMS)
def test_blocks_and_taken_rows_are_designs_too(form):
    rng = np.random.default_rng(list(FORMS).index(form))
    for rows, count in [(0, 3), (1, 3), (700, 0), (700, 5), (700, 9), (700, 20)]:
        design, whole, is_dense = draw_design(rng, *FORMS[form], rows, count)
        blocks = list(design.blocks())
        assert len(blocks) > (rows == 700)
        assert np.array_equal(np.concatenate([np.arange(rows)[run] for run, _ in blocks]), np.arange(rows))
        assert blocks == list(design.blocks())
        for run, block in blocks:
            assert_products(rng, block, whole[run], is_dense)
        for some in (np.zeros(0, int), rng.integers(max(1, rows), size=rows // 3)):
            assert_products(rng, design.take(some), whole[some], is_dense)


def test_a_wide_design_is_right_on_both_sides_of_the_hand_over_to_blas(monkeypatch):
    monkeypatch.setattr(module, "WIDEST_GRAM", 310)
    rng = np.random.default_rng(0)
    for form in ("row-major", "column-major", "nearly dense"):
        for count in (300, 321):
            assert_products(rng, *draw_design(rng, *FORMS[form], 210, count))


def test_blas_takes_over_when_it_has_threads(monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "16")
    monkeypatch.setattr(module, "THREADED_CELLS", 1)
    monkeypatch.delattr(KernelProducts, "times")
    monkeypatch.delattr(KernelProducts, "gram")
    whole = np.random.default_rng(0).standard_normal((30, module.NARROWEST_THREADED_GRAM + 1))
    design = Design(Rows(whole), intercept=False)
    assert_close(design.times(whole[0]), whole @ whole[0])
    assert_close(design.times(whole.T), whole @ whole.T)
    assert_close(design.gram(np.ones(30)), whole.T @ whole)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("columns", [None, np.arange(1, 40)], ids=["all", "most"])
def test_dense_columns_are_never_copied_whole(order, columns):
    numeric = np.ones((20_000, 40), order=order)[5:]
    tracemalloc.start()
    design = Design(Rows(numeric), intercept=True, shift=np.ones(40), columns=columns)
    z = design.times(np.ones(design.width))
    design.sums(z, z)
    design.take(np.arange(0, design.rows, 50)).times(np.ones(design.width))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < numeric.nbytes / 4


@pytest.mark.parametrize("bad", [{"shift": np.ones(4)}, {"columns": np.array([2, 0])}, {"columns": np.array([-1])}])
def test_a_bad_shift_or_subset_is_refused(bad):
    design = Design(Rows(np.ones((5, 3))), intercept=False, **bad)
    with pytest.raises(ValueError, match=r"shifts|must rise"):
        design.gram(np.ones(5))


def test_an_array_of_the_wrong_length_is_refused():
    design, right, wrong = Design(Rows(np.ones((5, 3))), intercept=False), np.ones(5), np.ones(2)
    for call in (design.times, design.transposed_times, design.gram, partial(design.sums, w=right)):
        with pytest.raises(ValueError, match=r"match|broadcast"):
            call(wrong)


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_a_shift_keeps_the_digits_of_a_column_far_from_zero(form):
    noise = np.random.default_rng(0).integers(-8, 8, (600, 3)) / 8
    design = Design(Rows(form(1e12 + noise)), intercept=False, shift=np.full(3, 1e12))
    assert_close(design.gram(np.ones(600)), noise.T @ noise)
    assert_close(design.times(np.full(3, 0.3)), 0.3 * noise.sum(axis=1))


@pytest.mark.parametrize("form", FORMS)
def test_moments_equal_those_of_the_whole_matrix(form):
    rng = np.random.default_rng(list(FORMS).index(form))
    for count in WIDTHS:
        rows, whole = draw_rows(rng, *FORMS[form], rng.choice(ROWS[1:]), count)
        weights = rng.random(len(rows)) * (np.arange(len(rows)) >= len(rows) // 2) if rng.random() < 0.5 else None
        w = np.ones(len(rows)) if weights is None else weights
        mean = w @ whole / w.sum()
        peak = np.r_[np.abs(whole[:, :count]).max(axis=0), mean[count:] > 0]
        found = feature_moments(Rows(rows.numeric, rows.codes, rows.levels, weights=weights))
        assert_close(found, np.stack([mean, w @ (whole - mean) ** 2, peak]))


@pytest.mark.parametrize("form", [np.ascontiguousarray, np.asfortranarray, sparse.csr_array])
def test_moments_keep_their_digits_far_from_zero_and_a_constant_has_no_scatter(form):
    rng = np.random.default_rng(0)
    far, weights = 1e9 + rng.standard_normal(1000), rng.random(1000)
    numeric = np.column_stack([far, np.full(1000, 0.1), np.full(1000, -1e9 / 3)])
    mean, scatter, _ = feature_moments(Rows(form(numeric), (np.zeros(1000, np.int32),), (1,), weights=weights))

    pairs = [(Fraction(w), Fraction(value)) for w, value in zip(weights, far, strict=True)]
    exact = sum(w * value for w, value in pairs) / sum(w for w, _ in pairs)
    assert mean[0] == pytest.approx(float(exact), rel=1e-14)
    assert scatter[0] == pytest.approx(float(sum(w * (value - exact) ** 2 for w, value in pairs)), rel=1e-10)
    assert (list(mean[1:]), list(scatter[1:])) == ([0.1, -1e9 / 3, 1], [0, 0, 0])
