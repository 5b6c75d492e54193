"""The files that make up the latest version of a Delta table."""

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from pathlib import Path, PurePosixPath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
from pyarrow import parquet

from adadmm.data.sources.logs import DELTA_LOG, Folders
from adadmm.errors import InputError
from adadmm.text.names import damaged, lacks_extra

_POINTER = "_last_checkpoint"
_VERSION_DIGITS = 20  # with which the name of each commit and checkpoint starts
# Under these, a file's rows still mean what they say. The last two are checked where they are used.
_READABLE_FEATURES = {"timestampNtz", "v2Checkpoint", "vacuumProtocolCheck", "typeWidening", "variantType"}
_READABLE_FEATURES |= {"deletionVectors", "columnMapping"}


def live_files(
    table: PurePosixPath, found: Collection[PurePosixPath], folders: Folders
) -> dict[PurePosixPath, dict[str, str]]:
    """Those of the files `found` that the log lists, oldest first, each with the columns that it does not store."""
    name = folders.name(table)
    columns, added = _read_log(table, folders)
    files = {}
    for action in sorted(added, key=lambda action: (action["modification_time"], action["path"])):
        if action.get("deletion_vector"):
            raise InputError(f"the Delta table {name} has deletion vectors; purge them with REORG TABLE, or export it")
        if (path := table / unquote(action["path"])) not in found:
            raise InputError(f"the log of the Delta table {name} lists a file that is not in its folder")
        partition = {key: "" if value is None else str(value) for key, value in (action.get("partition") or {}).items()}
        files[path] = partition | _added_since(path, [each for each in columns if each not in partition], folders)
    return files


def _read_log(table: PurePosixPath, folders: Folders) -> tuple[list[str], list[dict[str, Any]]]:
    """The library gets a copy of the log, so that it needs neither credentials nor the run of the worker's root."""
    name = folders.name(table)
    try:
        from deltalake import DeltaTable
        from deltalake.exceptions import DeltaError
    except ImportError:
        raise lacks_extra(f"{name} is a Delta table", "delta") from None

    with tempfile.TemporaryDirectory(prefix="adadmm-") as scratch:
        try:
            for entry in _current_entries(table / DELTA_LOG, folders):
                copy = Path(scratch, DELTA_LOG, entry)
                copy.parent.mkdir(parents=True, exist_ok=True)
                with folders.open(table / DELTA_LOG / entry) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
            log = DeltaTable(scratch)
            features = set(log.protocol().reader_features or ()) - _READABLE_FEATURES
            if log.metadata().configuration.get("delta.columnMapping.mode", "none") != "none":
                features.add("columnMapping")
            columns = [field.name for field in log.schema().fields]
            actions = pa.table(log.get_add_actions())
        except (DeltaError, OSError, ValueError, KeyError, TypeError) as error:
            raise damaged(folders.name(table / DELTA_LOG), "the log of a Delta table", error, quoting=False) from None
    if features:
        raise InputError(f"the Delta table {name} uses {', '.join(sorted(features))}; export it as plain Parquet")
    needed = {"path", "modification_time", "partition", "deletion_vector"} & set(actions.column_names)
    return columns, actions.select(sorted(needed)).to_pylist()


def _current_entries(log: PurePosixPath, folders: Folders) -> Iterator[str]:
    """The last checkpoint, and the commits since."""
    entries, version = folders.entries(log), 0
    if _POINTER in entries:
        with folders.open(log / _POINTER) as source:
            version = int(json.loads(source.read())["version"])
    yield from (entry for entry in entries if entry[:1].isdigit() and int(entry[:_VERSION_DIGITS]) >= version)
    yield from (f"_sidecars/{entry}" for entry in folders.entries(log / "_sidecars"))


def _added_since(path: PurePosixPath, columns: list[str], folders: Folders) -> dict[str, str]:
    """The columns that the table gained after the file was written, in which its rows have no value."""
    try:
        with folders.open(path) as source:
            own = set(parquet.read_schema(source).names)
    except (OSError, pa.ArrowException) as error:
        raise damaged(folders.name(path), "Parquet", error, quoting=False) from None
    return {column: "" for column in columns if column not in own}
