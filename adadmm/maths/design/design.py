"""The design matrix A = [numeric columns − shift, one column for each level, 1], which is never formed whole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.host.cpus import thread_limit
from adadmm.maths.design.grouped import grouped
from adadmm.maths.design.kernel import library
from adadmm.maths.design.kernel.calls import KernelProducts, can_read
from adadmm.maths.design.reference import DENSE_ENOUGH, NumpyProducts
from adadmm.maths.design.storage import Storage

# A block is read twice, so it should stay in the cache, but each one costs some tens of microseconds in Python.
BLOCK_ENTRIES = 1 << 19
TEMPORARIES = 12  # the numbers that a loss holds for each row, beside the block
# Each block returns a whole Gram matrix. Its rows should do this many products for each entry of that matrix.
PRODUCTS_PER_ENTRY = 3000
ROW_OVERHEAD = 2000  # what any row costs, however few its entries, in products
WEIGHTED_CELLS = 1 << 18  # of the columns that some rows of a Gram matrix are for, copied at a time

# The kernel uses one thread, and BLAS may use several. These say where BLAS is the faster.
WIDEST_GRAM = 1536  # numeric columns; divide by the threads
NARROWEST_THREADED_GRAM = 128  # below this, more threads do not help BLAS
VECTOR_WIDTHS = range(8, 200)  # outside them BLAS multiplies a vector faster, given columns that it can read as stored
THREADED_CELLS = 1 << 20  # from here on it does so at any width, given two threads
THREADS_FOR_OUTPUTS = 4  # and it needs this many to catch up on several outputs

Products = KernelProducts | NumpyProducts


class Design:
    """Products with A. The x, v or w of a product with no Gram matrix may have a column for each of several outputs."""

    def __init__(self, rows: Rows, *, intercept: bool, shift: Floats | None = None, columns: Ints | None = None):
        """`shift` has an entry for each numeric column. `columns`, in order, are the features to keep."""
        features = rows.width if columns is None else len(columns)
        self._describe(len(rows), features, intercept, partial(Storage.of, rows, intercept, shift, columns))

    def _describe(self, rows: int, features: int, intercept: bool, find_storage: Callable[[], Storage]) -> None:
        self.rows, self.features, self.intercept = rows, features, intercept
        self.width = features + intercept
        self._find_storage = find_storage  # put off until the first product, since it may copy

    @classmethod
    def _on(cls, storage: Storage) -> Design:
        design = cls.__new__(cls)
        design._describe(storage.rows, storage.features, storage.intercept, lambda: storage)
        return design

    @property
    def entries(self) -> int:
        """How many numbers and codes a pass reads."""
        return round(self.rows * (self._storage.numerics_per_row + len(self._storage.codes)))

    def times(self, x: Floats) -> Floats:
        """A·x"""
        return self._for(x).times(x)

    def transposed_times(self, v: Floats) -> Floats:
        """Aᵀ·v"""
        return self._for(v).transposed_times(v)

    def squares(self, w: Floats) -> Floats:
        """The diagonal of Aᵀ·diag(w)·A."""
        return self._products.squares(w)

    def magnitudes(self, x: Floats) -> Floats:
        """|A|·|x|: the size of the terms that A·x adds up."""
        return self._products.magnitudes(x)

    def gram(self, w: Floats) -> Floats:
        """Aᵀ·diag(w)·A, exactly symmetric."""
        return self._for_grams.gram(w)

    def gram_rows(self, w: Floats, features: Ints) -> Floats:
        """The rows of `gram` for these features and the intercept."""
        storage = self._storage
        if storage.codes or not isinstance(storage.numeric, np.ndarray) or 2 * len(features) >= self.features:
            return self.gram(w)[np.append(features, self.features) if self.intercept else features]
        stored = features if storage.picked is None else storage.picked[features]
        total = np.zeros((self.width, len(features) + self.intercept))
        length = max(1, WEIGHTED_CELLS // max(1, len(features)))
        for run in (slice(start, start + length) for start in range(0, self.rows, length)):
            weighted = np.ones((len(w[run]), total.shape[1]), order="F")
            np.subtract(storage.numeric[run, stored], storage.shift[features], out=weighted[:, : len(features)])
            weighted *= w[run, None]
            total += self._on(storage.between(run)).transposed_times(weighted)
        return total.T

    def sums(self, v: Floats, w: Floats) -> tuple[Floats, Floats]:
        """Aᵀ·v and Aᵀ·diag(w)·A together."""
        return self._for_grams.sums(v, w)

    def grouped(self, v: Floats, groups: Ints, count: int) -> Floats:
        """Σ v_j·a_j over the rows of each group, with a row for each. The groups are numbered from 0."""
        return grouped(self._storage, v, groups, count)

    def extremeness(self, centre: Floats, scale: Floats) -> Floats:
        """For each row, the largest ((a − centre)·scale)² over the features. Level and sparse zeros do not count."""
        return self._products.extremeness(centre, scale)

    def take(self, rows: Ints) -> Design:
        """A compact copy of some rows."""
        return self._on(self._storage.take(rows))

    def blocks(self) -> Iterator[tuple[slice, Design]]:
        """Views of runs of the rows, each small enough to stay in the cache. There is always one."""
        return iter(self._blocks or [(slice(0, self.rows), self)])

    @cached_property
    def _blocks(self) -> list[tuple[slice, Design]]:
        """Empty if one block holds all the rows, since a design that held itself would be freed late."""
        entries = self._storage.numerics_per_row + len(self._storage.codes)
        cached = BLOCK_ENTRIES / (entries + TEMPORARIES)
        repaying = PRODUCTS_PER_ENTRY * self.width**2 / (entries**2 + ROW_OVERHEAD)
        count = min(self.rows, round(self.rows / max(cached, repaying)))
        if count <= 1:
            return []
        runs = (slice(self.rows * k // count, self.rows * (k + 1) // count) for k in range(count))
        return [(run, self._on(self._storage.between(run))) for run in runs]

    @cached_property
    def _storage(self) -> Storage:
        return self._find_storage()

    @cached_property
    def _products(self) -> Products:
        kernel = library.chosen().library
        return KernelProducts(kernel, self._storage) if kernel and can_read(self._storage) else self._numpy

    @cached_property
    def _numpy(self) -> NumpyProducts:
        return NumpyProducts(self._storage)

    def _for(self, factors: Floats) -> Products:
        threads = self._blas_threads
        if factors.ndim == 1:
            suits_blas = threads > 1 or (threads == 1 and self.features not in VECTOR_WIDTHS)
        else:
            suits_blas = threads >= THREADS_FOR_OUTPUTS
        return self._numpy if suits_blas else self._products

    @cached_property
    def _blas_threads(self) -> int:
        """How many would share a product with the columns as they are stored, or 0 if BLAS cannot read them so."""
        storage = self._storage
        if (
            not isinstance(storage.numeric, np.ndarray)
            or storage.picked is not None
            or storage.codes
            or storage.shift.any()
        ):
            return 0
        return thread_limit() if storage.numeric.size >= THREADED_CELLS else 1

    @cached_property
    def _for_grams(self) -> Products:
        count = self._storage.numerics
        is_wide = count > NARROWEST_THREADED_GRAM and count * thread_limit() > WIDEST_GRAM
        return self._numpy if is_wide and self._storage.numerics_per_row > DENSE_ENOUGH * count else self._products
