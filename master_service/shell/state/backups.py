"""A running master's state as the files of a state folder, such as a kill at one moment would have left."""

import asyncio
import hashlib
import logging
import tempfile
from collections.abc import AsyncGenerator
from contextlib import aclosing, closing
from pathlib import Path

from grpc import StatusCode

from adadmm.status import JobState
from adadmm.v1.job_service_pb2 import BackupResponse, FileEnd
from master_service.shell.access.callers import Caller
from master_service.shell.refusals import Refusal, storage_error
from master_service.shell.state.folder import StateFolder
from master_service.shell.state.store import Store
from master_service.shell.state.uploads import SCHEME, Uploads, upload_ids

log = logging.getLogger(__name__)

_PIECE_BYTES = 1 << 20


def not_an_administrator() -> Refusal:
    problem = "a backup holds every owner's jobs, so it needs a token from `adadmm credentials --admin NAME`"
    return Refusal(StatusCode.PERMISSION_DENIED, problem)


class Backups:
    def __init__(self, folder: StateFolder, store: Store, uploads: Uploads) -> None:
        self._folder, self._store, self._uploads = folder, store, uploads

    async def stream(self, caller: Caller) -> AsyncGenerator[BackupResponse, None]:
        """Only the database is copied first. Uploads never change, so it is enough that none is removed meanwhile."""
        try:
            with self._uploads.unswept(), tempfile.TemporaryDirectory(dir=self._uploads.scratch) as scratch:
                copy = StateFolder(Path(scratch), is_durable=False)
                self._uploads.check_room(0, self._folder.database.stat().st_size)
                await self._store.copy_to(copy.database)
                files = {copy.database.name: copy.database}
                for upload_id in await _uploads_needed(copy, caller):
                    if not (found := await asyncio.to_thread(self._uploads.paths, upload_id)):
                        yield BackupResponse(warning=f"the master lacks {SCHEME}{upload_id}, which is still needed")
                    files |= {path.relative_to(self._folder.path).as_posix(): path for path in found}
                for name, path in files.items():
                    async with aclosing(_pieces(name, path)) as pieces:
                        async for piece in pieces:
                            yield piece
        except OSError as error:
            raise storage_error(error) from None
        log.info("sent a backup to %s", caller.origin, extra={"owner": caller.name})


async def _uploads_needed(copy: StateFolder, caller: Caller) -> list[str]:
    """Opening the copy also checks it."""
    with closing(await asyncio.to_thread(Store, copy)) as store:
        jobs, loads = [info for _, info in await store.jobs()], [load.info for load in await store.loads()]
    if not all(map(caller.may_see, {job.owner for job in jobs} | {load.owner for load in loads})):
        raise not_an_administrator()
    data = [job.data for job in jobs if job.state is not JobState.DONE] + [load.data for load in loads]
    return sorted({upload_id for locations in data for upload_id in upload_ids(locations)})


async def _pieces(name: str, path: Path) -> AsyncGenerator[BackupResponse, None]:
    digest = hashlib.sha256()
    yield BackupResponse(name=name)
    with path.open("rb") as file:
        while data := await asyncio.to_thread(file.read, _PIECE_BYTES):
            digest.update(data)
            yield BackupResponse(data=data)
        yield BackupResponse(end=FileEnd(size=file.tell(), sha256=digest.hexdigest()))
