"""The four layers that define a shard: its source, its rows, its problem and its iterate.

The master holds all four, so any worker that can read the source can take a shard over.
"""

from dataclasses import dataclass

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.draws import Side
from adadmm.data.columns.profile import TargetRule
from adadmm.data.terms.encoding import Encoding
from adadmm.maths.basis import Basis
from adadmm.maths.curvature.bordered import Border
from adadmm.maths.metric import Curvature
from adadmm.spec.data_options import DataOptions
from adadmm.spec.spec import LossOptions


@dataclass(frozen=True)
class LoadedPart:
    """A part that its worker keeps between jobs. Any other worker reads it as it was loaded."""

    id: str  # of all the loaded data
    options: DataOptions  # that it was loaded with
    digest: str = ""  # when it was loaded; empty in the request that loads it


@dataclass(frozen=True, eq=False)
class Source:
    """One of the parts that the data is read in."""

    data: tuple[str, ...]
    part: int
    parts: int
    options: DataOptions
    rule: TargetRule
    as_text: tuple[str, ...] = ()
    loaded: LoadedPart | None = None
    side: Side | None = None  # of a holdout


@dataclass(frozen=True, eq=False)
class ShardRows:
    """Which rows of the part are the shard's, and how they become numbers."""

    encoding: Encoding
    loss: LossOptions
    digest: str  # of the part when it was first read
    start: int
    stop: int
    first: int  # the number of the shard's first row among all the job's rows
    left_out: Ints | None = None  # absorbed levels, whose rows have no weight
    class_weights: tuple[float, ...] = ()  # a factor on the weights of each class's rows


@dataclass(frozen=True)
class Holdout:
    """The fold that a fit leaves out."""

    fold: int
    folds: int
    seed: int
    groups: tuple[int, ...] = ()  # keys that are dealt to the folds in turn; without them, each group draws its own


@dataclass(frozen=True, eq=False)
class StandIn:
    """What visits solve with in place of f_i: a sample, or the quadratic model at an anchor with some exact rows."""

    share: float  # of the rows, that are sampled or kept exact
    anchor: Floats | None = None
    step: Floats | None = None  # the size of move that the model should bear


@dataclass(frozen=True, eq=False)
class Baseline:
    """The pooled hazard at one x, as one shard needs it. `adadmm.maths.survival.timeline` has the mathematics."""

    log_cumulative: Floats  # log Λ, for each of its cells
    starts: Ints | None = None  # the first cell of each run that lies within a band; the rest is for each run
    log_scales: Floats | None = None  # log S at the start of the band
    before: Floats | None = None  # Λ before the band, times that S
    means: Floats | None = None  # the band's mean row
    sums_before: Floats | None = None  # like `before`, with each band's hazard times its mean row


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """The shard's f_i, and what it needs to choose its metric."""

    shift: Floats  # subtracted from each feature
    columns: Ints | None = None  # the features that have unknowns here, if not all
    holdout: Holdout | None = None
    pooled_curvature: Curvature | None = None  # w·G, which stands in for what the shard cannot see
    stand_in: StandIn | None = None  # a worker of release 1 ignores it, and f_i is as good a stand-in as any
    border: Border | None = None  # the Hessian is to be bordered, and not dense
    rounding: float = 0.0  # if the master sets it: the width in z of a rounded kink, or the size of a barrier
    basis: Basis | None = None  # the unknowns are its coordinates
    shape: float = 0.0  # of the loss, if the master estimates it
    margin: float = 0.0  # if set, f_i measures only how far the rows are from lying so far inside the loss's domain
    baseline: Baseline | None = None  # of a partial likelihood, at the x whose rows' scores are wanted
    deflation: Floats | None = None  # orthonormal rows that span the earlier principal components


@dataclass(frozen=True, eq=False)
class Iterate:
    """A shard's (x_i, λ_i), with all else that it needs to go on."""

    x: Floats
    dual: Floats
    value: float  # f_i(x_i)
    metric: Curvature | None  # M_i; an answer leaves it out when it has not changed
    damping: float = 0.0  # μ_i
    value_at_x0: float | None = None  # f_i at the x0 that was solved for
