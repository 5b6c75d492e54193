"""A metric M is a symmetric matrix, dense or structured, or a vector that stands for a diagonal one, as ρ·1 does."""

from typing import TypeAlias, TypeVar

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.curvature.dense import Solve, dense_solver, with_diagonal
from adadmm.maths.curvature.kronecker import Kronecker
from adadmm.maths.curvature.structured import Structured

Curvature: TypeAlias = Floats | Structured
C = TypeVar("C", Floats, Structured, Curvature)

# Of the diagonal. With no floor, exactly collinear columns drift without bound; with 1e-6, near-collinear ones stall.
FLOOR = 1e-11


def times(metric: Curvature, v: Floats) -> Floats:
    return metric * v if isinstance(metric, np.ndarray) and metric.ndim == 1 else metric @ v


def squared_norm(metric: Curvature, v: Floats) -> float:
    """|v|²_M"""
    return float(v @ times(metric, v))


def diagonal(metric: Curvature) -> Floats:
    return metric if isinstance(metric, np.ndarray) and metric.ndim == 1 else metric.diagonal()


def plus_diagonal(metric: C, extra: Floats | float) -> C:
    if isinstance(metric, Structured):
        return metric.plus_diagonal(np.broadcast_to(extra, len(metric)))
    return metric + extra if metric.ndim == 1 else with_diagonal(metric, extra)


def floored(metric: C, floor: float = FLOOR) -> C:
    """A positive definite version of a semi-definite metric, whatever the columns' units."""
    entries = diagonal(metric)
    return plus_diagonal(metric, np.where(entries > 0, floor * entries, 1.0))


def solver(metric: Curvature, *, rough: bool = False) -> Solve:
    """Solves with a positive definite metric."""
    if isinstance(metric, Structured):
        return metric.solver(rough=rough)
    return dense_solver(metric) if metric.ndim == 2 else metric.__rtruediv__


def can_hold_hessian(metric: Curvature) -> bool:
    """Whether its form has room for every entry of one."""
    return metric.ndim == 2 and not isinstance(metric, Kronecker)


def has_finite_entries(metric: Curvature) -> bool:
    parts = metric.parts if isinstance(metric, Structured) else [metric]
    return all(np.isfinite(part if isinstance(part, np.ndarray) else part.data).all() for part in parts)
