"""The envelopes in which tasks travel to a shard and results come back. `shard.proto` mirrors them field by field."""

from dataclasses import dataclass

from adadmm.data.columns.profile import Profile
from adadmm.data.terms.enquiries import Enquiry, Replies
from adadmm.maths.scores.totals import Totals
from adadmm.queries.census import Inventory, ListColumns, Locate, Locations, Tables, Tabulate
from adadmm.queries.class_totals import ClassTotals, Weigh
from adadmm.queries.clusters import ClusterList, ClusterSums, ListClusters, SumClusters
from adadmm.queries.concordance import Concord, Pair
from adadmm.queries.evaluation import Evaluate, Evaluation
from adadmm.queries.evidence import Bound, DualPoint, Probe, Recession
from adadmm.queries.groups import GroupKeys, ListGroups
from adadmm.queries.held_out import HeldOutLoss, Score
from adadmm.queries.information import Inform, Information
from adadmm.queries.moments import Describe, Moments
from adadmm.queries.narrowed import BoundEach, Cross, DualPoints, EvaluateEach, Evaluations, HessianRows
from adadmm.queries.overlap import Overlap, Overlaps
from adadmm.queries.predicting import Headway, Predict
from adadmm.queries.resistance import Pull, Resistance
from adadmm.queries.review import Findings, Review
from adadmm.queries.risks import (
    EventMoves,
    EventTimes,
    Expose,
    Exposure,
    ListTimes,
    MoveEvents,
    Outrun,
    Risks,
    SumRisks,
    Tilt,
)
from adadmm.queries.scoring import ConstantFit, Rank, Ranking, Total, TryConstant
from adadmm.queries.shape import Reshape, ShapeSlopes
from adadmm.queries.slopes import Search, Slopes
from adadmm.queries.values import ValueEach, Values
from adadmm.shard.layers import Iterate, LocalProblem, ShardRows, Source
from adadmm.shard.visit import Visit


@dataclass(frozen=True)
class Load:
    """Read the part, before it is cut into shards. The result is its `Profile`."""


AnyTask = (
    Load
    | Enquiry
    | Describe
    | Evaluate
    | Visit
    | Bound
    | Probe
    | Score
    | Inform
    | Search
    | EvaluateEach
    | Cross
    | BoundEach
    | Overlap
    | Pull
    | ValueEach
    | ListClusters
    | SumClusters
    | ListGroups
    | Total
    | Rank
    | TryConstant
    | ListColumns
    | Tabulate
    | Locate
    | Reshape
    | ListTimes
    | SumRisks
    | Expose
    | Tilt
    | MoveEvents
    | Outrun
    | Pair
    | Predict
    | Weigh
    | Review
)
Result = (
    Profile
    | Replies
    | Moments
    | Evaluation
    | Iterate
    | DualPoint
    | Recession
    | HeldOutLoss
    | Information
    | Slopes
    | Evaluations
    | HessianRows
    | DualPoints
    | Overlaps
    | Resistance
    | Values
    | ClusterList
    | ClusterSums
    | GroupKeys
    | Totals
    | Ranking
    | ConstantFit
    | Inventory
    | Tables
    | Locations
    | ShapeSlopes
    | EventTimes
    | Risks
    | Exposure
    | EventMoves
    | Concord
    | Headway
    | ClassTotals
    | Findings
)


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
    """It carries whichever layers its worker lacks."""

    name: RequestName
    task: AnyTask
    source: Source | None = None
    rows: ShardRows | None = None
    problem: LocalProblem | None = None
    iterate: Iterate | None = None
    seconds_left: float | None = None  # of the job's time limit


DECLINED = "the owner has declined the job"  # a failure that no change to the job mends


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
    rows_read: int | None = None  # each as often as it was; release 1 does not say


@dataclass(frozen=True)
class Release:
    """The worker may forget a shard, or the whole job."""

    job: str
    incarnation: int
    shard: int | None = None
