"""The task of Algorithm 1: a shard is sent x0, and answers with x_i and λ_i."""

from dataclasses import dataclass
from enum import StrEnum

from adadmm.arrays import Floats
from adadmm.maths.metric import diagonal
from adadmm.shard.layers import Iterate, ShardRows
from adadmm.shard.objectives.base import Detail
from adadmm.shard.task import Task, are_finite, is_finite


class Refresh(StrEnum):
    """What a visit sets M_i from."""

    HESSIAN = "hessian"
    SHARED = "shared"
    DIAGONAL = "diagonal"
    NEVER = "fixed"

    @property
    def detail(self) -> Detail:
        return {Refresh.HESSIAN: Detail.FULL, Refresh.SHARED: Detail.SHARED}.get(self, Detail.DIAGONAL)


@dataclass(frozen=True)
class Tuning:
    """How a shard takes its step."""

    metric: Refresh
    relaxation: float = 1.0  # a
    exact: bool = False  # solve accurately, and update λ_i additively
    stiffness: float = 1.0  # the multiple of the diagonal
    fista_step: float | None = None
    fista_tol: float = 0.0


@dataclass(frozen=True, eq=False)
class Visit(Task):
    """Update x_i and λ_i for this x0."""

    ANSWER = Iterate

    x0: Floats
    tuning: Tuning

    def is_sound(self, answer: Iterate, rows: ShardRows) -> bool:
        shape, metric = self.x0.shape, answer.metric
        if metric is not None:
            shapes = {Refresh.HESSIAN: shape * 2, Refresh.SHARED: shape * 2, Refresh.DIAGONAL: shape}
            if not (
                metric.shape == shapes.get(self.tuning.metric)
                and is_finite(metric.shape, metric)
                and (diagonal(metric) > 0).all()
            ):
                return False
        return is_finite(shape, answer.x, answer.dual) and are_finite(answer.value, answer.damping, answer.value_at_x0)
