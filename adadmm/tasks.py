"""What the master asks of a shard, and what comes back. `shard.proto` mirrors these classes field by field.

A request carries whichever of four layers its worker lacks: the source, the rows, the problem and the iterate.
The master holds all four, so any worker that can read the source can take a shard over.

A vector of unknowns holds the coefficients feature by feature, then the intercept, with one entry for each output
of the loss. Curvature is a symmetric matrix, or a vector when only its diagonal is kept. Sums are over the shard's
rows, with the user's weights.
"""

from dataclasses import dataclass

from adadmm.arrays import Floats, Ints
from adadmm.data.columns.profile import Profile, TargetRule
from adadmm.data.terms.encoding import Encoding
from adadmm.spec.data_options import DataOptions
from adadmm.spec.spec import LossOptions

# The layers


@dataclass(frozen=True, eq=False)
class Source:
    """One of the parts that the data is read in."""

    data: tuple[str, ...]
    part: int
    parts: int
    options: DataOptions
    rule: TargetRule
    as_text: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class ShardRows:
    """Which rows of the part are the shard's, and how they become numbers."""

    encoding: Encoding
    loss: LossOptions
    digest: str  # of the part when it was first read
    start: int
    stop: int
    first: int  # the number of the shard's first row among all the job's rows


@dataclass(frozen=True)
class Holdout:
    """The fold that a fit leaves out."""

    fold: int
    folds: int
    seed: int


@dataclass(frozen=True, eq=False)
class LocalProblem:
    """The shard's f_i, and what it needs to choose its metric."""

    shift: Floats  # subtracted from each feature
    columns: Ints | None = None  # the features that have unknowns here, if not all
    holdout: Holdout | None = None
    backdrop: Floats | None = None  # w·G: the pooled curvature that covers what the shard cannot see


@dataclass(frozen=True, eq=False)
class Iterate:
    """A shard's (x_i, λ_i), with all else that it needs to go on."""

    x: Floats
    dual: Floats
    value: float  # f_i(x_i)
    metric: Floats | None  # M_i; an answer leaves it out when it has not changed
    damping: float = 0.0  # μ_i
    value_at_x0: float | None = None  # f_i at the x0 that was solved for


# The tasks, each followed by its result


@dataclass(frozen=True)
class Load:
    """Read the part. The result is its `Profile`."""


@dataclass(frozen=True)
class Describe:
    """Encode the rows and summarise them."""


@dataclass(frozen=True, eq=False)
class Moments:
    weight: float
    columns: Ints  # the features that are not zero throughout; the next three arrays follow it
    mean: Floats
    scatter: Floats  # the weighted sum of squares about the mean, exactly 0 for a constant
    peak: Floats  # an upper bound on the magnitude
    target_sums: Floats  # what the loss needs to find the best constant


@dataclass(frozen=True, eq=False)
class Evaluate:
    """Evaluate f_i at x. Curvature is taken on the features in `columns` and the intercept."""

    x: Floats
    curvature: str = "none"  # none, diagonal, full, or rough for a full one that is only close
    columns: Ints | None = None  # positions among the shard's features, if not all
    gram: bool = False  # also give the curvature that the rows would have if each had 1


@dataclass(frozen=True, eq=False)
class Evaluation:
    value: float
    gradient: Floats
    curvature: Floats | None = None
    gram: Floats | None = None
    row_curvature: float = 0.0  # the sum of the rows' second derivatives


@dataclass(frozen=True)
class Tuning:
    """How a shard takes its step."""

    metric: str  # hessian or diagonal to refresh M_i, or fixed
    relaxation: float = 1.0  # a
    exact: bool = False  # solve accurately, and update λ_i additively
    stiffness: float = 1.0  # the multiple of the diagonal
    fista_step: float | None = None
    fista_tol: float = 0.0


@dataclass(frozen=True, eq=False)
class Visit:
    """Update x_i and λ_i for this x0. The result is the new `Iterate`."""

    x0: Floats
    tuning: Tuning


@dataclass(frozen=True, eq=False)
class Bound:
    """Build the dual point θ = ℓ′ + W·A·step at x, with the W of the evaluation just before."""

    x: Floats
    step: Floats


@dataclass(frozen=True, eq=False)
class DualPoint:
    slack: float | None  # Σ ℓ(z) + ℓ*(θ) − θ·z, or None if there is no θ in the conjugate's domain
    gradient: Floats  # Aᵀθ


@dataclass(frozen=True, eq=False)
class Probe:
    """See whether f_i falls for ever along a direction."""

    direction: Floats


@dataclass(frozen=True)
class Recession:
    rising: int  # rows whose loss grows without bound
    falling: int  # rows whose loss falls towards a limit that it never reaches


@dataclass(frozen=True, eq=False)
class Score:
    """Evaluate the loss on the held-out rows."""

    x: Floats


@dataclass(frozen=True)
class HeldOutLoss:
    value: float
    weight: float


@dataclass(frozen=True, eq=False)
class Inform:
    """Gather what standard errors are made of."""

    x: Floats
    frequencies: bool  # whether a weight counts copies of its row, rather than its precision
    dispersion: float = 1.0  # at which the likelihood is taken


@dataclass(frozen=True, eq=False)
class Information:
    observations: float
    expected: Floats  # Fisher's information at unit dispersion
    observed: Floats
    outer: Floats  # the sum of the outer products of the rows' gradients
    pearson: float
    log_likelihood: float | None


Task = Load | Describe | Evaluate | Visit | Bound | Probe | Score | Inform
Result = Profile | Moments | Evaluation | Iterate | DualPoint | Recession | HeldOutLoss | Information


# The envelopes


@dataclass(frozen=True)
class RequestName:
    """An answer repeats its request's name, so that repeats and leftovers can be told from it."""

    job: str
    incarnation: int
    shard: int
    epoch: int  # rises each time that the shard is placed
    number: int


@dataclass(frozen=True, eq=False)
class Request:
    name: RequestName
    task: Task
    source: Source | None = None
    rows: ShardRows | None = None
    problem: LocalProblem | None = None
    iterate: Iterate | None = None


@dataclass(frozen=True)
class Failure:
    message: str
    is_input: bool = False  # the user's data or options are at fault


@dataclass(frozen=True, eq=False)
class Answer:
    name: RequestName
    result: Result | Failure
    seconds: float = 0.0  # on the task, with any throttling
    load_seconds: float = 0.0  # on reading the source first


@dataclass(frozen=True)
class Release:
    """The worker may forget a shard, or the whole job."""

    job: str
    incarnation: int
    shard: int | None = None
