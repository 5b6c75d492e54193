"""The master's loop in Algorithm 1. Its caller carries the messages and keeps the time."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from adadmm.maths.penalties.base import Penalty
from master_service.admm.consensus import Arrival, Consensus, Standing
from master_service.admm.delay import BoundedDelay


class Step(NamedTuple):
    staleness: tuple[int, ...]  # of each arrival
    standing: Standing


@dataclass
class Admm:
    consensus: Consensus
    delay: BoundedDelay
    penalty: Penalty
    gamma: float
    caution: float

    def step(self, arrivals: Mapping[int, Arrival]) -> Step:
        """Step 5, once `delay.may_step` has ended the wait of step 4. Step 6 sends x0 to these shards alone."""
        self.consensus.take(arrivals)  # x_i and λ_i
        staleness = self.delay.step(arrivals)  # d_i
        return Step(staleness, self.minimise())  # x0

    def minimise(self) -> Standing:
        return self.consensus.step(self.penalty, self.gamma, self.caution)
