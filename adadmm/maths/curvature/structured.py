"""What a matrix that is never formed whole must offer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

from adadmm.arrays import Floats
from adadmm.maths.curvature.dense import Solve


class Structured(ABC):
    """It adds, scales and multiplies as the matrix would. The operands of a sum have the same structure."""

    __array_ufunc__ = None  # so that NumPy leaves mixed arithmetic to us
    ndim = 2

    @property
    @abstractmethod
    def parts(self) -> Sequence[Any]:
        """The arrays, dense or sparse, that it is linear in."""

    @abstractmethod
    def of(self, *parts: Any) -> Self:
        """The same structure with other parts."""

    @abstractmethod
    def __len__(self) -> int: ...

    @abstractmethod
    def __matmul__(self, v: Floats) -> Floats: ...

    @abstractmethod
    def diagonal(self) -> Floats: ...

    @abstractmethod
    def plus_diagonal(self, extra: Floats) -> Self: ...

    @abstractmethod
    def solver(self, *, rough: bool = False) -> Solve:
        """A `rough` one may stop at a few digits."""

    @property
    def shape(self) -> tuple[int, int]:
        return len(self), len(self)

    def __add__(self, other: Any) -> Self:
        return self.of(*(own + theirs for own, theirs in zip(self.parts, other.parts, strict=True)))

    __radd__ = __add__

    def __sub__(self, other: Any) -> Self:
        return self.of(*(own - theirs for own, theirs in zip(self.parts, other.parts, strict=True)))

    def __mul__(self, factor: float) -> Self:
        return self if factor == 1 else self.of(*(factor * part for part in self.parts))

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Self:
        return self * (1 / divisor)
