"""One matrix over the features that all the classes share: G ⊗ I."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.curvature.dense import Solve, dense_solver, with_diagonal
from adadmm.maths.curvature.structured import Structured


@dataclass(frozen=True, eq=False)
class Kronecker(Structured):
    matrix: Floats
    outputs: int

    @property
    def parts(self) -> tuple[Floats]:
        return (self.matrix,)

    def of(self, *parts: Any) -> Self:
        return replace(self, matrix=parts[0])

    def __len__(self) -> int:
        return len(self.matrix) * self.outputs

    def __matmul__(self, v: Floats) -> Floats:
        return (self.matrix @ v.reshape(-1, self.outputs)).ravel()

    def diagonal(self) -> Floats:
        return np.repeat(self.matrix.diagonal(), self.outputs)

    def plus_diagonal(self, extra: Floats) -> Self:
        """`extra` is the same for every class, as all our penalties and floors are."""
        return self.of(with_diagonal(self.matrix, extra[:: self.outputs]))

    def solver(self, *, rough: bool = False) -> Solve:
        solve = dense_solver(self.matrix)
        return lambda v: solve(v.reshape(-1, self.outputs)).ravel()
