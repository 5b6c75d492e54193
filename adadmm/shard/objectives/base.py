"""What a local solver needs from f_i."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from enum import StrEnum
from typing import Self

from adadmm.arrays import Floats, Ints
from adadmm.maths.metric import Curvature, diagonal


class Detail(StrEnum):
    """How much of the curvature is wanted."""

    NONE = "none"
    DIAGONAL = "diagonal"
    SHARED = "shared"  # one matrix over the features, for all the classes
    FULL = "full"
    ROUGH = "rough"  # a master of release 1 asks for this, and gets it all

    @property
    def is_matrix(self) -> bool:
        return self in (Detail.FULL, Detail.ROUGH)


IsLate = Callable[[int], bool]  # whether the job's time is up, once the task in hand has read so many rows


@dataclass
class Meter:
    """Counts a row each time that it is read."""

    rows: int = 0
    deadline: IsLate | None = None

    def is_late(self) -> bool:
        return self.deadline is not None and self.deadline(self.rows)


class Point(ABC):
    """f_i at one x. All but the value is worked out on demand."""

    x: Floats
    value: float

    @property
    @abstractmethod
    def gradient(self) -> Floats: ...

    @property
    @abstractmethod
    def hessian(self) -> Curvature: ...

    @property
    def diagonal(self) -> Floats:
        return diagonal(self.hessian).copy()

    def times(self, v: Floats) -> Floats:
        """The Hessian times v."""
        return self.hessian @ v

    @property
    def true_value(self) -> float:
        """With no smoothing."""
        return self.value

    def curvature(self, detail: Detail, columns: Ints | None) -> Curvature:
        """On these features and the intercept, or on all."""
        return self.diagonal if detail is Detail.DIAGONAL else self.hessian

    def gram(self, curvature: Curvature | None) -> tuple[Curvature | None, float]:
        """The curvature that the rows would have if each had 1, and the sum of what they do have."""
        return None, 0.0


class Objective(ABC):
    sharpness = 0.0  # above 0 for a loss that is smoothed

    @property
    def least_damping(self) -> float:
        return 0.0

    @property
    def may_extrapolate(self) -> bool:
        """Whether x_i may run ahead of x0, which is safe only where f_i is convex and stays the same."""
        return False

    @abstractmethod
    def at(self, x: Floats, *, curved: bool = False) -> Point:
        """`curved` says that the Hessian will be wanted, so that one pass can give everything."""

    def value(self, x: Floats) -> float:
        return self.at(x).value

    def true_value(self, x: Floats) -> float:
        """The value with no smoothing."""
        return self.value(x)

    def go_on_from(self, other: Self) -> None:  # noqa: B027
        """Take over the per-row state of the same loss on other features."""

    def refine(self, point: Point, *, metric_follows: bool) -> Point:
        """Improve a smoothed objective around the point; it sharpens further if the metric can follow its curvature."""
        return point
