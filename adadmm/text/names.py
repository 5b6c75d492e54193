"""Find what a user named, and show names and values in messages."""

import difflib
import unicodedata
from collections.abc import Iterable, Sequence

from adadmm.errors import InputError


class Names:
    """Names that are found as they are written or, failing that, whatever their letter case."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = dict.fromkeys(names)
        self._folded: dict[str, str | None] = {}
        for name in self._exact:
            key = _fold(name)
            self._folded[key] = None if key in self._folded else name

    def find(self, name: str) -> str | None:
        """The one name that `name` stands for, if there is one."""
        return name if name in self._exact else self._folded.get(_fold(name))

    def hint(self, name: str, most: int = 8) -> str:
        """The end of a message about a name that was not found."""
        names = list(self._exact)
        nearest = difflib.get_close_matches(name, names, n=1)
        return f"did you mean {shown(nearest[0])}?" if nearest else f"there are {listed(names, most)}"


class ContentError(InputError):
    """A message that quotes a file's content. `discreet` says the same without it, for private data."""

    def __init__(self, message: str, content: str = "") -> None:
        super().__init__(message.replace(CONTENT, content))
        self.discreet = message.replace(CONTENT, "(withheld)")


CONTENT = "\0content\0"  # where a ContentError's message shows the content
SHOWN_LENGTH = 60  # of a name or a value, so that a message stays a line or two


def shown(text: str) -> str:
    """Quoted, on one line, and short."""
    return repr(text if len(text) <= SHOWN_LENGTH else text[: SHOWN_LENGTH - 3] + "...")


def listed(texts: Sequence[str], most: int = 8) -> str:
    """The first few, and how many more there are."""
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(shown, texts[:most])) + more or "none"


def counted(count: int, noun: str) -> str:
    """'1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def first_line(error: BaseException) -> str:
    """What a library said, fit for the end of a one-line message."""
    said = error.strerror if isinstance(error, OSError) and error.strerror else str(error)
    line = said.strip().partition("\n")[0][:200] or type(error).__name__
    return "".join(character if character.isprintable() else "?" for character in line)


def damaged(name: str, format: str, error: BaseException, *, quoting: bool = True) -> InputError:
    """The error for a file that a library refuses. What the library says may quote the file."""
    if not quoting:
        return InputError(f"{name} is damaged, or is not {format}")
    return ContentError(f"{name} is damaged, or is not {format}: {CONTENT}", first_line(error))


def lacks_extra(subject: str, extra: str) -> InputError:
    """The error for a format whose library is not installed."""
    return InputError(f"{subject}, and reading it needs the extra {extra!r}: pip install 'adadmm[{extra}]'")


def _fold(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().casefold()
