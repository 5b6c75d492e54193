"""The kinds of M_i, with all that follows from the choice."""

import math
from dataclasses import dataclass

from adadmm.errors import OptionError
from adadmm.shard.objectives.base import Detail
from adadmm.shard.visit import Refresh, Tuning
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec

NARROW = 1_500  # unknowns; beyond them, factorising takes the master longer than sweeps under a diagonal do
CURVATURE_BYTES = 1e9  # for all the shards' matrices together
ON_REQUEST = 4  # times each of those limits, when the user asks for the Hessian


@dataclass(frozen=True)
class MetricKind:
    name: str
    detail: Detail  # of the curvature that M_i is made from
    tuning: Tuning
    patience: int  # sweeps without progress before a method is given up
    first_check: int  # sweeps, at the latest
    max_sweeps: int  # unless the user says

    @property
    def is_dense(self) -> bool:
        """Whether the master minimises the shards' own quadratic models, and so converges like Newton's method."""
        return self.detail is Detail.FULL

    @property
    def is_diagonal(self) -> bool:
        return self.detail is Detail.DIAGONAL

    @property
    def is_scalar(self) -> bool:
        return self.detail is Detail.NONE


HESSIAN = MetricKind("hessian", Detail.FULL, Tuning(Refresh.HESSIAN, relaxation=2.0), 30, 20, 1_000)
DIAGONAL = MetricKind("diagonal", Detail.DIAGONAL, Tuning(Refresh.DIAGONAL, relaxation=1.5), 200, 50, 5_000)
SCALAR = MetricKind("scalar", Detail.NONE, Tuning(Refresh.NEVER, exact=True), 100, 100, 5_000)


def most_unknowns(shards: int) -> int:
    """How many unknowns the master will hold full curvature for."""
    return min(NARROW, math.isqrt(int(CURVATURE_BYTES / 8 / shards)))


def metric_of(spec: Spec, size: int, shards: int) -> MetricKind:
    if spec.rho is not None or spec.traits.form is Form.COMPONENT:
        return SCALAR
    if spec.metric != HESSIAN.name:
        return HESSIAN if spec.metric is None and size <= most_unknowns(shards) else DIAGONAL
    if size > ON_REQUEST * NARROW or 8 * shards * size**2 > ON_REQUEST * CURVATURE_BYTES:
        raise OptionError("metric", f"{shards} Hessians of {size:,} unknowns are too large; use diagonal")
    return HESSIAN
