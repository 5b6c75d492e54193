"""Files in an S3-compatible store. The endpoint and the credentials come only from this process's environment."""

import fnmatch
import glob
import os
from collections import defaultdict
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import PurePosixPath
from typing import BinaryIO, cast

from pyarrow import fs

from adadmm.data.sources.files import (
    DataFile,
    by_their_logs,
    check_count,
    is_marker,
    natural_order,
    partition_of,
)
from adadmm.data.sources.logs import Folders
from adadmm.errors import AdadmmError, InputError
from adadmm.spec.locations import plain_location
from adadmm.text.names import first_line

_SCHEME = "s3://"
_CONNECT_SECONDS, _REQUEST_SECONDS = 10, 60  # a store that is silent for longer counts as an outage
_OUTAGES = ("NETWORK_CONNECTION", "SERVICE_UNAVAILABLE", "SLOW_DOWN", "REQUEST_TIMEOUT", "INTERNAL_FAILURE")


def s3_files(url: str, allowed_prefixes: Sequence[str]) -> list[DataFile]:
    """The objects that a key, a glob or a folder names. A prefix allows whole folders: `a/b` does not allow `a/bc`."""
    parts = _parts(url)
    if not url.startswith(_SCHEME) or not parts or any(part in ("", ".", "..") for part in parts):
        raise InputError(f"{url} is not of the form s3://bucket/key")
    if not all(character.isalnum() or character in ".-_" for character in parts[0]):
        raise InputError("an s3:// address holds only a bucket and a key; endpoint and credentials are the worker's")
    fixed = list(takewhile(lambda part: not glob.has_magic(part), parts))
    allowed = [_parts(plain_location(prefix)) for prefix in allowed_prefixes]
    if not _is_allowed(fixed, allowed):
        raise InputError(f"{url} is not under a prefix that this worker allows with --allow-s3")

    store = _store()
    try:
        objects = _objects(store, "/".join(fixed))
    except OSError as error:
        raise _failure(url, error) from None
    matched = {entry.path: _match(entry.path.split("/"), len(fixed), parts[len(fixed) :]) for entry in objects}
    entries = sorted((entry for entry in objects if matched[entry.path]), key=lambda entry: natural_order(entry.path))
    check_count(url, len(entries))
    found = {PurePosixPath(entry.path): _file(store, entry, len(fixed)) for entry in entries}
    matches = {PurePosixPath(*match) for match in matched.values() if match}
    files = by_their_logs(found, matches, _folders(store, PurePosixPath(*fixed), objects, allowed))
    check_count(url, len(files))
    return list(files.values())


def _is_allowed(parts: Sequence[str], allowed: Sequence[list[str]]) -> bool:
    return any(list(parts[: len(prefix)]) == prefix for prefix in allowed)


def _folders(
    store: fs.S3FileSystem, listed: PurePosixPath, objects: Sequence[fs.FileInfo], allowed: Sequence[list[str]]
) -> Folders:
    """All below `listed` is known. To look above it takes requests, which only the files of tables are worth."""
    known: dict[PurePosixPath, list[str]] = defaultdict(list)
    for path in (PurePosixPath(entry.path) for entry in objects):
        known[path.parent].append(path.name)
    may_be_table = any(entry.path.endswith((".parquet", ".orc")) for entry in objects)

    def entries(folder: PurePosixPath) -> list[str]:
        if folder.is_relative_to(listed):
            return known.get(folder, [])
        if not (may_be_table and len(folder.parts) > 1 and _is_allowed(folder.parts, allowed)):
            return []
        try:
            return [
                entry.base_name for entry in store.get_file_info(fs.FileSelector(str(folder), allow_not_found=True))
            ]
        except OSError as error:
            if isinstance(failure := _failure(f"{_SCHEME}{folder}", error), InputError):
                return []  # the credentials may reach no further than the data
            raise failure from None

    return Folders(entries, lambda path: _open(store, str(path)), lambda path: f"{_SCHEME}{path}")


def _parts(url: str) -> list[str]:
    path = url.removeprefix(_SCHEME).rstrip("/")
    return path.split("/") if path else []


def _store() -> fs.S3FileSystem:
    environment = os.environ
    return fs.S3FileSystem(
        endpoint_override=environment.get("AWS_ENDPOINT_URL_S3") or environment.get("AWS_ENDPOINT_URL"),
        region=environment.get("AWS_REGION") or environment.get("AWS_DEFAULT_REGION"),
        connect_timeout=_CONNECT_SECONDS,
        request_timeout=_REQUEST_SECONDS,
    )


def _objects(store: fs.S3FileSystem, path: str) -> list[fs.FileInfo]:
    entry = store.get_file_info(path)
    if entry.type == fs.FileType.Directory:
        return [entry for entry in store.get_file_info(fs.FileSelector(path, recursive=True)) if entry.is_file]
    return [entry] if entry.is_file else []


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


def _file(store: fs.S3FileSystem, entry: fs.FileInfo, named: int) -> DataFile:
    name, partition = _SCHEME + entry.path, partition_of("/".join(entry.path.split("/")[named:]))
    try:
        # Times are whole seconds, so only the entity tag tells two quick writes of one size apart.
        with store.open_input_file(entry.path) as file:
            tag = {os.fsdecode(key): value for key, value in file.metadata().items()}.get("ETag")
    except OSError as error:
        raise _failure(name, error) from None
    return DataFile(name, entry.size or 0, f"{entry.mtime_ns}:{tag!r}", partial(_open, store, entry.path), partition)


def _open(store: fs.S3FileSystem, path: str) -> BinaryIO:
    try:
        return cast(BinaryIO, store.open_input_file(path))
    except OSError as error:
        raise _failure(_SCHEME + path, error) from None


def _failure(name: str, error: OSError) -> AdadmmError:
    """An outage is no fault of the input, and the job is worth resuming."""
    kind = AdadmmError if any(f"AWS Error {code}" in str(error) for code in _OUTAGES) else InputError
    return kind(f"{name}: {first_line(error)}")
