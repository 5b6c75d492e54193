"""The loss as the master has asked for it."""

from adadmm.maths.losses.base import KinkedLoss, RowLoss
from adadmm.maths.losses.edges import Barrier, Outside
from adadmm.maths.losses.rounded import Rounded
from adadmm.shard.layers import LocalProblem


def as_posed(loss: RowLoss, problem: LocalProblem) -> RowLoss:
    if problem.margin:
        return Outside(loss, problem.margin)
    if not problem.rounding:
        return loss
    return Rounded(loss, problem.rounding) if isinstance(loss, KinkedLoss) else Barrier(loss, problem.rounding)
