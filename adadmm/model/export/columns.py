"""The data's columns as numbers, dates and levels, with the model's own words for a missing value."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

from adadmm.data.readers.spelling import (
    BOOLEANS,
    MISSING_LEVEL,
    USUAL_MISSING,
    Spelling,
    is_number,
    likeness,
    plain_level,
    tidy,
)
from adadmm.data.terms.encoder import LevelIndex
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import OptionError
from adadmm.language.functions import Kind
from adadmm.language.units import parse_conversion
from adadmm.model.export.graph import GAP, Cases, Op, Value, apply, cell, choice, lookup, pick
from adadmm.spec.harmony import AMENDING, CONVERT, EVERYWHERE, RECODE, RENAME, Amendment, HarmonyOptions
from adadmm.text.names import Names, shown

NEW = ""  # stands for any level that is not listed


@dataclass(frozen=True)
class Coded:
    """A level in each row, as an index. Two of the levels may be equal."""

    index: Value
    levels: tuple[str, ...]

    def each(self, number: Callable[[str], float]) -> Value:
        return pick(self.index, [number(level) for level in self.levels])

    def renamed(self, name: Callable[[str], str]) -> "Coded":
        return Coded(self.index, tuple(map(name, self.levels)))

    def missing(self, then: float = 1.0) -> Value:
        """0 in the other rows."""
        return self.each(lambda level: then if level == MISSING_LEVEL else 0.0)


def numbers_as_levels(x: Value, wanted: Sequence[str]) -> Coded:
    levels = [*filter(is_number, wanted)]
    known = lookup(x, {float(level): k for k, level in enumerate(levels)}, len(levels))
    return Coded(choice((abs(x) < math.inf, known), otherwise=len(levels) + 1), (*levels, NEW, MISSING_LEVEL))


class DataColumns:
    """By the names that the model has for them, and so after any renaming, recoding and conversion."""

    def __init__(self, encoding: Encoding, amending: HarmonyOptions) -> None:
        self._spelling = Spelling(extra_missing=encoding.missing_values, literal_na=encoding.literal_na)
        self._amendments = {kind: amending.amendments_at(EVERYWHERE, kind) for kind in AMENDING}

    def unchanged(self, name: str) -> Value:
        for kind in (RECODE, CONVERT):
            if self._amended(kind, name):
                problem = f"cannot be exported for {shown(name)}, which is kept, read as a date or compared as a whole"
                raise OptionError(kind, problem)
        return self._cell(name)

    def numbers(self, name: str, kind: Kind = Kind.NUMBER) -> Value:
        if kind is Kind.TIME:
            only_makes_gaps = not any(self._recodings(name).values()) and not self._amended(CONVERT, name)
            text = self._cell(name) if only_makes_gaps else self.unchanged(name)
            return choice((self.gaps(name).equals(0), apply(Op.TIME, text)))
        recoded = {old: self._number(new) for old, new in self._recodings(name).items()}
        x = Value(Op.NUMBER, (self._cell(name),), tuple(each for each in recoded.items() if not is_number(each[0])))
        changes = dict.fromkeys(self._spelling.missing_numbers, GAP)
        changes |= {float(old): new for old, new in recoded.items() if is_number(old)}
        x = choice(*((x.equals(old), new) for old, new in changes.items()), otherwise=x)
        for each in self._amended(CONVERT, name)[-1:]:
            factor, shift, divisor = parse_conversion(each.new, each.column).over_one_divisor()
            x = (x * factor + shift) / divisor
        return x

    def gaps(self, name: str, kind: Kind = Kind.ANY) -> Value:
        """1 or 0."""
        if kind in (Kind.NUMBER, Kind.TIME):
            return choice((self.numbers(name, kind).is_gap(), 1), otherwise=0)
        return self.levels(name, ()).missing()

    def levels(self, name: str, wanted: Sequence[str]) -> Coded:
        """As an expression sees them, where letter case matters."""
        return self._coded(name, wanted, {})

    def known_levels(self, name: str, known: Sequence[str], *, as_written: bool = False) -> Coded:
        """As the encoder finds them, so that a level stands for those that look like it."""
        index = LevelIndex(known, as_written=as_written)
        alike = {key: index.code(key) for key in map(likeness, known)}
        # Text that is itself a level may be all that tells two levels apart, as "a" does beside "A".
        alike = {key: code for key, code in alike.items() if code >= 0 and index.code(f"{key.upper()}.") == code}
        return self._coded(name, known, alike)

    def _coded(self, name: str, known: Sequence[str], alike: Mapping[str, int]) -> Coded:
        if self._amended(CONVERT, name):
            return numbers_as_levels(self.numbers(name), known)
        missing, new = len(known), len(known) + 1
        codes = {text: code for code, level in enumerate(known) for text in _other_spellings(level)}
        codes |= {level: code for code, level in enumerate(known)}
        literal = USUAL_MISSING.intersection(known)
        for word in sorted(self._spelling.missing):
            if self._spelling.level(word, literal=literal) is None:
                codes |= dict.fromkeys((word, *_other_spellings(word)), missing)
        codes |= {old: codes.get(to, alike.get(likeness(to), new)) for old, to in self._recodings(name).items()}
        cases = Cases(tuple(codes.items()), new, tuple(alike.items()))
        return Coded(Value(Op.MATCH, (self._cell(name),), cases), (*known, MISSING_LEVEL, NEW))

    def _amended(self, kind: str, name: str) -> list[Amendment]:
        return [each for each in self._amendments[kind] if Names([name]).find(each.column)]

    def _cell(self, name: str) -> Value:
        return cell([name, *(each.old for each in self._amended(RENAME, name))][-1])

    def _recodings(self, name: str) -> dict[str, str]:
        """With each spelling of the old values."""
        given = {tidy(each.old): tidy(each.new) for each in self._amended(RECODE, name)}
        return {text: new for old, new in given.items() for text in _other_spellings(old)} | given

    def _number(self, text: str) -> float:
        return GAP if (number := self._spelling.number(text)) is None else number


def _other_spellings(level: str) -> Iterator[str]:
    """How a column of numbers or of booleans may come out as text. SQLite's booleans are 1 and 0."""
    if level.lower() in BOOLEANS:
        yield from (level.lower(), level.capitalize(), level.upper(), str(int(BOOLEANS[level.lower()])))
    elif is_number(level):
        plain = plain_level(level)
        yield from (each for each in (plain, f"{plain}.0") if plain_level(each) == plain)
