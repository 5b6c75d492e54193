"""The state folder's database: its formats, opening it, and its errors in words."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from google.protobuf.message import DecodeError
from grpc import StatusCode

from adadmm.errors import AdadmmError
from adadmm.wire.errors import ProtocolError
from master_service.shell.refusals import StorageError, storage_damaged, storage_error, storage_full
from master_service.shell.state.folder import StateFolder

# A folder has the second format only while it holds a job that release 1 would misread, since that refuses the folder.
# Likewise it has the third while anything in it has an owner, which release 2 would show to every client.
PLAIN_FORMAT, FORMAT_WITH_NEEDS, FORMAT_WITH_OWNERS = 1, 2, 3
_APPLICATION_ID = int.from_bytes(b"ADMM")
_SMALLEST_PAGE = 512  # bytes; SQLite would take a shorter file for a new database, and overwrite it

_SCHEMA = f"""
PRAGMA auto_vacuum = FULL;  -- so that deleting jobs gives the disk back
BEGIN;
CREATE TABLE master (incarnation INTEGER NOT NULL);
INSERT INTO master VALUES (0);
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY AUTOINCREMENT,
    id TEXT NOT NULL UNIQUE,
    info BLOB NOT NULL  -- an adadmm.v1.JobInfo
);
CREATE TABLE documents (
    job TEXT NOT NULL REFERENCES jobs (id) ON DELETE CASCADE,
    kind TEXT NOT NULL,  -- spec, needs, owner, workers, deaths, checkpoint, model, or "predictions PART NUMBER"
    piece INTEGER NOT NULL,
    crc32 INTEGER NOT NULL,
    content BLOB NOT NULL,
    PRIMARY KEY (job, kind, piece)
);
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {PLAIN_FORMAT};
COMMIT;
"""


def open_database(folder: StateFolder) -> sqlite3.Connection:
    """Or make it. One that is damaged or of another format is left as it is."""
    with explained():
        if folder.is_durable:
            _make_or_check(folder.database)
        database = sqlite3.connect(folder.database, check_same_thread=False)
        try:
            _prepare(database, folder)
        except BaseException:
            database.close()
            raise
    return database


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except (DecodeError, ProtocolError):
        raise storage_damaged("a job's record cannot be read") from None
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if code == sqlite3.SQLITE_FULL:
            raise storage_full() from None
        if code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB):
            raise storage_damaged(str(error)) from None
        raise StorageError(StatusCode.INTERNAL, f"the master cannot use its state folder: {error}") from None


def _make_or_check(database: Path) -> None:
    """A database gets its name only once it is whole, so that an empty one is always damage."""
    try:
        if not database.exists():
            draft = database.with_suffix(".new")
            for leftover in (draft, Path(f"{draft}-journal"), Path(f"{database}-journal")):
                leftover.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as connection:
                connection.executescript(_SCHEMA)
            draft.rename(database)
        elif (size := database.stat().st_size) < _SMALLEST_PAGE:
            raise storage_damaged(f"{database} is cut to {size} bytes; restore it, or remove it to start with no jobs")
    except OSError as error:
        raise storage_error(error) from None


def _prepare(database: sqlite3.Connection, folder: StateFolder) -> None:
    def ask(pragma: str) -> Any:
        return database.execute(f"PRAGMA {pragma}").fetchone()[0]

    # The default rollback journal, unlike a write-ahead log, works on network file systems.
    database.execute(f"PRAGMA synchronous = {'FULL' if folder.is_durable else 'OFF'}")
    if not folder.is_durable:  # nothing will recover it or share it, so neither a journal file nor locks are of use
        database.execute("PRAGMA journal_mode = MEMORY")
        database.execute("PRAGMA locking_mode = EXCLUSIVE")
    database.execute("PRAGMA foreign_keys = ON")
    if ask("schema_version") == 0:
        database.executescript(_SCHEMA)
    if ask("application_id") != _APPLICATION_ID:
        raise AdadmmError(f"{folder.database} is another program's database")
    if (version := ask("user_version")) not in (PLAIN_FORMAT, FORMAT_WITH_NEEDS, FORMAT_WITH_OWNERS):
        raise AdadmmError(f"{folder.path} has format version {version}, which needs a newer master")
    if (finding := ask("quick_check(1)")) != "ok":
        raise storage_damaged(" ".join(finding.split()))
