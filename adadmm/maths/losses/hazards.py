"""The loss of times to an event, under proportional hazards."""

from collections.abc import Sequence

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import TargetRule
from adadmm.maths.losses.base import Foundation, Loss, most_entropy

BAND = 0.03  # the fall in the logarithm of the risk over which event times share a mean row, for a step's Hessian


class Cox(Loss):
    """Σ_t d_t·log(S_t / d_t) − Σ_events w·z: the negative log of Breslow's partial likelihood, less its least value.

    It is no sum over rows. `adadmm.maths.survival.timeline` has its derivatives.
    """

    reaches_zero = False

    @property
    def target(self) -> TargetRule:
        return TargetRule(self.traits.target, self.name, lowest=0.0)

    def foundation(self, labels: Sequence[str]) -> Foundation:
        return Foundation((), np.zeros((1, 1)))

    def mean(self, z: Floats) -> Floats:
        """The hazard, over that of a row whose z is 0."""
        return np.exp(z)

    def most_slack(self, move: float) -> float:
        """A row moves twice as far from its risk set's mean. The rest is for a step from a Hessian in bands."""
        return float(np.exp(2 * BAND)) * most_entropy(4 * move)
