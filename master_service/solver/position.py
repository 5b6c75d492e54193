"""Where a fit starts or goes on from."""

from dataclasses import dataclass

from adadmm.arrays import Floats
from adadmm.shard.layers import Iterate


@dataclass(frozen=True, eq=False)
class Position:
    x0: Floats
    iterates: tuple[Iterate, ...] = ()  # without their metrics; none if every shard starts at x0
