"""A chunk's columns as numbers or levels. A value that no model can take is refused with its row."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.hashes import hashed_cells
from adadmm.data.columns.profile import TargetRule
from adadmm.data.columns.proportions import PROPORTION
from adadmm.data.columns.roles import Roles
from adadmm.data.readers.base import Chunk, Place, SparseCells
from adadmm.data.readers.cells import Levels, Numbers, as_levels, as_numbers, text_at
from adadmm.data.readers.spelling import MISSING_LEVEL, USUAL_MISSING, Spelling, way_to_number
from adadmm.errors import InputError
from adadmm.spec.keys import KeyKind, KeyRole
from adadmm.text.names import CONTENT, SHOWN_LENGTH, ContentError, shown


class ChunkValues:
    """`missing` marks the gaps of each column that has been asked for. A missing number is NaN."""

    def __init__(self, chunk: Chunk, spelling: Spelling, derived: Mapping[str, Floats | Levels] | None = None) -> None:
        """`derived` are a formula's columns, in which no spelling has a say."""
        self.chunk, self.spelling, self.derived = chunk, spelling, derived or {}
        self.missing: dict[str, Mask] = {}

    def levels(self, name: str, known: Iterable[str | None]) -> Levels:
        """A word such as NA is a level only if it is among the `known` ones."""
        if isinstance(made := self.derived.get(name), Levels):
            levels = replace(made, values=tuple("" if each == MISSING_LEVEL else each for each in made.values))
        else:
            levels = as_levels(self.chunk.cells[name], self.spelling, USUAL_MISSING.intersection(known))
        self.missing[name] = levels.missing
        return levels

    def unchecked(self, name: str) -> Numbers:
        made = self.derived.get(name)
        return Numbers(made) if isinstance(made, np.ndarray) else as_numbers(self.chunk.cells[name], self.spelling)

    def numbers(self, name: str) -> Floats:
        numbers = self.unchecked(name)
        if (row := numbers.first(numbers.words)) is not None:
            raise not_a_number(self.chunk.place(row), name, text_at(self.chunk.cells[name], row))
        values = numbers.values
        self._refuse(name, np.isinf(values), "is not finite; correct it, or name it with --missing-value")
        self.missing[name] = np.isnan(values)
        return values

    def weights(self, name: str) -> Floats:
        weights = self.numbers(name)
        self._refuse(name, weights < 0, "is negative, and no weight may be")
        return weights

    def key(self, name: str, role: KeyRole, counted: Mask | bool = True) -> Floats:
        """Of a key that is a number or is hashed."""
        if role.kind is KeyKind.HASHED:
            hashes = hashed_cells(self.chunk.cells[name], self.spelling)
            self.missing[name] = np.isnan(hashes)
            return hashes
        numbers = self.numbers(name)
        if role.refuses is not None:
            self._refuse(name, role.refuses(numbers) & ~self.missing[name] & counted, role.why)
        return numbers

    def offset(self, roles: Roles, counted: Mask | bool = True, *, zero_too: bool = False) -> Floats | None:
        """With the logarithm of the exposure, which is taken as 1 in a row that is not `counted`."""
        offsets = [self.numbers(name) for name in (roles.offset, roles.added) if name is not None]
        offset = reduce(np.add, offsets) if offsets else None
        if roles.exposure is None:
            return offset
        exposure = self.numbers(roles.exposure)
        exposure = exposure if counted is True else np.where(counted, exposure, 1.0)
        self._refuse(
            roles.exposure, exposure < 0 if zero_too else exposure <= 0, "is not above 0, as an exposure must be"
        )
        with np.errstate(divide="ignore"):
            return np.log(exposure) if offset is None else np.log(exposure) + offset

    def check_target(self, name: str, target: Floats, rule: TargetRule, counted: Mask | bool) -> None:
        if rule.lowest is not None:
            bound = f"{'of at least' if rule.lowest_allowed else 'above'} {rule.lowest:g}"
            bound = "from 0 to 1, or counts with --trials" if rule.kind == PROPORTION else bound
            why = f"{rule.loss} loss cannot take: it needs targets {bound}"
            self._refuse(name, outside(target, rule) & counted, why)

    def check_successes(self, name: str, successes: Floats, trials: Floats, counted: Mask | bool) -> None:
        self._refuse(name, ((successes < 0) | (successes > trials)) & counted, "is not between 0 and the row's trials")

    def incomplete(self) -> Mask:
        """The rows with a gap."""
        rows = np.zeros(self.chunk.rows, dtype=bool)
        for gaps in self.missing.values():
            rows |= gaps
        return rows

    def _refuse(self, name: str, wrong: Mask, why: str) -> None:
        if wrong.any():
            row = int(wrong.argmax())
            problem = f"{self.chunk.place(row)}: column {shown(name)} has the value {CONTENT}, which {why}"
            raise ContentError(problem, text_at(self.chunk.cells[name], row)[:SHOWN_LENGTH])


def not_a_number(place: str, name: str, word: str, *, are_classes: bool = False) -> InputError:
    advice = way_to_number(word)
    if word == name:
        advice = "remove the repeated header"
    elif are_classes and "--decimal" not in advice:
        advice = "for classes, use --loss logistic or multinomial"
    problem = f"{place}: column {shown(name)} must hold numbers, but here has {CONTENT}"
    return ContentError(f"{problem}; {advice}", shown(word))


def no_finite_value(place: str, label: str) -> InputError:
    advice = "correct the row, leave it out with --where, or fit with --missing drop"
    return InputError(f"{place}: {shown(label)} has no finite value; {advice}")


def check_sparse(cells: SparseCells, place: Place) -> None:
    if not (finite := np.isfinite(cells.values)).all():
        row = int(np.searchsorted(np.cumsum(cells.counts), finite.argmin(), side="right"))
        raise InputError(f"{place(row)}: a sparse feature is NaN or infinite")


def outside(target: Floats, rule: TargetRule) -> Mask:
    """The targets that the loss cannot take."""
    lowest = -np.inf if rule.lowest is None else rule.lowest
    below = target < lowest if rule.lowest_allowed else target <= lowest
    return below | (target > 1) if rule.kind == PROPORTION else below
