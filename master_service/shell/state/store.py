"""Jobs, checkpoints and models in SQLite. Each method is one transaction, and is on disk when it returns."""

import asyncio
import sqlite3
import zlib
from collections.abc import Callable, Coroutine, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from grpc import StatusCode

from adadmm.spec import Spec
from adadmm.status import JobInfo, LoadedInfo
from adadmm.v1 import spec_pb2, status_pb2
from adadmm.versions.capabilities import PACKED_ROWS, needs_of, ourselves
from adadmm.wire.codec import decode, encode
from master_service.job.checkpoint import DamagedError
from master_service.shell.refusals import Refusal, StorageError, storage_damaged
from master_service.shell.state.database import (
    FORMAT_WITH_NEEDS,
    FORMAT_WITH_OWNERS,
    PLAIN_FORMAT,
    explained,
    open_database,
)
from master_service.shell.state.folder import StateFolder

P = ParamSpec("P")
T = TypeVar("T")

_PIECE_BYTES = 16 << 20  # SQLite limits a value to 1 GB, and copies each whole

_LOADS = """
CREATE TABLE IF NOT EXISTS loads (  -- which release 1 neither makes nor minds
    name TEXT PRIMARY KEY,
    info BLOB NOT NULL,  -- an adadmm.v1.LoadedInfo
    spec BLOB NOT NULL,  -- an adadmm.v1.Spec
    id TEXT NOT NULL,
    digests TEXT NOT NULL  -- one to a line
)
"""


@dataclass(frozen=True)
class StoredLoad:
    info: LoadedInfo
    spec: Spec
    id: str  # that the workers keep it under
    digests: tuple[str, ...]  # of each part


