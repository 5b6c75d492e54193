"""Which objects an s3://, gs:// or az:// name stands for, under the prefixes that a worker allows."""

import fnmatch
import glob
import re
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import PurePosixPath
from typing import BinaryIO

from pyarrow import fs

from adadmm.data.sources.files import DataFile, by_their_logs, check_count, is_marker, natural_order, partition_of
from adadmm.data.sources.logs import Folders
from adadmm.data.sources.ranged import ranged_file
from adadmm.data.sources.stores.bucket import Bucket
from adadmm.data.sources.stores.listing import Listing
from adadmm.errors import InputError
from adadmm.spec.locations import plain_location

_UUID = re.compile(r"[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}")


def object_files(url: str, allowed_prefixes: Sequence[str]) -> list[DataFile]:
    """The objects that a key, a glob or a folder names. A prefix allows whole folders: `a/b` does not allow `a/bc`."""
    scheme = url.partition("://")[0]
    parts = _parts(url, scheme)
    if not parts or any(part in ("", ".", "..") for part in parts):
        raise InputError(f"{url} is not of the form {scheme}://bucket/key")
    if not all(character.isalnum() or character in ".-_" for character in parts[0]):
        raise InputError(f"{scheme}:// takes only a bucket and a key; endpoint and credentials are the worker's")
    fixed = list(takewhile(lambda part: not glob.has_magic(part), parts))
    allowed = [_parts(plain_location(prefix), scheme) for prefix in allowed_prefixes]
    if not _is_allowed(fixed, allowed):
        raise InputError(f"{url} is not under a prefix that this worker allows with --allow-{scheme}")

    bucket, top, pattern = Bucket(scheme), PurePosixPath(*fixed), parts[len(fixed) :]
    listing = Listing(bucket, top, pattern)
    matched = {entry.path: _match(entry.path.split("/"), len(fixed), pattern) for entry in listing.objects}
    entries = [entry for entry in listing.objects if matched[entry.path]]
    entries.sort(key=lambda entry: natural_order(entry.path))
    check_count(url, len(entries))
    bucket.let_settle(entries)
    found = {PurePosixPath(entry.path): _file(bucket, entry, len(fixed)) for entry in entries}
    matches = {PurePosixPath(*match) for match in matched.values() if match}
    above = allowed if _may_lie_in_table(top, list(found)) else []
    files = by_their_logs(found, matches, _folders(bucket, listing, top, above))
    check_count(url, len(files))
    return list(files.values())


def _parts(url: str, scheme: str) -> list[str]:
    path = url.removeprefix(f"{scheme}://").rstrip("/")
    return path.split("/") if path else []


def _is_allowed(parts: Sequence[str], allowed: Sequence[list[str]]) -> bool:
    return any(list(parts[: len(prefix)]) == prefix for prefix in allowed)


def _match(key: list[str], fixed: int, pattern: Sequence[str]) -> list[str]:
    """The key, or the highest folder above it, that the pattern names after the `fixed` parts. Empty if none."""
    parts = key[fixed:]
    if any(is_marker(part) or not part for part in parts):
        return []
    reached = {0}  # how many parts the pattern so far may have used up
    for piece in pattern:
        if piece == "**":
            reached = set(range(min(reached, default=len(parts)), len(parts)))
        else:
            reached = {n + 1 for n in reached if n < len(parts) and fnmatch.fnmatchcase(parts[n], piece)}
    return key[: fixed + min(reached)] if reached else []


def _file(bucket: Bucket, entry: fs.FileInfo, named: int) -> DataFile:
    size, partition = entry.size or 0, partition_of("/".join(entry.path.split("/")[named:]))
    fetch = partial(bucket.fetch, entry.path, size)
    return ranged_file(bucket.url(entry.path), size, str(entry.mtime_ns), fetch, partition)


def _may_lie_in_table(top: PurePosixPath, paths: Sequence[PurePosixPath]) -> bool:
    """Whether it is worth requests to look for a log above `top`. A table's writer gives each file a UUID."""
    is_one_plain_object = list(paths) == [top] and not _UUID.search(top.name)
    return not is_one_plain_object and any(path.suffix in (".parquet", ".orc") for path in paths)


def _folders(bucket: Bucket, listing: Listing, top: PurePosixPath, allowed_above: Sequence[list[str]]) -> Folders:
    def entries(folder: PurePosixPath) -> list[str]:
        if folder.is_relative_to(top):
            return list(listing.files_in(folder))
        if not (len(folder.parts) > 1 and _is_allowed(folder.parts, allowed_above)):
            return []
        try:
            return list(listing.files_in(folder))
        except InputError:
            return []  # the credentials may reach no further than the data

    def open_file(path: PurePosixPath) -> BinaryIO:
        entry = listing.files_in(path.parent).get(path.name) or bucket.info(str(path))
        if not entry.is_file:
            raise InputError(f"{bucket.url(path)}: no such file")
        bucket.let_settle([entry])
        return _file(bucket, entry, 0).open()

    return Folders(entries, open_file, bucket.url)
