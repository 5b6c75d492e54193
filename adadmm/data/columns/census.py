"""A part's columns as they are, for describing them. No row is dropped for a gap, and no column is refused."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns.profile import ColumnProfile, TargetRule
from adadmm.errors import InputError

MISSING, WITHHELD = -1, -2  # in place of a level's code


@dataclass(frozen=True)
class Objection:
    """Something that a fit would stop at."""

    message: str
    column: str = ""
    option: str = ""  # that gives the column its role, unless it is a feature


@dataclass(frozen=True, eq=False)
class Bins:
    """Ranges that together hold a column's numbers."""

    groups: Ints
    low: Floats
    high: Floats
    rows: Ints


class Census(ABC):
    """Every array has an entry for each row that the job's filter keeps."""

    rows: int
    profiles: tuple[ColumnProfile, ...]  # without their levels
    features: tuple[str, ...]  # the columns that a fit would take as features
    sparse_entries: int

    @abstractmethod
    def read_as_text(self, names: Sequence[str]) -> None:
        """In one pass, where `levels` would take one for each."""

    @abstractmethod
    def groups(self, names: Sequence[str]) -> Ints:
        """Each row's place among the names, or their count if it has none of them."""

    @abstractmethod
    def gaps(self, name: str) -> Mask: ...

    @abstractmethod
    def numbers(self, name: str, groups: Ints) -> Floats:
        """NaN stands for all that is not a finite number."""

    @abstractmethod
    def bins(self, values: Floats, groups: Ints) -> Bins:
        """Of finite values."""

    @abstractmethod
    def levels(self, name: str, groups: Ints) -> tuple[tuple[str, ...], Ints] | None:
        """Those that occur, and each row's code. None if there are more than a feature may have."""

    @abstractmethod
    def refusals(
        self, rule: TargetRule, text: Sequence[str], told: Callable[[InputError], str] = str
    ) -> Iterator[Objection]:
        """What one part can tell: of each feature's levels, and of each other role, tried on its own."""
