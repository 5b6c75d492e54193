"""The datasets under a worker's root, with the columns that a job would find in each."""

import os
import re
import time
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

from adadmm.data.readers.base import Share
from adadmm.data.readers.shares import FileSet
from adadmm.data.sources.files import DataFile, confined_files, is_marker, natural_order
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.errors import InputError
from adadmm.spec.data_options import FileOptions
from adadmm.status import DatasetInfo

MAX_DATASETS = 1_000  # of one root
MAX_NAMED_COLUMNS = 1_000
_HEADER_SECONDS = 10.0  # after which the rest are listed without their columns
_DEEPEST = 8
_PART = re.compile(r"[^=]+=.*|_delta_log|_SUCCESS|(?:part|chunk|shard|data)[-_.]?\d.*")  # marks its folder as one table
_PROSE = re.compile(r"(?i:.*\.(?:md|rst|pdf|docx?|html?|png|jpe?g|py|r|sh|toml|ya?ml)|(?:readme|licen[cs]e)\b.*)")


def offers(root: str, scheme: str, rules: PrivacyRules | None, *, with_columns: bool = True) -> list[DatasetInfo]:
    """Of private data, only names leave: no size, and no column that its owner withholds."""
    found, deadline = [], time.monotonic() + _HEADER_SECONDS
    for name in islice(_names(Path(root), Path(root), _DEEPEST), MAX_DATASETS):
        try:
            files = confined_files(root, name)
            columns = _columns(files, rules) if with_columns and time.monotonic() < deadline else ()
        except InputError:  # no job could read it either, unless with options that it would know to give
            continue
        size = None if rules else sum(file.size for file in files)
        found.append(DatasetInfo(f"{scheme}://{name}", columns=columns[:MAX_NAMED_COLUMNS], size=size))
    return found


def _names(root: Path, folder: Path, depth: int) -> Iterator[str]:
    """A link to a folder is not followed, so that nothing outside the root is listed."""
    for entry in _entries(folder):
        name = (folder / entry).relative_to(root).as_posix()
        if is_marker(entry) or _PROSE.fullmatch(entry) or not name.isprintable():
            continue
        path = folder / entry
        if path.is_symlink() or not path.is_dir() or not depth or any(map(_PART.fullmatch, _entries(path))):
            yield name
        else:
            yield from _names(root, path, depth - 1)


def _entries(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder), key=natural_order)  # noqa: PTH208, since only the names are wanted
    except OSError:
        return []


def _columns(files: Sequence[DataFile], rules: PrivacyRules | None) -> tuple[str, ...]:
    first = FileSet(files[:1], Share(), FileOptions(), ()).first
    return rules.offered(first.columns, sparse=first.sparse) if rules else first.columns
