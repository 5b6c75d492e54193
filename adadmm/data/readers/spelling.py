"""What the text of one cell means: a number, a level, or nothing."""

import math
import re
import unicodedata
from collections.abc import Container, Iterable
from dataclasses import dataclass
from functools import cached_property

USUAL_MISSING = frozenset(
    {"NA", "N/A", "n/a", "#N/A", "#NA", "<NA>", "NaN", "nan", "NAN", "-nan", "NULL", "null", "\\N", "?"}
)
# Among words these are often real levels, so they are missing only where a number is due.
NOT_A_NUMBER = frozenset(
    {"None", "none", "Null", "na", "n.a.", "missing", ".", "-", "--", "–", "—", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!"}
)
MISSING_LEVEL = "(missing)"
BOOLEANS = {"false": False, "true": True}

_NUMBER = re.compile(r"[+-]?(?:(?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d++)?|inf|infinity|nan)", re.ASCII | re.IGNORECASE)
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,' ]\d{3})+(?:\.\d*)?", re.ASCII),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.' ]\d{3})+(?:,\d*)?", re.ASCII),
}
# 007 and 1E5 are more often codes than numbers, so as levels they stay as they are written.
_CODE = re.compile(r"-?\d+|\d+[eE]\d+")


@dataclass(frozen=True)
class Spelling:
    """How one file writes numbers and missing values."""

    decimal: str = "."
    grouped: bool = False  # whether the decimal mark is certain, so that the other mark may group thousands
    extra_missing: tuple[str, ...] = ()
    literal_na: bool = False

    @cached_property
    def missing(self) -> frozenset[str]:
        """The texts that are missing in any column."""
        return frozenset({"", *map(tidy, self.extra_missing), *(() if self.literal_na else USUAL_MISSING)})

    @cached_property
    def missing_numbers(self) -> tuple[float, ...]:
        """The numbers, such as -999, that stand for a missing value however they are written."""
        numbers = (self._parse(tidy(text)) for text in self.extra_missing)
        return tuple(number for number in numbers if number is not None)

    def number(self, text: str) -> float | None:
        """The cell as a number: NaN if it is missing, and None if it is a word."""
        text = tidy(text)
        if text in self.missing or text in NOT_A_NUMBER:
            return math.nan
        truth = BOOLEANS.get(text.lower())
        number = self._parse(text) if truth is None else float(truth)
        return math.nan if number in self.missing_numbers else number

    def level(self, text: str, *, typed: bool = False, literal: Container[str] = ()) -> str | None:
        """The cell as a level, or None if it is missing, which the usual words in `literal` are not.

        A number keeps its digits, but not its file's marks. Unless the cell is `typed` as text, true and TRUE are one.
        """
        text = tidy(text)
        if text in self.missing and not (text in literal and text not in map(tidy, self.extra_missing)):
            return None
        if text.lower() in BOOLEANS:
            return text if typed else text.capitalize()
        number = self._parse(text)
        if number in self.missing_numbers:
            return None
        if number is None or not math.isfinite(number) or typed:
            return text
        written = text.replace(self.decimal, ".")
        return written if _NUMBER.fullmatch(written) and float(written) == number else number_text(number)

    def _parse(self, text: str) -> float | None:
        if not text.isascii():
            text = "".join(map(_ascii_twin, text))
        if self.grouped and _GROUPED[self.decimal].fullmatch(text):
            text = re.sub(f"[^-+0-9{self.decimal}]", "", text)
        if self.decimal == ",":
            if "." in text:
                return None
            text = text.replace(",", ".")
        return float(text) if _NUMBER.fullmatch(text) else None


_PLAIN = Spelling()


def tidy(text: str) -> str:
    """Without the differences that nobody can see: outer spaces, kinds of space, and how accents are stored."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ").replace("\ufeff", "")
    return text.strip(" \t\r\n\0")


def plain_level(level: str) -> str:
    """The level that 1, +1 and 1.0 all are, as are true and TRUE, unless a column keeps its spellings."""
    if level.lower() in BOOLEANS:
        return level.capitalize()
    if level[:1].isalpha() or _CODE.fullmatch(level):
        return level
    number = _PLAIN.number(level)
    return level if number is None or not math.isfinite(number) else number_text(number)


def matched_level(level: str) -> str:
    """1 is 1.0, and true is True, but 250.10 may be another code than 250.1."""
    return level if "." in (plain := plain_level(level)) else plain


def likeness(level: str) -> str:
    """Equal for levels that differ only in letter case, width or a final full stop."""
    return unicodedata.normalize("NFKC", level).casefold().removesuffix(".")


def number_text(number: float) -> str:
    """The one way in which a number is written as a level."""
    return str(int(number)) if number.is_integer() and abs(number) < 1e16 else repr(number)


def way_to_number(word: str) -> str:
    """What to do about a word where a number is due. The empty word stands for one that is withheld."""
    marks = [mark for mark in ".," if word and Spelling(mark, grouped=True).number(word) is not None]
    if marks:
        return f"if it is a number, name the decimal mark with {' or '.join(f'--decimal {mark}' for mark in marks)}"
    return "correct it, or name it with --missing-value" + ("" if word else ", or check --decimal")


def is_padded(text: str) -> bool:
    """Whether it is a whole number with a leading zero, as codes are and amounts are not."""
    return len(text) > 1 and text[0] == "0" and text.isdecimal()


def is_number(level: str) -> bool:
    """Whether a level is a finite number."""
    return _NUMBER.fullmatch(level) is not None and math.isfinite(float(level))


def in_order(levels: Iterable[str]) -> tuple[str, ...]:
    """Distinct and sorted, by value if all are numbers. The level of missing values comes last."""
    distinct = set(levels)
    present = sorted(distinct - {MISSING_LEVEL})
    if all(map(is_number, present)):
        present.sort(key=float)
    return (*present, *(distinct & {MISSING_LEVEL}))


def _ascii_twin(character: str) -> str:
    """The typographic minus and full-width digits, as ASCII."""
    if character == "−":
        return "-"
    return chr(ord(character) - 0xFEE0) if "！" <= character <= "～" else character
