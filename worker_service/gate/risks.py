"""The cells that a partial likelihood's sums are taken over: each time of the grid, within each stratum."""

from collections.abc import Iterator

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.sources.privacy import DIFFERENCE, Cause, PrivacyRules
from adadmm.errors import OptionError
from adadmm.shard.shard import Shard


def of_cells(task: object, shard: Shard, rules: PrivacyRules) -> Iterator[Cause]:
    """A cell's events have sums of their own, and so its censored rows have the difference."""
    if shard.description.loss.time_grid is None:
        raise OptionError("time_grid", "is required for private data, since no row's own time may leave its site")
    cells = 2 * shard.follow_up.cells.places + (shard.follow_up.events > 0)

    def counts(weights: Floats | None) -> Ints:
        return np.bincount(cells if weights is None else cells[weights > 0])

    what = "the events or the censored rows of one interval of --time-grid, in one stratum, are"
    if rules.are_few(counts(shard.rows.weights)).any():
        yield Cause(f"{what} {rules.few}")
    elif shard.problem.holdout is not None:
        fitted, held = (counts(shard.weights(shard.problem, training=each)) for each in (True, False))
        if rules.are_few(fitted).any():
            yield Cause(f"without one of the folds, {what} {rules.few}")
        if ((held > 0) & (held < (least := rules.least_difference))).any():
            yield Cause(f"within a fold, {what} fewer than {least:,} rows", DIFFERENCE)
