"""A diagonal block for the levels of one text column, with a border for all the other unknowns.

No row has two of those levels, so eliminating them takes time linear in their number. With several large text columns,
the border is sparse too.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from inspect import signature
from typing import Any, Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.curvature.dense import Solve, dense_solver, with_diagonal
from adadmm.maths.curvature.structured import Structured

FACTORISE_UP_TO = 1_000  # unknowns in a sparse border; conjugate gradients take a larger one
ACCURACY = 1e-11  # of those, relative to the right-hand side
ROUGH_ACCURACY = 1e-4  # for a shard's own step, whose few rows link the levels weakly
MOST_ITERATIONS = 1_000  # only levels that are linked by long chains take more, and their factors stay sparse


@dataclass(frozen=True)
class Border:
    """Where the diagonal block lies among the unknowns."""

    start: int
    stop: int
    is_sparse: bool = False

    @property
    def block(self) -> slice:
        return slice(self.start, self.stop)

    def rest(self, size: int) -> Ints:
        return np.concatenate([np.arange(self.start), np.arange(self.stop, size)])


@dataclass(frozen=True, eq=False)
class Bordered(Structured):
    """It multiplies and solves for one vector, or for each column of a matrix."""

    border: Border
    levels: Floats  # the diagonal block
    coupling: Any  # levels × the rest; this and the corner are CSR arrays if the border is sparse
    corner: Any

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.levels, self.coupling, self.corner

    def of(self, *parts: Any) -> Self:
        return replace(self, levels=parts[0], coupling=parts[1], corner=parts[2])

    def __len__(self) -> int:
        return len(self.levels) + int(self.corner.shape[0])

    @cached_property
    def rest(self) -> Ints:
        return self.border.rest(len(self))

    def joined(self, of_levels: Floats, of_rest: Floats) -> Floats:
        return np.concatenate([of_rest[: self.border.start], of_levels, of_rest[self.border.start :]])

    def __matmul__(self, v: Floats) -> Floats:
        own, rest = v[self.border.block], v[self.rest]
        return self.joined((self.levels * own.T).T + self.coupling @ rest, self.coupling.T @ own + self.corner @ rest)

    def diagonal(self) -> Floats:
        return self.joined(self.levels, self.corner.diagonal())

    def plus_diagonal(self, extra: Floats) -> Self:
        if self.border.is_sparse:
            from scipy.sparse import csr_array, diags

            corner = (self.corner + csr_array(diags(extra[self.rest], dtype=float))).tocsr()
        else:
            corner = with_diagonal(self.corner, extra[self.rest])
        return self.of(self.levels + extra[self.border.block], self.coupling, corner)

    def dense(self) -> Floats:
        coupling, corner = (each.toarray() if self.border.is_sparse else each for each in (self.coupling, self.corner))
        whole, block = np.diag(self.diagonal()), self.border.block
        whole[block, self.rest], whole[self.rest, block] = coupling, coupling.T
        whole[np.ix_(self.rest, self.rest)] = corner
        return whole

    def between(self, first: range, second: range) -> Any:
        """The entries that link two runs of unknowns, of which the block may be either."""
        if second.start == self.border.start:
            return self.between(second, first).T
        rows, columns = (slice(*np.searchsorted(self.rest, [run.start, run.stop])) for run in (first, second))
        return self.coupling[:, columns] if first.start == self.border.start else self.corner[rows, columns]

    def complement(self) -> Floats:
        """Schur's: the curvature on the rest, when the levels follow them at their best."""
        if self.border.is_sparse:
            return np.asarray(self._sparse_complement().toarray())
        scaled = self.coupling * self.levels[:, None] ** -0.5
        return np.asarray(self.corner - scaled.T @ scaled)

    def eliminated(self, v: Floats) -> Floats:
        """The right-hand side that goes with `complement`."""
        return np.asarray(v[self.rest] - self.coupling.T @ (v[self.border.block].T / self.levels).T)

    def completed(self, v: Floats, of_rest: Floats) -> Floats:
        """The whole solution, from that on the rest."""
        return self.joined(((v[self.border.block] - self.coupling @ of_rest).T / self.levels).T, of_rest)

    def solver(self, *, rough: bool = False) -> Solve:
        solve: Solve = partial(np.apply_along_axis, self._iterate, 0, rough=rough)
        if not self.border.is_sparse or len(self.rest) <= FACTORISE_UP_TO:
            solve = dense_solver(self.complement(), self.corner.diagonal())
        return lambda v: self.completed(v, solve(self.eliminated(v)))

    def _iterate(self, v: Floats, *, rough: bool) -> Floats:
        from scipy.sparse.linalg import LinearOperator, cg, spsolve

        scale, transposed = self.corner.diagonal() ** -0.5, self.coupling.T.tocsr()

        def scaled_complement(u: Floats) -> Floats:
            return np.asarray(scale * (self.corner @ (u := scale * u) - transposed @ (self.coupling @ u / self.levels)))

        system = LinearOperator((len(v), len(v)), scaled_complement, dtype=np.float64)
        relative = "rtol" if "rtol" in signature(cg).parameters else "tol"  # its name before SciPy 1.12
        accuracy: dict[str, Any] = {relative: ROUGH_ACCURACY if rough else ACCURACY, "atol": 0}
        solution, has_failed = cg(system, scale * v, maxiter=MOST_ITERATIONS, **accuracy)
        if has_failed and not rough:
            return np.asarray(spsolve(self._sparse_complement().tocsc(), v, permc_spec="MMD_AT_PLUS_A"))
        return np.asarray(scale * solution)

    def _sparse_complement(self) -> Any:
        scaled = scaled_rows(self.coupling, self.levels**-0.5)
        return self.corner - scaled.T @ scaled


def scaled_rows(matrix: Any, factors: Floats) -> Any:
    """Of a CSR array, whose indices it shares."""
    values = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return type(matrix)((values, matrix.indices, matrix.indptr), matrix.shape)
