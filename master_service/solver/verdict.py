"""What a check finds."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from adadmm.arrays import Floats, Ints
from adadmm.maths.orthogonalising import Dependence
from adadmm.queries.evaluation import Evaluation
from adadmm.status import FitStatus
from master_service.plan.subspace import Subspace


class Measure(StrEnum):
    DUALITY_GAP = "duality_gap"
    STATIONARITY = "stationarity"

    def excess_at(self, tol: float) -> float:
        """The objective's relative excess at which the measure is about `tol`."""
        return tol if self is Measure.DUALITY_GAP else tol**2


@dataclass(frozen=True, eq=False)
class Verdict:
    """Sums are on the paper's scale. The optimality and the excess are relative to `scale`."""

    x: Floats
    loss: float
    objective: float
    measure: Measure = Measure.STATIONARITY
    scale: float = math.inf  # the objective, unless that is nearly zero
    optimality: float = math.inf  # infinite if no dual point was found
    excess: float = math.inf  # a guess at how far the objective lies above the optimum; it proves nothing
    step: Floats | None = None  # the proximal Newton step
    descent: Floats | None = None  # the negative gradient of the loss after that step, to first order
    runaway: Floats | None = None  # a direction along which the objective falls for ever
    shares: Sequence[Evaluation] = ()  # what each shard found at x
    gap: float = math.inf  # like the optimality, but from the dual point alone, and infinite if there is none
    rounding: float = 0.0  # of the kink, for the step and the dual point
    subspace: Subspace | None = None  # that x was checked in
    dependence: Dependence | None = None  # if the curvature led to a closer look at the columns
    unresolved: Ints | None = None  # features so nearly collinear that no gap could be shown
    is_exhausted: bool = False  # they alone keep the check from passing, and no more sweeps will change that


class Fit(NamedTuple):
    status: FitStatus
    verdict: Verdict
