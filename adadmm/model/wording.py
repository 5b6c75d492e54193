"""Messages are written for the command line. A caller in Python gets them with its keywords and its row labels."""

import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from functools import cache
from typing import Any, Self, get_origin

from adadmm.errors import AdadmmWarning, InputError, OptionError
from adadmm.spec import Spec
from adadmm.spec.links import LINKS
from adadmm.spec.losses import LOSSES
from adadmm.spec.option import option_of
from adadmm.spec.reader import field_types

# The values that messages give a flag. Any other word after a flag belongs to the sentence.
_WORDS = *LOSSES, *LINKS, "drop", "mean", "error", "none", "inf", "rate", "1se", "pearson", "diagonal"
_VALUE = rf"'[^']*'|[.,](?=$|[ ,;])|(?:{'|'.join(_WORDS)})\b|\d+(?:\.\d+)?\b"
_FLAG = re.compile(rf"(?<![\w'\"-])(--[a-z][a-z\d-]*)(?: ({_VALUE}))?")
_ROWS_IN_MEMORY = re.compile(r"(?:\bdata\.(?:parquet|npz)|the data(?=, row))(?:, row (\d+))?")


@dataclass(frozen=True)
class Wording:
    """For one call. Flags that no keyword stands for, such as a worker's, stay as they are."""

    in_memory: bool = False
    labels: Sequence[Any] | None = None  # of the rows, if they have other labels than their positions

    @classmethod
    def of_rows(cls, data: Any) -> Self:
        index = getattr(data, "index", None)
        return cls(True, index if hasattr(index, "tolist") else None)

    def __call__(self, message: str) -> str:
        return _FLAG.sub(_keyword, _ROWS_IN_MEMORY.sub(self._place, message) if self.in_memory else message)

    @contextmanager
    def errors(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            if error.with_flags is not None or self(str(error)) == str(error):
                raise
            worded = InputError(self(str(error)))
            if isinstance(error, OptionError):
                worded = OptionError(error.field, self(error.problem))
            worded.with_flags = error
            raise worded.with_traceback(error.__traceback__) from None

    def warn(self, messages: Iterable[str], *, stacklevel: int, category: type[Warning] = AdadmmWarning) -> None:
        """`stacklevel` counts from the caller, as that of `warnings.warn` does."""
        for message in messages:
            warnings.warn(self(message), category, stacklevel=stacklevel + 1)

    def _place(self, found: re.Match[str]) -> str:
        if found[1] is None:
            return "the data"
        row = int(found[1]) - 1
        labels = [] if self.labels is None else list(self.labels[row : row + 1])
        return f"the data, row {row + 1} (index {labels[0] if labels else row!r})"


def _keyword(found: re.Match[str]) -> str:
    flag, value = found.groups()
    if flag not in _keywords():
        return found[0]
    name, kind = _keywords()[flag]
    if kind in (bool, bool | None):
        return f"{name}={not flag.startswith('--no-')}" + found[0].removeprefix(flag)
    if value is None:
        return f"{name}="
    quoted = value if value.startswith("'") or value.replace(".", "").isdigit() else repr(value)
    return f"{name}=[{quoted}]" if get_origin(kind) is tuple else f"{name}={quoted}"


@cache
def _keywords() -> dict[str, tuple[str, Any]]:
    """Each flag's keyword and type."""
    keywords: dict[str, tuple[str, Any]] = {}
    for declared in fields(Spec):
        if option := option_of(declared):
            flag = option.flag or f"--{declared.name.replace('_', '-')}"
            keywords[flag] = keywords[f"--no-{flag[2:]}"] = declared.name, field_types(Spec)[declared.name]
    return keywords
