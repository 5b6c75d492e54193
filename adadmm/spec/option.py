"""Declare an option once: its default, its help and its flag. The CLI and spec files are derived from it."""

import math
from collections.abc import Mapping
from dataclasses import Field, dataclass, field
from typing import Any, TypeVar

T = TypeVar("T")

MAX_INT = 2**31 - 1  # what the protocol carries


@dataclass(frozen=True, kw_only=True)
class Range:
    """The numbers that an option takes."""

    least: float = -math.inf
    most: float = math.inf
    is_positive: bool = False
    is_finite: bool = True
    is_scale: bool = False  # it multiplies sums over the rows, and must not make them overflow or vanish


@dataclass(frozen=True)
class Option:
    """How a field of the spec appears on the command line."""

    help: str
    flag: str | None = None  # when it is not the field's name with dashes
    metavar: str | None = None
    within: Range = Range()
    may_be_several: bool = False  # a list of values is let through, for the dataclass to deal with


def option(
    default: T,
    help: str,
    *,
    flag: str | None = None,
    metavar: str | None = None,
    within: Range | None = None,
    may_be_several: bool = False,
) -> T:
    """A dataclass field that users can set."""
    metadata = {"option": Option(help, flag, metavar, within or Range(), may_be_several)}
    declared: Any
    if isinstance(default, Mapping):
        declared = field(default_factory=dict, hash=False, metadata=metadata)
    else:
        declared = field(default=default, metadata=metadata)
    return declared  # type: ignore[no-any-return]


def option_of(declared: Field[Any]) -> Option | None:
    """How the field appears on the command line, or None if it has no flag of its own."""
    found: Option | None = declared.metadata.get("option")
    return found
