"""Make users' text safe to show. Names and levels come from data, so they may hold markup, formulas or escape codes."""

import html
import re

# Control codes, the marks that reorder or break a line, and the surrogates that stand for undecodable bytes.
_ACTIVE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_UNBROKEN = re.compile(r"(?:[^\t\r\n]|\r(?!\n))+")
_FORMULA_STARTS = ("=", "+", "-", "@")


def for_terminal(text: str) -> str:
    """The text on one line, with anything that a terminal would act on spelled out as an escape."""
    return _ACTIVE.sub(lambda found: found.group().encode("unicode_escape").decode("ascii"), text)


def for_html(text: str) -> str:
    """The text as the content of an element or of a quoted attribute."""
    return html.escape(for_terminal(text))


def for_csv(text: str, *, with_breaks: bool = False) -> str:
    """The text as a cell, before quoting. What a spreadsheet would run as a formula gets a leading apostrophe.

    `with_breaks` leaves its tabs and line breaks as they are.
    """
    shown = _UNBROKEN.sub(lambda run: for_terminal(run[0]), text) if with_breaks else for_terminal(text)
    is_formula = shown.lstrip().startswith(_FORMULA_STARTS) and not _NUMBER.fullmatch(shown)
    return f"'{shown}" if is_formula else shown
