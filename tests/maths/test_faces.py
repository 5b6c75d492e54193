"""Kept factors and secant updates, against matrices that are formed whole."""

import numpy as np
import pytest

from adadmm.maths import faces
from adadmm.maths.faces import MatrixFaces
from adadmm.maths.secant import BlockAndDiagonal, Move, Secant


def positive_definite(rng, side):
    columns = rng.standard_normal((2 * side, side)) + rng.standard_normal((2 * side, 1))
    return columns.T @ columns


@pytest.mark.parametrize("churn", [0.004, 0.05, 0.5])
def test_a_kept_factor_follows_entries_that_come_and_go(churn, monkeypatch):
    monkeypatch.setattr(faces, "solver", None)
    rng = np.random.default_rng(0)
    matrix, ridge, is_free = positive_definite(rng, 400), rng.random(400), np.arange(400) % 2 == 0
    kept = MatrixFaces(matrix, ridge)
    for _ in range(12):
        is_free ^= rng.random(400) < churn
        free = np.flatnonzero(is_free)
        v = rng.standard_normal((len(free), 2))
        expected = np.linalg.solve((matrix + np.diag(ridge))[np.ix_(free, free)], v)
        np.testing.assert_allclose(kept.solve(free, v), expected, atol=1e-11)


def test_a_singular_face_is_still_solved():
    columns = np.random.default_rng(0).standard_normal((100, 200))
    matrix, v = columns.T @ columns, columns[0]
    np.testing.assert_allclose(matrix @ MatrixFaces(matrix).solve(np.arange(200), v), v, atol=1e-6)


@pytest.mark.parametrize("side", [0, 4, 9])
def test_the_secant_model_is_the_base_after_bfgs_updates(side):
    rng = np.random.default_rng(1)
    true, block, rest = positive_definite(rng, 9), positive_definite(rng, side), 1 + rng.random(9 - side)
    moves = [Move(step, true @ step) for step in rng.standard_normal((4, 9)) * [[1], [1e-3], [1e-6], [1e-9]]]
    expected = np.diag(np.r_[np.zeros(side), rest])
    expected[:side, :side] = block
    for step, change in moves:
        image = expected @ step
        expected += np.outer(change, change) / (step @ change) - np.outer(image, image) / (step @ image)

    model = Secant(BlockAndDiagonal(MatrixFaces(block), rest), moves)
    v, free = rng.standard_normal(9), np.array([0, 2, 3, 7, 8])
    np.testing.assert_allclose(model.times(v), expected @ v)
    np.testing.assert_allclose(model.solve(free, v[free]), np.linalg.solve(expected[np.ix_(free, free)], v[free]))
