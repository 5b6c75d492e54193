"""Whether a column is numbers, levels or a mistake. The answer rests on pooled counts, so the split has no say."""

import re
from collections.abc import Sequence

from adadmm.data.columns.profile import ColumnProfile
from adadmm.data.columns.shapes import DATE, MARKED_AMOUNT, NAMED_AMOUNT, PERIOD, PLAIN_DATE
from adadmm.data.limits import MAX_ABSORBED_LEVELS, MAX_LEVELS, MAX_UNDECLARED_LEVELS
from adadmm.data.readers.spelling import MISSING_LEVEL, is_number, way_to_number
from adadmm.errors import InputError, OptionError
from adadmm.spec.keys import MAX_GROUPS
from adadmm.text.names import CONTENT, ContentError, shown

_FEW_LEVELS = 20  # so few distinct values are taken as levels even if they are all different, or hold digits
_FEW_NUMBERS = 5  # as in 1, 2, 3, 4, 5 and more
_MANY_NUMBERS = 50  # more distinct numbers than this are a measurement, however many words stand among them
_TELLING_ROWS = 5  # in fewer rows, values are all different by chance
_FEW_WORDS = 10  # fewer words than this, among more numbers, are slips
_NUMBERS_PER_STRAY_WORD = 9  # and so are words in under a tenth of the cells
_MOST = 0.8  # of a column's words must have one form to call it dates or amounts, which allows for a few oddities


def is_text(parts: Sequence[ColumnProfile]) -> bool:
    """Whether the column is one of levels. Numbers with a few words among them are an error."""
    if any(part.declared for part in parts):
        return True
    words, numbers = sum(part.words for part in parts), sum(part.numbers for part in parts)
    if words and words < numbers and words < max(_FEW_WORDS, numbers / _NUMBERS_PER_STRAY_WORD):
        raise stray_word(parts)
    return words > 0


def check_levels(parts: Sequence[ColumnProfile], levels: Sequence[str], rows: int) -> None:
    """Refuse a text column that nobody is likely to want one feature per value of."""
    name = parts[0].name
    if any(part.declared for part in parts) or not (levels := [level for level in levels if level != MISSING_LEVEL]):
        return
    if sum(map(is_number, levels)) > _MANY_NUMBERS:
        raise stray_word(parts)
    ways_out = f"leave it out with --drop {shown(name)}, or give each value a feature with --categorical"
    words = [level for level in levels if not is_number(level)]
    mostly_distinct = len(levels) > rows / 2
    many = len(levels) > _FEW_LEVELS
    varied = many or (mostly_distinct and rows >= _TELLING_ROWS)
    if _most_match(PLAIN_DATE, words) or (varied and _most_match(DATE, words)):
        raise InputError(
            f"column {shown(name)} holds dates or times, such as {shown(words[0])}; "
            f"take its year(), month() or days() in a --formula, {ways_out}"
        )
    if _most_match(MARKED_AMOUNT, words) or (varied and _most_match(NAMED_AMOUNT, words)):
        raise InputError(
            f"column {shown(name)} holds numbers with marks or units, such as {shown(words[0])}; "
            f"write them plainly, name the decimal mark with --decimal if the other groups thousands, {ways_out}"
        )
    if len(levels) > MAX_UNDECLARED_LEVELS or (many and mostly_distinct):
        raise InputError(
            f"column {shown(name)} has {len(levels):,} different values in {rows:,} rows, "
            f"like an id or free text; {ways_out}"
        )


def are_periods(levels: Sequence[str]) -> bool:
    """Whether they are many months, quarters or times of day."""
    return len(levels) > _FEW_LEVELS and _most_match(PERIOD, levels)


def placeholders(parts: Sequence[ColumnProfile]) -> list[str]:
    """The one or two words of a column of levels that is otherwise numbers, and so may be a measurement with gaps."""
    levels = {level for part in parts for level in part.levels} - {MISSING_LEVEL}
    words = sorted(level for level in levels if not is_number(level))
    is_doubtful = len(words) <= 2 and len(levels) - len(words) > _FEW_NUMBERS
    return words if is_doubtful and not any(part.declared for part in parts) else []


def check_level_count(name: str, count: int, *, is_absorbed: bool) -> None:
    """Refuse a column that not even --categorical, or --absorb, can have."""
    if count > (limit := MAX_ABSORBED_LEVELS if is_absorbed else MAX_LEVELS):
        more = "" if is_absorbed else f", or --absorb up to {MAX_ABSORBED_LEVELS:,}"
        raise InputError(
            f"column {shown(name)} has over {limit:,} different values, which is the limit; "
            f"if it is an id, a date or free text, leave it out with --drop {shown(name)}{more}"
        )


def too_many_groups(name: str) -> OptionError:
    return OptionError("by", f"column {shown(name)} has over {MAX_GROUPS:,} different values, which is the limit")


def stray_word(parts: Sequence[ColumnProfile], *, is_fitted: bool = False) -> InputError:
    """The error for a word in a column of numbers. Private data does not give the word."""
    first = next(part for part in parts if part.words)
    found = CONTENT if first.first_word else "a word"
    return ContentError(
        f"{first.first_word_at}: column {shown(first.name)} holds numbers, but here has {found}; "
        + way_to_number(first.first_word)
        + "; or make the column --categorical" * (not is_fitted),
        shown(first.first_word),
    )


def _most_match(shape: str, words: Sequence[str]) -> bool:
    pattern = re.compile(shape)
    return sum(pattern.fullmatch(word) is not None for word in words) > _MOST * len(words)
