"""What a pass and a Hessian cost on a working set, in seconds. Only their ratio matters.

They are reckoned from sizes and never timed, so that a slow or a lost worker changes no decision.
"""

from dataclasses import dataclass

from master_service.plan.plan import Plan

ROUND_TRIP = 2.5e-3  # with the master's step
PER_ROW = 2e-8  # for the loss and its derivatives
PER_DENSE_ENTRY, PER_SPARSE_ENTRY = 5e-10, 2e-9  # read twice
PER_DENSE_PAIR, PER_SPARSE_PAIR = 3e-11, 6e-10  # of a row's entries
PER_CELL = 1e-8  # of a shard's Hessian, to send it and to add it up
PER_FACTOR_PRODUCT = 1e-11  # for each of side³


@dataclass
class Prices:
    plan: Plan
    rows: int  # of the largest shard
    entries: float = 0.0  # that a shard stores for the working set

    @property
    def _is_dense(self) -> bool:
        encoding = self.plan.unknowns.encoding
        return not (encoding.has_sparse_rows or encoding.level_counts)

    def of_pass(self, points: int) -> float:
        reading = self.entries * (PER_DENSE_ENTRY if self._is_dense else PER_SPARSE_ENTRY)
        return ROUND_TRIP + reading + points * self.plan.loss.outputs * self.rows * PER_ROW

    def of_hessian(self, rows: int, side: int) -> float:
        """For so many of its rows. From sparse columns or levels, a shard works out all of them anyway."""
        outputs = self.plan.loss.outputs
        pairs = self.entries**2 / self.rows * outputs * (outputs + 1) / 2
        summing = pairs * (PER_DENSE_PAIR * rows / max(1, side) if self._is_dense else PER_SPARSE_PAIR)
        return self.of_pass(1) + summing + rows * side * (len(self.plan.present) * PER_CELL + side * PER_FACTOR_PRODUCT)
