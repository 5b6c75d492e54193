"""What the master can ask of a shard."""

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

from adadmm.maths.metric import Curvature, has_finite_entries
from adadmm.shard.layers import ShardRows


class Task(ABC):
    ANSWER: ClassVar[type]

    @abstractmethod
    def is_sound(self, answer: Any, rows: ShardRows) -> bool:
        """Whether an `ANSWER` has the right shapes and usable numbers, so that no worker's NaN reaches x0."""


def is_finite(shape: tuple[int, ...], *arrays: Curvature | None) -> bool:
    """Whether each is there, has this shape, and holds finite numbers."""
    return all(each is not None and each.shape == shape and has_finite_entries(each) for each in arrays)


def are_finite(*numbers: float | None) -> bool:
    return all(number is None or math.isfinite(number) for number in numbers)
