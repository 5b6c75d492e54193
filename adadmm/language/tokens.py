"""Cut text into tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from adadmm.language.mistakes import Mistake
from adadmm.text.names import shown

MAX_LENGTH = 100_000  # characters

WORD = r"[^\W\d][\w.]*"  # R's names may hold dots
_TOKEN = re.compile(
    rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<word>{WORD})"
    r"|(?P<name>`(?:[^`]|``)*+`)|(?P<text>\"(?:[^\"\\]|\\.)*+\"|'(?:[^'\\]|\\.)*+')"
    r"|(?P<mark>%in%|\*\*|//|%%|[<>=!]=|<>|&&|\|\||[-+*/%^<>=!&|~:.,()\[\]{}])|(?P<space>\s+)",
    re.DOTALL,
)
_BARE_DATE = re.compile(r"[0-9]{4}-[01][0-9]-[0-3][0-9]")  # which would pass for two subtractions
_FROM_SQL = {
    "is": "; is_missing(x) tests for a gap",
    "between": "; write low <= x <= high",
    "like": '; text is compared whole, as in x in ["a", "b"]',
}


class Token(NamedTuple):
    kind: str  # "number", "word", "name" (in back-quotes), "text", "mark" or "end"
    text: str  # without its quotes
    at: int


class Tokens:
    """Read from left to right. The last is "end", however often it is taken."""

    def __init__(self, text: str, longest: int = MAX_LENGTH) -> None:
        if len(text) > longest:
            raise Mistake(longest, f"is over {longest:,} characters long, which is the limit")
        self._all, self._next = [*_cut(text), Token("end", "", len(text))], 0

    def peek(self, ahead: int = 0) -> Token:
        return self._all[min(self._next + ahead, len(self._all) - 1)]

    def take(self) -> Token:
        self._next += 1
        return self.peek(-1)

    def sees(self, *marks: str, ahead: int = 0) -> bool:
        return (token := self.peek(ahead)).kind == "mark" and token.text in marks

    def skip(self, *marks: str) -> Token | None:
        return self.take() if self.sees(*marks) else None

    def expect(self, mark: str) -> None:
        if not self.skip(mark):
            raise self.unexpected(shown(mark))

    def finish(self) -> None:
        if self.peek().kind != "end":
            raise self.unexpected("an operator")

    def unexpected(self, wanted: str) -> Mistake:
        token, last = self.peek(), self.peek(-1)
        found = "the end" if token.kind == "end" else shown(token.text)
        is_split = self._next > 0 and {last.kind, token.kind} <= {"word", "number"}
        advice = "; a name that has spaces or starts with a digit goes in `back-quotes`" * is_split
        if token.kind == "word":
            word = self.peek(1) if token.text.lower() == "not" else token
            advice = _FROM_SQL.get(word.text.lower(), advice)
        return Mistake(token.at, f"expected {wanted}, but found {found}{advice}")


def _cut(text: str) -> Iterator[Token]:
    at = 0
    while at < len(text):
        if (match := _TOKEN.match(text, at)) is None:
            if text[at] in "`'\"":
                raise Mistake(at, "this quote is never closed")
            raise Mistake(at, f"{shown(text[at])} has no meaning here; a name that holds it goes in `back-quotes`")
        kind, found = match.lastgroup or "", match.group()
        if kind == "number" and (date := _BARE_DATE.match(text, at)):
            raise Mistake(at, f'a date goes in quotes: "{date.group()}"')
        if kind == "name":
            found = found[1:-1].replace("``", "`")
        elif kind == "text":
            found = re.sub(r"\\([\\'\"])", r"\1", found[1:-1])
        if kind != "space":
            yield Token(kind, found, at)
        at = match.end()
