"""Structured matrices against the dense ones that they stand for."""

from functools import partial

import numpy as np
import pytest

from adadmm.data.rows import Rows
from adadmm.maths.curvature import bordered
from adadmm.maths.curvature.bordered import Border
from adadmm.maths.curvature.kronecker import Kronecker
from adadmm.maths.design.crossed import Crossed
from adadmm.maths.metric import plus_diagonal, solver
from adadmm.maths.penalties.base import ElasticNet
from adadmm.v1.array_pb2 import Array
from adadmm.wire.curvature import pack_curvature, unpack_curvature
from adadmm.wire.errors import ProtocolError

RNG = np.random.default_rng(0)
COUNTS = (3, 9, 4)
ROWS = Rows(RNG.normal(5, 1, (200, 2)), tuple(RNG.integers(-1, count, 200) for count in COUNTS), COUNTS)
WEIGHTS, SHIFT = RNG.random(200), np.array([5.0, 0.0])


def crossed(is_sparse, intercept=True):
    levels = [codes[:, None] == np.arange(count) for codes, count in zip(ROWS.codes, COUNTS, strict=True)]
    design = np.hstack([ROWS.numeric - SHIFT, *levels, np.ones((200, int(intercept)))])
    matrix = Crossed(ROWS, Border(5, 14, is_sparse), intercept=intercept, shift=SHIFT).gram(WEIGHTS)
    return matrix, design.T * WEIGHTS @ design


def kronecker():
    matrix = np.cov(RNG.standard_normal((4, 20)))
    return Kronecker(matrix, 3), np.kron(matrix, np.eye(3))


every_kind = pytest.mark.parametrize(
    "make",
    [partial(crossed, False), partial(crossed, False, False), partial(crossed, True), kronecker],
    ids=["bordered", "no intercept", "sparse", "kronecker"],
)


def formed(matrix):
    return np.array([matrix @ unit for unit in np.eye(len(matrix))])


@every_kind
def test_it_does_what_the_dense_matrix_does(make):
    matrix, dense = make()
    v = np.sin(np.arange(len(dense)))
    np.testing.assert_allclose(formed(matrix), dense, atol=1e-11)
    np.testing.assert_allclose(matrix.diagonal(), dense.diagonal())
    np.testing.assert_allclose(
        formed(plus_diagonal(3 * matrix - matrix / 2, 7)), 2.5 * dense + 7 * np.eye(len(v)), atol=1e-11
    )
    np.testing.assert_allclose(solver(matrix)(v), np.linalg.solve(dense, v), rtol=1e-9)


@pytest.mark.parametrize("iterations", [1, 100])
def test_a_large_sparse_border_is_solved_by_iteration_or_failing_that_by_factors(monkeypatch, iterations):
    monkeypatch.setattr(bordered, "MOST_ITERATIONS", iterations)
    monkeypatch.setattr(bordered, "FACTORISE_UP_TO", 0)
    matrix, dense = crossed(True)
    np.testing.assert_allclose(solver(matrix)(dense[0] + 1), np.linalg.solve(dense, dense[0] + 1), atol=1e-8)


@pytest.mark.parametrize("is_sparse", [False, True])
def test_a_step_with_a_lasso_in_the_border_and_a_level_held_is_the_dense_one(is_sparse):
    matrix, dense = crossed(is_sparse)
    l1, lower, upper = np.zeros(19), np.full(19, -np.inf), np.full(19, np.inf)
    l1[:5], lower[15], lower[6], upper[6] = 60, 0.3, 0.2, 0.2
    penalty, gradient, start = ElasticNet(l1, np.full(19, 0.1), lower, upper), 5 * np.cos(np.arange(19)), np.ones(19)
    expected = penalty.step(dense, gradient, start).x
    assert (expected[:5] == 0).any()
    np.testing.assert_allclose(penalty.step(matrix, gradient, start).x, expected, atol=1e-9)


@every_kind
def test_it_crosses_the_wire_whole_or_is_refused(make):
    matrix, _ = make()
    message = Array(**pack_curvature(matrix))
    np.testing.assert_array_equal(formed(unpack_curvature(message)), formed(matrix))
    message.parts[-1].shape[0] += 1
    with pytest.raises(ProtocolError):
        unpack_curvature(message)
