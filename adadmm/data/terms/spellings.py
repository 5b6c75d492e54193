"""Whether levels such as 250.1 and 250.10 are one number, or two codes."""

from collections import defaultdict
from collections.abc import Collection, Iterable

from adadmm.data.readers.spelling import MISSING_LEVEL, USUAL_MISSING, is_number, plain_level


def are_codes(written: Collection[str], *, typed: bool) -> bool:
    """Whether the levels must keep their spelling. `typed` says that the data's own types call them text.

    One tool writes 1 where another writes 1.0, so mere numbers are codes only if some differ in their decimals alone.
    """
    if all(plain_level(level) == level for level in written):
        return False
    if typed or not all(is_number(level) or level in ("True", "False", MISSING_LEVEL) for level in written):
        return True
    return bool(same_numbers(written)) and any(is_number(each) and not float(each).is_integer() for each in written)


def same_numbers(written: Iterable[str]) -> list[str]:
    """The first levels with decimals that are one number."""
    spellings = defaultdict(list)
    for level in sorted(written):
        if "." in level and is_number(level):
            spellings[plain_level(level)].append(level)
    return next((levels for levels in spellings.values() if len(levels) > 1), [])


def has_missing_word(levels: Iterable[str]) -> bool:
    """Whether a level is a word such as NA, which only a category or --literal-na can have."""
    return not USUAL_MISSING.isdisjoint(levels)
