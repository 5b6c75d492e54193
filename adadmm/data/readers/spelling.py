"""What the text of one cell means: a number, a level, or nothing."""

import math
import re
import unicodedata
from collections.abc import Iterable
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

    def level(self, text: str) -> str | None:
        """The cell as a level, or None if it is missing. 1, +1 and 1.0 are one level, as are true and TRUE."""
        text = tidy(text)
        if text in self.missing:
            return None
        if text.lower() in BOOLEANS:
            return text.capitalize()
        number = self._parse(text)
        if number in self.missing_numbers:
            return None
        return text if number is None or not math.isfinite(number) or _CODE.fullmatch(text) else number_text(number)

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


def tidy(text: str) -> str:
    """Without the differences that nobody can see: outer spaces, kinds of space, and how accents are stored."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").replace("\u202f", " ").replace("\ufeff", "")
    return text.strip(" \t\r\n\0")


def likeness(level: str) -> str:
    """Equal for levels that differ only in letter case, width or a final full stop."""
    return unicodedata.normalize("NFKC", level).casefold().removesuffix(".")


def number_text(number: float) -> str:
    """The one way in which a number is written as a level."""
    return str(int(number)) if number.is_integer() and abs(number) < 1e16 else repr(number)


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
