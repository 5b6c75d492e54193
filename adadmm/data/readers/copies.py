"""Files that hold the rows of another file beside them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from adadmm.data.readers.text import TextFile
from adadmm.data.sources.files import DataFile

_PACKED = re.compile(r"\.(?:gz|bz2|xz)$|(?<=\.zip)/.*", re.IGNORECASE)
# What saving a file again adds to its name: another format, a packing, or the mark of a copy.
_ADDED = re.compile(
    r"(?:\.(?:csv|tsv|txt|jsonl|ndjson|parquet|orc|arrow|feather|xlsx?|ods|dta|sav|sas7bdat|xpt|npz|zip|bak|orig|old)"
    r"|~| - Copy| copy)+$",
    re.IGNORECASE,
)
_NUMBERED_COPY = re.compile(r" ?\(\d\)$")  # as a browser names a second download, which may be of other rows
_MOST_NAMESAKES = 8  # more files of one name are the parts of an archive


def without_copies(files: Sequence[DataFile]) -> tuple[list[DataFile], list[str], list[str]]:
    """The files without those that are only another one compressed, then notes on that, and warnings of other twins."""
    namesakes: dict[str, list[DataFile]] = defaultdict(list)
    for file in (file for file in files if file.size):
        namesakes[_NUMBERED_COPY.sub("", _stem(file))].append(file)
    copies: dict[DataFile, DataFile] = {}
    warnings = []
    for group in (group for group in namesakes.values() if len(group) <= _MOST_NAMESAKES):
        for first, second in combinations(sorted(group, key=lambda file: len(file.name)), 2):
            if first in copies or second in copies or first.partition != second.partition or _share_zip(first, second):
                continue
            if _PACKED.search(second.name) and _is_same_text(first, second):
                copies[second] = first
            elif _stem(first) == _stem(second) or _is_same_text(first, second):
                warnings.append(f"both {first.name} and {second.name} are read; if one is a copy, its rows count twice")
    notes = [f"left out {copy.name}, which is {original.name} compressed" for copy, original in copies.items()]
    return [file for file in files if file not in copies], notes, warnings


def _stem(file: DataFile) -> str:
    return _ADDED.sub("", _PACKED.sub("", file.name))


def _share_zip(first: DataFile, second: DataFile) -> bool:
    """Whether they are different members of one archive."""
    (archive, inside, one), (other_archive, _, other) = (file.name.partition(".zip/") for file in (first, second))
    names = {_ADDED.sub("", _PACKED.sub("", name)) for name in (one, other)}
    return bool(inside) and archive == other_archive and len(names) > 1


def _is_same_text(first: DataFile, second: DataFile) -> bool:
    """By its start and its length, since every worker asks, and none should have to read all."""
    one, other = (TextFile(file, "utf-8") for file in (first, second))
    return next(one.pieces(), b"") == next(other.pieces(), b"") and one.length == other.length
