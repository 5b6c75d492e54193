"""Absorbed levels with no finite effect, such as one whose counts are all zero.

Their rows are fitted exactly in the limit, and say nothing of the other coefficients, so they are left out.
"""

from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.queries.resistance import Pull
from adadmm.shard.support import Support
from master_service.shards.dispatch import Dispatcher, Script

FAR = 30.0  # an effect that stands for an infinite one: its prediction is within 1e-13 of the limit


@dataclass(frozen=True, eq=False)
class Endless:
    effects: Floats  # for each feature, what stands for its infinite effect, or 0
    rows: int


def leave_out_endless(shards: Dispatcher, encoding: Encoding, rows: int) -> Script[Endless | None]:
    """Without the rows of one column's levels, more of another's may be endless, so it asks until none are."""
    effects = np.zeros(encoding.width)
    while True:
        found = yield from shards.ask(Pull(np.flatnonzero(effects)), [Support(encoding.width)] * len(shards))
        ways = np.sign(found.to_falling) - np.sign(found.to_rising)
        if not ways.any():
            break
        effects += FAR * (np.sign(effects) + ways)  # in a row that has both, the one that was found first prevails
    if found.rows_left_out == rows:
        raise InputError("the absorbed levels predict every row exactly, so nothing is left to fit")
    if not found.rows_left_out:
        return None
    shards.lay_out([slot.with_rows(left_out=np.flatnonzero(effects)) for slot in shards.slots])
    return Endless(effects, found.rows_left_out)
