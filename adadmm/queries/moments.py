"""The summary of the columns that the master centres and standardises with."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.errors import InputError
from adadmm.maths.design.survey import Summary
from adadmm.maths.losses.base import RowLoss
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support
from adadmm.shard.task import is_finite
from adadmm.text.names import shown

LARGEST = 1e100  # sums of squares of anything larger come too near to overflowing


@dataclass(frozen=True, eq=False)
class Moments:
    weight: float
    columns: Ints  # the features that are not zero throughout; the next three arrays follow it
    mean: Floats
    scatter: Floats  # the weighted sum of squares about the mean, exactly 0 for a constant
    peak: Floats  # an upper bound on the magnitude
    target_sums: Floats  # what the loss needs to find the best constant
    exposures: Floats | None = None  # the weighted sum for each feature that is a listed level, and last for all rows

    @property
    def deviation(self) -> Floats:
        return np.sqrt(self.scatter / self.weight)


@dataclass(frozen=True)
class Describe(Query[Moments]):
    ANSWER = Moments

    for_sampling: bool = False  # a sample may follow, so note the unusual rows in the same pass

    def of(self, shard: Shard) -> Moments:
        rows, target_sums = shard.rows, np.zeros(0)
        weights = np.ones(len(rows)) if rows.weights is None else rows.weights
        if not weights.any():  # all its levels have been left out
            return Moments(0.0, np.zeros(0, int), *np.zeros((4, 0)))
        shard.meter.rows += 0 if self.for_sampling else len(rows)
        _, mean, scatter, peak = shard.survey[0] if self.for_sampling else Summary.of(rows)
        for feature in np.flatnonzero(peak > LARGEST)[:1]:
            name = shown(shard.description.encoding.features[feature])
            raise InputError(f"column {name} has values beyond ±{LARGEST:g}; rescale it")
        if isinstance(shard.loss, RowLoss) and rows.target is not None:
            target_sums = shard.loss.target_sums(rows.target, weights, rows.offset)
        if not (np.abs(target_sums) < LARGEST).all() or not weights.sum() < LARGEST:
            raise InputError("the target, the weights or the offset are so large that the loss overflows; rescale them")
        present = np.flatnonzero(peak)
        figures = mean[present], scatter[present], peak[present]
        return Moments(float(weights.sum()), present, *figures, target_sums, _exposures(shard, weights))

    def is_sound(self, answer: Moments, rows: ShardRows) -> bool:
        columns, sums = answer.columns, answer.target_sums
        if columns.ndim != 1 or not (np.diff(columns, prepend=-1, append=rows.encoding.width) > 0).all():
            return False
        shaped = is_finite(columns.shape, answer.mean, answer.scatter, answer.peak) and is_finite((sums.size,), sums)
        shaped &= answer.exposures is None or is_finite((rows.encoding.width + 1,), answer.exposures)
        return shaped and 0 <= answer.weight < math.inf

    def combine(self, answers: Sequence[Moments], supports: Sequence[Support]) -> Moments:
        """For every feature."""
        total = Summary(0.0, *np.zeros((3, supports[0].width)))
        answers = [each for each in answers if each.weight]
        for each in answers:
            table = np.zeros((3, supports[0].width))
            table[:, each.columns] = each.mean, each.scatter, each.peak
            total = total.joined(Summary(each.weight, *table))
        target_sums = np.sum([each.target_sums for each in answers], axis=0)
        known = [each.exposures for each in answers if each.exposures is not None]  # older workers give none
        exposures = np.sum(known, axis=0) if known and len(known) == len(answers) else None
        return Moments(total.weight, np.arange(len(total.mean)), *total[1:], target_sums, exposures)


def _exposures(shard: Shard, weights: Floats) -> Floats | None:
    """The rows hold only the sum of an offset and the exposure's logarithm, so with both it is not known."""
    rows, encoding = shard.rows, shard.description.encoding
    if rows.offset is None or encoding.offset is not None or encoding.exposure is None or encoding.sparse:
        return None
    exposures, sums = weights * np.exp(rows.offset), np.zeros(encoding.width + 1)
    for column, span, codes in zip(encoding.text_columns, encoding.level_spans, rows.codes, strict=True):
        if not column.absorbed:
            sums[span.start : span.stop] = np.bincount(codes.astype(np.intp) + 1, exposures, len(span) + 1)[1:]
    sums[-1] = exposures.sum()
    return sums if np.isfinite(sums[-1]) else None
