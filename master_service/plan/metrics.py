"""The kinds of M_i, with all that follows from the choice."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from adadmm.data.terms.encoding import Encoding
from adadmm.errors import AdadmmError, InputError, OptionError
from adadmm.maths.curvature.bordered import Border
from adadmm.shard.objectives.base import Detail
from adadmm.shard.visit import Refresh, Tuning
from adadmm.spec.constraints import constraints_in
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec
from master_service.plan.memory import UNLIMITED, Memory

NARROW = 1_500  # unknowns; up to here a dense Hessian takes a second at most, so nothing cheaper is tried
WIDEST = 5_200  # unknowns; beyond them a worker's copies of one would take 2 GB
CURVATURE_BYTES = 1e9  # for all the shards' matrices together
MASTER_BYTES = (
    2.4e9  # that the master holds unasked, however much memory it has: `COPIES` for each shard, and `OWN_COPIES`
)
COPIES, OWN_COPIES = 3, 5
ON_REQUEST = 4  # times `NARROW` and `CURVATURE_BYTES`, when the user asks for the Hessian
PLAIN = 400  # unknowns; so few cost too little for any structure to matter
LARGE_BLOCK = 0.25  # of the unknowns, at which eliminating one column's levels saves half the work
SPARSE_ENTRY = 4  # dense entries, for the cost of a sparse one
SECONDS_PER_ENTRY = 1.5e-8  # of a shard's Hessian, to send it and to step with it
SECONDS_PER_PRODUCT = 2e-11  # in a factorisation
NEWTON_SWEEPS = 6  # that a fit usually takes


@dataclass(frozen=True)
class MetricKind:
    name: str
    detail: Detail  # of the curvature that M_i is made from
    tuning: Tuning
    patience: int  # sweeps without progress before a method is given up
    first_check: int  # sweeps, at the latest
    max_sweeps: int  # unless the user says
    border: Border | None = None  # of a Hessian that is not held densely
    border_cells: float = 0.0  # the numbers in such a one
    is_on_trial: bool = False  # a dense Hessian takes over if this is slow
    dense_cost: float = 1.0  # of a shard's dense Hessian, in sweeps under this one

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
KRONECKER = MetricKind("kronecker", Detail.SHARED, Tuning(Refresh.SHARED, relaxation=1.7), 100, 30, 5_000)
SCALAR = MetricKind("scalar", Detail.NONE, Tuning(Refresh.NEVER, exact=True), 100, 100, 5_000)


def most_unknowns(shards: int, memory: Memory) -> int:
    """How many unknowns the master will hold full curvature for."""
    return min(NARROW, math.isqrt(int(min(CURVATURE_BYTES / 8 / shards, memory.most_cells(shards)))))


def can_hold_dense(size: int, shards: int, memory: Memory) -> bool:
    """Whether there is the memory for dense Hessians, whatever time they take."""
    return (size <= WIDEST and _has_room(size**2, shards, memory)) or size <= most_unknowns(shards, memory)


def _has_room(cells: float, shards: int, memory: Memory) -> bool:
    return 8 * (COPIES * shards + OWN_COPIES) * cells <= MASTER_BYTES and cells <= memory.most_cells(shards)


def dense_seconds(size: int, shards: int) -> float:
    """What a dense Hessian adds to a fit, beyond its passes."""
    return NEWTON_SWEEPS * (SECONDS_PER_ENTRY * shards * size**2 + SECONDS_PER_PRODUCT * size**3)


def metric_of(
    spec: Spec, encoding: Encoding, size: int, rows: int, shards: int, may_structure: Callable[[], bool], memory: Memory
) -> MetricKind:
    """The cheapest that is likely to do. `may_structure` asks whether the workers know structured curvature."""
    if spec.rho is not None or spec.traits.form is Form.COMPONENT:
        return SCALAR
    if spec.metric == DIAGONAL.name:
        return DIAGONAL
    outputs = spec.traits.outputs(len(encoding.labels))
    is_plain = size > PLAIN and spec.traits.form is Form.LINEAR and not (spec.groups or spec.penalty)
    is_plain = is_plain and spec.traits.has_intercept
    if (
        is_plain
        and outputs == 1
        and (kind := _bordered(spec, encoding, size, rows, shards, memory))
        and may_structure()
    ):
        return kind
    shortage = memory.shortage(size**2, shards)
    if spec.metric == HESSIAN.name:
        if size > ON_REQUEST * NARROW or 8 * shards * size**2 > ON_REQUEST * CURVATURE_BYTES:
            raise OptionError("metric", f"{shards} Hessians of {size:,} unknowns are too large; use diagonal")
        if shortage:
            raise AdadmmError(f"Hessians of {size:,} unknowns need {shortage}; use fewer --shards or --metric diagonal")
        return HESSIAN
    if size <= most_unknowns(shards, memory):
        return HESSIAN
    if spec.has_l1:  # a working set holds the Hessian where it matters
        return DIAGONAL
    has_room = can_hold_dense(size, shards, memory)
    if spec.traits.has_risk_sets:
        if shortage and can_hold_dense(size, shards, UNLIMITED):
            raise AdadmmError(f"risk sets need Hessians, and those need {shortage}; add an L1 penalty")
        if not has_room:
            raise InputError(f"risk sets need a Hessian, and {size - 1:,} features are too many; add an L1 penalty")
        return HESSIAN
    suits_kronecker = is_plain and outputs > 1 and size <= outputs * most_unknowns(shards, memory)
    if suits_kronecker and not spec.is_bounded and may_structure():
        # It takes a Gram matrix for each class, and a dense Hessian one for each pair of classes.
        return replace(KRONECKER, is_on_trial=has_room, dense_cost=(outputs + 1) / 2)
    # A Hessian of dense columns costs no more than a few sweeps under a diagonal, which takes tens.
    is_dense = len(encoding.numeric_columns) > encoding.width / 2 and not encoding.has_sparse_rows
    return HESSIAN if has_room and is_dense else replace(DIAGONAL, is_on_trial=has_room)


def _bordered(spec: Spec, encoding: Encoding, size: int, rows: int, shards: int, memory: Memory) -> MetricKind | None:
    """Around the largest text column whose levels have no L1 term, bound or constraint, if that is worth while."""
    numerics, counts = len(encoding.numeric_columns), encoding.level_counts
    constrained = [name for text in spec.constraints for each in constraints_in(text) for name in each.factors]
    named = (*spec.lower, *spec.upper, *spec.monotone, *spec.smooth, *constrained)
    bounded = {feature for name in named for feature in _features_of(encoding, name)}
    spans = encoding.absorbed_spans.values() if spec.has_l1 or spec.bounds else encoding.level_spans
    free = [span for span in spans if not bounded or bounded.isdisjoint(span)]
    block = max(free, key=len, default=range(0))
    rest = size - len(block)
    dense, sparse = size * rest, SPARSE_ENTRY * (size * (numerics + 1) + rows / shards * math.comb(len(counts), 2))
    is_sparse = dense > max(sparse, most_unknowns(shards, memory) ** 2)
    if len(block) < LARGE_BLOCK * size and not (is_sparse and block):
        return None
    if (spec.has_l1 or spec.is_bounded or spec.is_coupled) and rest > NARROW:
        return None
    cells, border = sparse / 2 if is_sparse else dense, Border(block.start, block.stop, is_sparse)
    return replace(HESSIAN, border=border, border_cells=cells) if _has_room(cells, shards, memory) else None


def _features_of(encoding: Encoding, name: str) -> list[int]:
    """None for a name that is wrong, which the penalties refuse."""
    try:
        return encoding.features_of(name)
    except InputError:
        return []
