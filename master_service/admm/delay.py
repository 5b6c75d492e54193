"""The wait rule."""

from collections import Counter
from collections.abc import Collection


class BoundedDelay:
    """When the master may step (Algorithm 1, step 4).

    The paper's d_i, the number of steps that shard i has missed, is kept as the step at which it last arrived. So a
    step touches only the shards that arrived.
    """

    def __init__(self, shards: int, tau: int, min_arrivals: int) -> None:
        self.tau = tau
        self.min_arrivals = min_arrivals
        self._steps = 0
        self._last_arrival = [0] * shards
        self._cohorts = Counter({0: shards})  # how many shards last arrived at each step

    def missed(self, shard: int) -> int:
        """d_i, which is always below τ."""
        return self._steps - self._last_arrival[shard]

    def may_step(self, arrived: Collection[int]) -> bool:
        """Whether enough shards have arrived, among them all that one more step would leave too stale."""
        if len(arrived) < self.min_arrivals:
            return False
        due = self._cohorts[self._steps - (self.tau - 1)]
        return not due or due == sum(self.missed(shard) == self.tau - 1 for shard in arrived)

    def step(self, arrived: Collection[int]) -> tuple[int, ...]:
        """Reset the d_i of those that arrived and raise the others'. Returns the staleness of each arrival."""
        staleness = tuple(map(self.missed, arrived))
        self._steps += 1
        for shard in arrived:
            cohort, self._last_arrival[shard] = self._last_arrival[shard], self._steps
            self._cohorts[cohort] -= 1
            if not self._cohorts[cohort]:
                del self._cohorts[cohort]
        self._cohorts[self._steps] = len(arrived)
        return staleness
