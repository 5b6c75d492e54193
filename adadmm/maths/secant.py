"""Curvature that is known in part, and corrected by how the gradient has changed over the last few moves."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.faces import Faces, MatrixFaces


class Move(NamedTuple):
    step: Floats
    change: Floats  # of the gradient; its product with the step is positive


class BlockAndDiagonal:
    """A matrix on the first entries, and a diagonal on the rest."""

    def __init__(self, block: MatrixFaces, rest: Floats) -> None:
        self._block, self._rest, self._side = block, rest, len(block.matrix)

    def times(self, v: Floats) -> Floats:
        return np.concatenate([self._block.times(v[: self._side]), self._rest * v[self._side :]])

    def solve(self, free: Ints, v: Floats) -> Floats:
        inside = int(np.searchsorted(free, self._side))
        rest = (v[inside:].T / self._rest[free[inside:] - self._side]).T
        return np.concatenate([self._block.solve(free[:inside], v[:inside]), rest]) if inside else rest


class Secant:
    """A base B after a BFGS update for each move, in the compact form B − UᵀN⁻¹U."""

    def __init__(self, base: Faces, moves: Sequence[Move]) -> None:
        # Each move is scaled to unit curvature, or the short last ones would be lost beside the first.
        scales = np.array([[(move.step @ move.change) ** -0.5] for move in moves])
        steps, changes = (scales * np.array(each) for each in zip(*moves, strict=True))
        images, earlier = np.array([base.times(step) for step in steps]), np.tril(steps @ changes.T, -1)
        self._base, self._directions = base, np.concatenate([images, changes])
        self._middle = np.block([[steps @ images.T, earlier], [earlier.T, -np.eye(len(moves))]])

    def times(self, v: Floats) -> Floats:
        correction: Floats = np.linalg.solve(self._middle, self._directions @ v) @ self._directions
        return self._base.times(v) - correction

    def solve(self, free: Ints, v: Floats) -> Floats:
        """By Woodbury's identity, for a vector."""
        directions = self._directions[:, free]
        solved = self._base.solve(free, np.vstack([directions, v]).T)
        spread, plain = solved[:, :-1], solved[:, -1]
        return plain + spread @ np.linalg.solve(self._middle - directions @ spread, directions @ plain)
