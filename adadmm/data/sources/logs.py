"""Folders that keep a log of their files. Replaced files stay in them, so reading all would repeat rows."""

import json
import re
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import BinaryIO
from urllib.parse import unquote

from adadmm.errors import InputError
from adadmm.text.names import damaged

DELTA_LOG = "_delta_log"
# A sub-folder, the names in it that give a table away, and what the table is.
_BY_SUBFOLDER = (
    (".hoodie", r".+", "a Hudi"),
    ("metadata", r".*\.metadata\.json(\.gz)?", "an Iceberg"),
)
_BY_PATH = {
    r"(^|/)(delete_)?delta_\d{7}_\d{7}(_v?\d+)?/[^/]+$": "a transactional Hive",
    r"(^|/)bucket-\d+/data-[-\da-f]{36}-\d+\.\w+$": "a Paimon",
    r"(^|/)ducklake-[-\da-f]{36}[^/]*$": "a DuckLake",
    r"_\d+-\d+-\d+_\d{14,17}\.(parquet|orc)$": "a Hudi",
}
_DATABRICKS_PART = re.compile(r"part-\d+-tid-")


@dataclass(frozen=True)
class Folders:
    """What a source shows of its hidden files too. It lists nothing in a folder that is absent or out of bounds."""

    entries: Callable[[PurePosixPath], Sequence[str]]
    open: Callable[[PurePosixPath], BinaryIO]
    name: Callable[[PurePosixPath], str]  # for messages


def delta_tables(paths: Sequence[PurePosixPath], matches: Set[PurePosixPath], folders: Folders) -> list[PurePosixPath]:
    """The Delta tables among the files at or below a name's `matches`. Any other log agrees with them, or refuses."""
    tables = []
    for folder in _folders_above(paths):
        is_named = not matches.isdisjoint((folder, *folder.parents))
        if folders.entries(folder / DELTA_LOG):
            if not is_named:
                raise InputError(f"{folders.name(folder)} is a Delta table; name its folder, and not the files in it")
            tables.append(folder)
            continue
        for subfolder, sign, kind in _BY_SUBFOLDER:
            if any(re.fullmatch(sign, entry) for entry in folders.entries(folder / subfolder)):
                raise _unreadable(f"{folders.name(folder)} is", kind)
        _check_lists(folder, paths, folders, is_named=is_named)
    for sign, kind in _BY_PATH.items():
        if path := next((path for path in paths if re.search(sign, str(path))), None):
            raise _unreadable(f"{folders.name(path)} is part of", kind)
    return tables


def refuse_packed_table(archive: str, paths: Sequence[str]) -> None:
    """An archive's files are not read by their log."""
    signs = [f"(^|/){re.escape(folder)}/{entry}$" for folder, entry, _ in (*_BY_SUBFOLDER, (DELTA_LOG, ".+", ""))]
    if any(re.search(sign, path) for sign in (*signs, *_BY_PATH) for path in paths):
        raise InputError(f"{archive} holds a table with a log of its files, of which some may be stale; unpack it")


def _folders_above(paths: Iterable[PurePosixPath]) -> Iterable[PurePosixPath]:
    parents = dict.fromkeys(path.parent for path in paths)
    return dict.fromkeys(folder for parent in parents for folder in (parent, *parent.parents))


def _unreadable(subject: str, kind: str) -> InputError:
    return InputError(f"{subject} {kind} table, whose stale files would repeat rows; export it as plain Parquet")


def _check_lists(folder: PurePosixPath, paths: Sequence[PurePosixPath], folders: Folders, *, is_named: bool) -> None:
    """The plain lists of files that Spark's streams, Dask and Databricks keep."""
    logs = {"_spark_metadata": _unlisted_by_spark} if folders.entries(folder / "_spark_metadata") else {}
    if is_named or _DATABRICKS_PART.match(paths[0].name):
        entries = folders.entries(folder)
        if "_metadata" in entries:
            logs["_metadata"] = _unlisted_by_summary
        if any(entry.startswith("_committed_") for entry in entries):
            logs["_committed_*"] = _unlisted_by_databricks
    for log, unlisted in logs.items():
        try:
            stale = next(unlisted(folder, [path for path in paths if path.is_relative_to(folder)], folders), None)
        except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
            raise damaged(folders.name(folder / log), "a log of files", error, quoting=False) from None
        if stale is not None:
            raise InputError(
                f"the log {folders.name(folder / log)} does not list {folders.name(stale)}, so that file may be stale "
                "and repeat rows; remove the stale files, or the log"
            )


def _unlisted_by_spark(folder: PurePosixPath, paths: list[PurePosixPath], folders: Folders) -> Iterator[PurePosixPath]:
    log = folder / "_spark_metadata"
    batches = (log / entry for entry in folders.entries(log) if entry[:1].isdigit())
    lines = (line for batch in batches for line in _content(batch, folders).splitlines()[1:])  # below its version
    listed = {unquote(json.loads(line)["path"].rpartition("/")[2]) for line in lines}
    return (path for path in paths if path.name not in listed)


def _unlisted_by_summary(
    folder: PurePosixPath, paths: list[PurePosixPath], folders: Folders
) -> Iterator[PurePosixPath]:
    """A file without rows has no entry, and a summary without any holds only the schema."""
    from pyarrow import parquet

    def footer(path: PurePosixPath) -> parquet.FileMetaData:
        with folders.open(path) as source:
            return parquet.read_metadata(source)

    summary = footer(folder / "_metadata")
    groups = map(summary.row_group, range(summary.num_row_groups))
    listed = {folder / (group.column(0).file_path or "") for group in groups}
    return (path for path in paths if listed - {folder} and path not in listed and footer(path).num_rows)


def _unlisted_by_databricks(
    folder: PurePosixPath, paths: list[PurePosixPath], folders: Folders
) -> Iterator[PurePosixPath]:
    entries = folders.entries(folder)
    commits = [json.loads(_content(folder / each, folders)) for each in entries if each.startswith("_committed_")]
    removed = {name for commit in commits for name in commit.get("removed", ())}
    return (path for path in paths if path.parent == folder and path.name in removed)


def _content(path: PurePosixPath, folders: Folders) -> bytes:
    with folders.open(path) as source:
        return source.read()
