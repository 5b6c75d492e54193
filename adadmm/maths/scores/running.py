"""The scores of predictions that come a batch at a time, in bounded memory."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.losses.base import Loss, RowLoss
from adadmm.maths.scores.ranks import KEY_BITS, Cells, rank_scores
from adadmm.maths.scores.scored import Scored
from adadmm.maths.scores.totals import Totals
from adadmm.maths.survival.concordance import Histories, concordance_of

_DROPPED_BITS = KEY_BITS - 23  # which leaves a sign, an exponent and 11 bits, so scores within 0.05% of each other tie


@dataclass(frozen=True, eq=False)
class ScoreSums:
    totals: Totals | None = None
    cells: Cells | None = None  # of two classes
    histories: Histories | None = None  # of times to an event


class Scores:
    """Accuracy, log loss and AUC for classes; RMSE, MAE, R² and mean deviance for numbers; concordance for times."""

    def __init__(self, loss: Loss) -> None:
        self._loss, self._sums = loss, ScoreSums()

    @property
    def rows(self) -> int:
        return 0 if self._sums.totals is None else int(self._sums.totals.rows[0])

    def add(self, y: Floats, z: Floats, weights: Floats, chosen: Ints | None = None, **keys: Any) -> None:
        """For classifiers, y is the index of each row's class, and `chosen` that of its predicted one.

        Times have their `events`, and any `strata`.
        """
        if len(scored := Scored(self._loss, y, z, weights, chosen=chosen, **keys).of_rows(weights > 0)):
            cells = Cells.of(scored, 0) if self._loss.traits.has_classes and z.ndim == 1 else None
            self.merge(ScoreSums(Totals.of(scored), cells, None if scored.events is None else scored.histories()))

    def sums(self) -> ScoreSums:
        return self._sums

    def merge(self, sums: ScoreSums) -> None:
        """Take in those of other rows."""
        totals = [each.totals for each in (self._sums, sums) if each.totals is not None]
        parts = [each.cells for each in (self._sums, sums) if each.cells is not None]
        cells = Cells.joined(parts) if parts else None
        histories = [each.histories for each in (self._sums, sums) if each.histories is not None]
        self._sums = ScoreSums(
            Totals.pooled(totals) if totals else None,
            None if cells is None else cells.merged(np.right_shift(cells.low, _DROPPED_BITS)),
            Histories.joined(histories) if histories else None,
        )

    def result(self) -> dict[str, float]:
        """The scores that are defined for the rows seen, without any that only repeats another."""
        if self._sums.histories is not None:
            return concordance_of(self._sums.histories.bounded().pairs())
        totals, cells = self._sums.totals, self._sums.cells
        scores = {} if totals is None else totals.scores(self._loss)
        if self._loss.traits.has_classes or (isinstance(self._loss, RowLoss) and self._loss.is_quadratic):
            scores.pop("mean_deviance", None)
        ranks = {} if cells is None else rank_scores(cells, of_classes=True)
        return scores | {name: value for name, value in ranks.items() if name == "auc"}
