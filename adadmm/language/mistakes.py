"""A mistake in the text, shown with a caret under it."""

import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager

from adadmm.errors import InputError, OptionError

_AROUND = 50  # characters that are shown on each side of the caret


class Mistake(InputError):
    def __init__(self, at: int, problem: str) -> None:
        super().__init__(at, problem)
        self.at, self.problem = at, problem

    def __str__(self) -> str:
        return self.problem

    def shown_in(self, text: str) -> str:
        start, stop = max(0, self.at - _AROUND), self.at + _AROUND
        before = "..." * (start > 0) + _on_one_line(text[start : self.at])
        after = _on_one_line(text[self.at : stop]) + "..." * (stop < len(text))
        return f"{self.problem}\n    {before}{after}\n    {' ' * sum(map(_width, before))}^"


@contextmanager
def pointing(field: str, text: str) -> Iterator[None]:
    """A `Mistake` in the option's text becomes an `OptionError` with a caret."""
    try:
        yield
    except Mistake as mistake:
        raise OptionError(field, mistake.shown_in(text)) from None


def lines_of(message: str) -> list[str]:
    """A message, and apart from it any text and caret that it ends with."""
    lines = message.rsplit("\n", 2)
    return lines if len(lines) == 3 and lines[1].startswith("    ") and lines[2].lstrip(" ") == "^" else [message]


def signed(message: str, *workers: str) -> str:
    """With the workers that it comes from, and any caret still at its end."""
    problem, *pointer = lines_of(message)
    return "\n".join([f"{problem} (on worker{'s' * (len(workers) > 1)} {', '.join(workers)})", *pointer])


def _on_one_line(text: str) -> str:
    return "".join(each if each.isprintable() else " " if each.isspace() else "?" for each in text)


def _width(character: str) -> int:
    return 0 if unicodedata.combining(character) else 2 if unicodedata.east_asian_width(character) in "WF" else 1