def _transaction(
    method: Callable[Concatenate["Store", P], T],
) -> Callable[Concatenate["Store", P], Coroutine[Any, Any, T]]:
    """Run a method on the store's one thread, so that transactions commit in the order that they were begun."""

    @wraps(method)
    async def call(store: "Store", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        def transact() -> T:
            with explained(), store._database:
                return method(store, *arguments, **keywords)

        try:
            return await asyncio.get_running_loop().run_in_executor(store._thread, transact)
        except StorageError:
            store.errors += 1
            raise

    return call


class Store:
    def __init__(self, folder: StateFolder) -> None:
        self.is_durable = folder.is_durable
        self.errors = 0
        self._thread = ThreadPoolExecutor(1, thread_name_prefix="store")
        self._database = open_database(folder)

    def close(self) -> None:
        self._thread.shutdown(cancel_futures=True)
        self._database.close()

    @_transaction
    def jobs(self) -> list[tuple[int, JobInfo]]:
        """Every job with its number, oldest first."""
        rows = self._database.execute("SELECT number, info FROM jobs ORDER BY number")
        return [(number, decode(status_pb2.JobInfo.FromString(info), JobInfo)) for number, info in rows]

    @_transaction
    def add(self, info: JobInfo, spec: Spec, workers: int = 0) -> int:
        """Returns the job's number, which is above that of every job before it."""
        insert = "INSERT INTO jobs (id, info) VALUES (?, ?)"
        number = self._database.execute(insert, (info.id, _serialised(info))).lastrowid
        self._write(info.id, "spec", encode(spec, spec_pb2.Spec).SerializeToString())
        self._write(info.id, "needs", " ".join(sorted(needs_of(spec))).encode())
        self._write(info.id, "owner", info.owner.encode())
        self._set_count(info.id, "workers", workers)
        self._mark_format()
        assert number is not None
        return number

    @_transaction
    def begin_run(self, info: JobInfo, workers: int = 0) -> tuple[Spec, int]:
        """Returns the job's spec, and an incarnation that no run has had."""
        spec = self._spec(info.id)
        self._update(info)
        self._set_count(info.id, "workers", workers)
        self._database.execute("UPDATE master SET incarnation = incarnation + 1")
        return spec, int(self._database.execute("SELECT incarnation FROM master").fetchone()[0])

    @_transaction
    def checkpoint(self, job_id: str) -> bytes | None:
        try:
            return self._read(job_id, "checkpoint") or None
        except StorageError:
            self.errors += 1
            raise DamagedError("it fails its checksum") from None

    @_transaction
    def workers(self, job_id: str) -> int:
        """How many could read the job's data when it was last queued or begun, or 0 if that is not known."""
        return self._count(job_id, "workers")

    @_transaction
    def deaths(self, job_id: str) -> int:
        """How many masters have died at work on the job since it last made progress. Releases 1 and 2 count none."""
        return self._count(job_id, "deaths")

    @_transaction
    def add_death(self, info: JobInfo) -> None:
        """`info` no longer says that the job runs, so no death is counted twice."""
        self._update(info)
        self._set_count(info.id, "deaths", self._count(info.id, "deaths") + 1)

    @_transaction
    def save(
        self, info: JobInfo, *, checkpoint: bytes | None = None, model: bytes | None = None, has_moved: bool = False
    ) -> None:
        """A checkpoint replaces the one before it, and so does a model. Progress, or an end, clears its `deaths`."""
        self._update(info)
        if has_moved or info.state.is_final:
            self._erase(info.id, "deaths")
        if checkpoint is not None or model is not None:
            self._erase(info.id, "checkpoint")
        for kind, content in (("checkpoint", checkpoint), ("model", model)):
            if content is not None:
                self._write(info.id, kind, content)
        if model is not None:  # a job that is done reads no rows again, so their form is nothing to an older master
            delete = "DELETE FROM documents WHERE job = ? AND kind = 'needs' AND content = ?"
            if self._database.execute(delete, (info.id, PACKED_ROWS.encode())).rowcount:
                self._mark_format()

    @_transaction
    def add_predictions(self, job_id: str, part: int, number: int, table: bytes) -> None:
        """A part's first table replaces all that it had."""
        if not number:
            delete = "DELETE FROM documents WHERE job = ? AND kind GLOB ?"
            self._database.execute(delete, (job_id, f"predictions {part} *"))
        self._write(job_id, f"predictions {part} {number}", table)

    @_transaction
    def predictions(self, job_id: str, part: int, number: int) -> bytes:
        return self._require(job_id, f"predictions {part} {number}")

    @_transaction
    def delete(self, job_ids: Sequence[str]) -> None:
        self._database.executemany("DELETE FROM jobs WHERE id = ?", [(job_id,) for job_id in job_ids])
        self._mark_format()

    @_transaction
    def spec(self, job_id: str) -> Spec:
        return self._spec(job_id)

    @_transaction
    def model(self, job_id: str) -> bytes:
        return self._require(job_id, "model")

    @_transaction
    def copy_to(self, path: Path) -> None:
        """No other transaction runs meanwhile."""
        with closing(sqlite3.connect(path)) as copy:
            copy.execute("PRAGMA synchronous = OFF")
            self._database.backup(copy)

    @_transaction
    def loads(self) -> list[StoredLoad]:
        if not self._has_loads():
            return []
        return [
            StoredLoad(
                decode(status_pb2.LoadedInfo.FromString(info), LoadedInfo),
                decode(spec_pb2.Spec.FromString(spec), Spec),
                id,
                tuple(digests.splitlines()),
            )
            for info, spec, id, digests in self._database.execute("SELECT info, spec, id, digests FROM loads")
        ]

    @_transaction
    def add_load(self, load: StoredLoad) -> None:
        info, spec = encode(load.info, status_pb2.LoadedInfo), encode(load.spec, spec_pb2.Spec)
        row = load.info.name, info.SerializeToString(), spec.SerializeToString(), load.id, "\n".join(load.digests)
        self._database.execute(_LOADS)
        self._database.execute("INSERT OR REPLACE INTO loads VALUES (?, ?, ?, ?, ?)", row)
        self._mark_format()

    @_transaction
    def delete_load(self, name: str) -> None:
        self._database.execute(_LOADS)
        self._database.execute("DELETE FROM loads WHERE name = ?", (name,))
        self._mark_format()

    def _spec(self, job_id: str) -> Spec:
        if objection := ourselves("the master").objection(set(self._read(job_id, "needs").decode().split())):
            raise Refusal(StatusCode.FAILED_PRECONDITION, objection)
        return decode(spec_pb2.Spec.FromString(self._require(job_id, "spec")), Spec)

    def _has_loads(self) -> bool:
        return bool(self._database.execute("SELECT 1 FROM sqlite_master WHERE name = 'loads'").fetchone())

    def _mark_format(self) -> None:
        def holds(kind: str) -> bool:
            return bool(self._database.execute("SELECT 1 FROM documents WHERE kind = ?", (kind,)).fetchone())

        loads = self._database.execute("SELECT info FROM loads").fetchall() if self._has_loads() else []
        has_owners = holds("owner") or any(status_pb2.LoadedInfo.FromString(info).owner for (info,) in loads)
        version = FORMAT_WITH_OWNERS if has_owners else FORMAT_WITH_NEEDS if holds("needs") else PLAIN_FORMAT
        self._database.execute(f"PRAGMA user_version = {version}")

    def _update(self, info: JobInfo) -> None:
        self._database.execute("UPDATE jobs SET info = ? WHERE id = ?", (_serialised(info), info.id))

    def _count(self, job_id: str, kind: str) -> int:
        try:
            return int(self._read(job_id, kind) or 0)
        except StorageError:
            return 0

    def _set_count(self, job_id: str, kind: str, count: int) -> None:
        self._erase(job_id, kind)
        self._write(job_id, kind, str(count).encode())

    def _erase(self, job_id: str, kind: str) -> None:
        self._database.execute("DELETE FROM documents WHERE job = ? AND kind = ?", (job_id, kind))

    def _write(self, job_id: str, kind: str, content: bytes) -> None:
        for number, start in enumerate(range(0, len(content), _PIECE_BYTES)):
            piece = memoryview(content)[start : start + _PIECE_BYTES]
            row = (job_id, kind, number, zlib.crc32(piece), piece)
            self._database.execute("INSERT INTO documents VALUES (?, ?, ?, ?, ?)", row)

    def _read(self, job_id: str, kind: str) -> bytes:
        """SQLite checks its own structure, but not what is stored in it."""
        select = "SELECT crc32, CAST(content AS BLOB) FROM documents WHERE job = ? AND kind = ? ORDER BY piece"
        pieces = self._database.execute(select, (job_id, kind)).fetchall()
        if any(zlib.crc32(piece) != checksum for checksum, piece in pieces):
            raise storage_damaged(f"the {kind} of job {job_id} fails its checksum")
        return b"".join(piece for _, piece in pieces)

    def _require(self, job_id: str, kind: str) -> bytes:
        if content := self._read(job_id, kind):
            return content
        raise storage_damaged(f"the {kind} of job {job_id} is missing")


def _serialised(info: JobInfo) -> bytes:
    return encode(info, status_pb2.JobInfo).SerializeToString()
