"""Whether a fit can make do with few passes over the rows, and whether that pays."""

from dataclasses import dataclass

from adadmm.data.terms.encoding import Encoding
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import KinkedLoss, Loss, RowLoss
from adadmm.spec import Spec
from master_service.plan.memory import Memory
from master_service.plan.metrics import SECONDS_PER_ENTRY, metric_of

ROWS_PER_UNKNOWN = 120  # in the sample; it then ends about 1% above the optimum, three Newton steps from the end
LEAST_SHARE, MOST_SHARE = 0.04, 0.2  # of the rows; a smaller sample saves nothing more, and a larger one too little
EXACT_SHARE = 0.4  # of the sample's size, for the rows that a quadratic model leaves exact
ROUNDS_PER_PASS = 2  # few passes take about twelve more rounds, and six fewer passes
GRAM_COLUMNS = 50  # dense ones, at which a Hessian costs as much again as reading the rows


@dataclass(frozen=True)
class Sampling:
    sample_share: float  # 0 for a quadratic loss, which its model describes exactly
    effort: float  # of a pass with the Hessian, over one that only reads
    unknowns: int

    @property
    def exact_share(self) -> float:
        return EXACT_SHARE * self.sample_share

    def pays(self, read_seconds: float, latency: float, shards: int) -> bool:
        """By the measured cost of reading the rows, and of a round trip."""
        return self.effort * read_seconds > ROUNDS_PER_PASS * (latency + SECONDS_PER_ENTRY * shards * self.unknowns**2)


def is_plain(loss: Loss) -> bool:
    """Whether a quadratic model of it holds over a fair step. At a kink, an edge or a hump none does."""
    return loss.traits.is_convex and not (loss.traits.has_edges or isinstance(loss, KinkedLoss))


def sampling_of(spec: Spec, encoding: Encoding, rows: int, shards: int, memory: Memory) -> Sampling | None:
    loss = loss_of(spec, len(encoding.labels))
    unknowns = (encoding.width + spec.intercept) * loss.outputs
    if not isinstance(loss, RowLoss) or not is_plain(loss) or loss.pieces or spec.penalty or spec.absorb:
        return None
    share = max(LEAST_SHARE, ROWS_PER_UNKNOWN * unknowns / rows)
    if share > MOST_SHARE or not metric_of(spec, encoding, unknowns, rows, shards, bool, memory).is_dense:
        return None
    effort = loss.outputs + loss.outputs**2 * len(encoding.numeric_columns) / GRAM_COLUMNS
    return Sampling(0.0 if loss.is_quadratic else share, effort, unknowns)
