"""Ask a member about its file, and about all that it would refuse of a fit."""

from dataclasses import dataclass

from adadmm.spec import Spec


@dataclass(frozen=True)
class Findings:
    has_own_member: bool = False  # whether its data has a column of that name
    refusals: tuple[str, ...] = ()
    features: tuple[str, ...] = ()  # the columns that would give them, if it got as far
    worded: tuple[str, ...] = ()  # those of them that hold more words than numbers
    numeric: tuple[str, ...] = ()  # and those that hold numbers alone


@dataclass(frozen=True)
class Review:
    """The member rehearses the fit on its own. Without one, it reads only the names of its columns."""

    ANSWER = Findings

    fit: Spec | None = None  # whose options for the data have no say, since the source has them
    first: int = 0  # the number of the member's first row among all, on which the draws of rows rest

    def is_sound(self, answer: Findings) -> bool:
        return {*answer.worded, *answer.numeric} <= set(answer.features)
