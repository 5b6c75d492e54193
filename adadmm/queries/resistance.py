"""Which levels have a finite effect."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.losses.base import RowLoss
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard, rows_with
from adadmm.shard.support import Support
from adadmm.shard.task import is_finite


@dataclass(frozen=True, eq=False)
class Resistance:
    """For each absorbed level, its rows whose loss grows without bound as its coefficient runs off."""

    to_falling: Floats
    to_rising: Floats
    rows_left_out: int


@dataclass(frozen=True, eq=False)
class Pull(Query[Resistance]):
    ANSWER = Resistance

    left_out: Ints  # the features whose rows do not count

    def on(self, support: Support) -> Self:
        return self

    def of(self, shard: Shard) -> Resistance:
        rows, loss = shard.rows, shard.loss
        assert isinstance(loss, RowLoss) and rows.target is not None
        encoding, is_out = shard.description.encoding, rows_with(rows, self.left_out)
        counts = np.zeros((2, rows.width))
        for own, way in zip(counts, (-1.0, 1.0), strict=True):
            resists = (loss.drift(rows.target, np.full(len(rows), way))[0] > 0) & ~is_out
            for column, span, codes in zip(encoding.text_columns, encoding.level_spans, rows.codes, strict=True):
                if column.absorbed:
                    own[span.start : span.stop] = np.bincount(codes[resists], minlength=len(span))
        return Resistance(counts[0], counts[1], int(is_out.sum()))

    def is_sound(self, answer: Resistance, rows: ShardRows) -> bool:
        is_shaped = is_finite((rows.encoding.width,), answer.to_falling, answer.to_rising)
        return is_shaped and 0 <= answer.rows_left_out <= rows.stop - rows.start
