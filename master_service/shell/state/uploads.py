"""Uploaded files on disk. Every method blocks, so call it from a thread.

An upload is a folder that is named by the digest of its manifest, and holds that and the files, named 0, 1, 2 and so
on. A client's names never reach the file system. The folder gets its name only once it is whole and verified.
The manifest names any owner, so two owners' copies of one file are apart, and neither can learn of the other's.
"""

import hashlib
import json
import os
import re
import shutil
import tempfile
import threading
import time
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import BinaryIO

from grpc import StatusCode

from adadmm.data.limits import MAX_FILES
from adadmm.errors import InputError
from adadmm.spec.spec import MEMORY
from master_service.shell.access.callers import Caller
from master_service.shell.refusals import Refusal, storage_damaged, storage_error, storage_full
from master_service.shell.state.folder import StateFolder

SCHEME = "upload://"
GRACE_SECONDS = 3600.0  # how long an upload that no job needs is kept
RESERVE_BYTES = 64 << 20  # of the disk, left for checkpoints and models
_MAX_NAME_LENGTH = 400
_ID = re.compile(r"[0-9a-f]{32}")
_MANIFEST = "manifest.json"


@dataclass(frozen=True)
class StoredFile:
    name: str
    size: int
    sha256: str


class Uploads:
    def __init__(self, folder: StateFolder, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.is_durable = folder.is_durable
        self._root = folder.uploads
        self.scratch = self._root / "scratch"  # which each master starts empty
        self._naming = threading.Lock()  # held while an upload gains or loses its name
        self._backups = 0  # that are under way
        with _explained():
            shutil.rmtree(self.scratch, ignore_errors=True)
            self.scratch.mkdir(parents=True, exist_ok=True)

    def begin(self, files: int, size: int, owner: str = "") -> "Draft":
        """Start to receive this many files. `size` is their total, or 0 if it is not known."""
        if not 1 <= files <= MAX_FILES:
            raise InputError(f"an upload must have from 1 to {MAX_FILES:,} files, not {files:,}")
        with _explained():
            self.check_room(size, size)
            return Draft(self, Path(tempfile.mkdtemp(dir=self.scratch)), files, owner)

    def check_room(self, total: int, unwritten: int) -> None:
        if total > self.max_bytes:
            limit = f"{self.max_bytes / 1e9:g} GB (--max-upload-gb)"
            problem = f"the upload is above the master's limit of {limit}; use shared:// or s3://"
            raise Refusal(StatusCode.RESOURCE_EXHAUSTED, problem)
        if unwritten + RESERVE_BYTES > shutil.disk_usage(self._root).free:
            raise storage_full()

    def adopt(self, draft: Path, upload_id: str) -> None:
        """Give a complete folder its name. It replaces an earlier copy, which may have been damaged."""
        with self._naming:
            if (self._root / upload_id).exists():
                for file in list(draft.iterdir()):
                    file.replace(self._root / upload_id / file.name)
            else:
                draft.rename(self._root / upload_id)
            os.utime(self._root / upload_id)
        if self.is_durable:
            _sync_folder(self._root / upload_id)
            _sync_folder(self._root)

    def take_up(self, upload_id: str, caller: Caller) -> None:
        """Start its grace again. It must exist, and be open to the caller."""
        if not caller.may_see(self._manifest(upload_id)[0]):
            raise _absent(upload_id)
        with _explained(), self._naming:
            os.utime(self._folder(upload_id))

    def files(self, upload_id: str) -> list[StoredFile]:
        return self._manifest(upload_id)[1]

    def paths(self, upload_id: str) -> list[Path]:
        """All that is on disk of it, if anything."""
        return sorted((self._root / upload_id).glob("*")) if _ID.fullmatch(upload_id) else []

    @contextmanager
    def unswept(self) -> Iterator[None]:
        """No upload is removed within the block."""
        with self._naming:
            self._backups += 1
        try:
            yield
        finally:
            with self._naming:
                self._backups -= 1

    def read(self, upload_id: str, file: int, offset: int, length: int) -> bytes:
        path = self._folder(upload_id) / str(file)
        if not path.exists():
            raise Refusal(StatusCode.NOT_FOUND, f"{SCHEME}{upload_id} has no file number {file}")
        with _explained(), path.open("rb") as source:
            source.seek(min(offset, path.stat().st_size))
            return source.read(length)

    def sweep(self, needed: Collection[str]) -> None:
        """Remove the uploads that have not been needed for the length of their grace."""
        with _explained():
            for folder in [folder for folder in self._root.iterdir() if _ID.fullmatch(folder.name)]:
                with self._naming:
                    if folder.name in needed:
                        os.utime(folder)
                    if self._backups or time.time() - folder.stat().st_mtime < GRACE_SECONDS:
                        continue
                    doomed = folder.rename(self.scratch / folder.name)  # so that no crash leaves half an upload
                shutil.rmtree(doomed)

    def _manifest(self, upload_id: str) -> tuple[str, list[StoredFile]]:
        with _explained():
            manifest = (self._folder(upload_id) / _MANIFEST).read_bytes()
        if _id_of(manifest) != upload_id:
            raise storage_damaged(f"the manifest of {SCHEME}{upload_id} fails its checksum")
        found = json.loads(manifest)
        owner, entries = (found["owner"], found["files"]) if isinstance(found, dict) else ("", found)
        return owner, [StoredFile(*entry) for entry in entries]

    def _folder(self, upload_id: str) -> Path:
        if not (_ID.fullmatch(upload_id) and (self._root / upload_id).is_dir()):
            raise _absent(upload_id)
        return self._root / upload_id


class Draft:
    """An upload on its way in: `open`, `write` and `close` for each file, then `commit`, and in any case `discard`."""

    def __init__(self, uploads: Uploads, folder: Path, expected: int, owner: str) -> None:
        self._uploads = uploads
        self._owner = owner
        self._folder = folder
        self._expected = expected
        self._files: dict[str, StoredFile] = {}
        self._total = 0
        self._name = ""
        self._file: BinaryIO | None = None
        self._digest = hashlib.sha256()

    def open(self, name: str) -> None:
        if self._file is not None or len(self._files) == self._expected:
            raise InputError("a file's name must follow the end of the one before, and be counted in `start`")
        if len(name) > _MAX_NAME_LENGTH or "\0" in name or {"", ".", ".."} & set(name.split("/")):
            rule = f"a relative path of up to {_MAX_NAME_LENGTH} characters, with no '..'"
            raise InputError(f"an uploaded file's name must be {rule}, not {name[:80]!r}")
        if name in self._files:
            raise InputError(f"the upload has two files named {name!r}")
        self._name, self._digest = name, hashlib.sha256()
        with _explained():
            self._file = (self._folder / str(len(self._files))).open("wb")

    def write(self, data: bytes) -> None:
        file = self._current()
        self._total += len(data)
        self._digest.update(data)
        with _explained():
            self._uploads.check_room(self._total, len(data))
            file.write(data)

    def close(self, size: int, sha256: str) -> None:
        with _explained(), self._current() as file:
            received = StoredFile(self._name, file.tell(), self._digest.hexdigest())
            self._sync(file)
        if received != StoredFile(self._name, size, sha256):
            raise Refusal(StatusCode.DATA_LOSS, f"{self._name!r} arrived with another size or checksum than was sent")
        self._files[self._name], self._file = received, None

    def commit(self) -> str:
        """Returns the location. A stream that was cancelled ends like any other, so only the count shows it."""
        if len(self._files) < self._expected:
            problem = f"the upload ended after {len(self._files)} of its {self._expected} files"
            raise Refusal(StatusCode.DATA_LOSS, problem)
        files = [astuple(file) for file in self._files.values()]
        manifest = json.dumps({"owner": self._owner, "files": files} if self._owner else files).encode()
        with _explained():
            with (self._folder / _MANIFEST).open("wb") as file:
                file.write(manifest)
                self._sync(file)
            self._uploads.adopt(self._folder, _id_of(manifest))
        return SCHEME + _id_of(manifest)

    def discard(self) -> None:
        """Remove whatever was not committed."""
        if self._file is not None:
            with suppress(OSError):  # the disk is full, and the rest is not wanted anyway
                self._file.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _current(self) -> BinaryIO:
        if self._file is None:
            raise InputError("a file's data and end must follow its name")
        return self._file

    def _sync(self, file: BinaryIO) -> None:
        file.flush()
        if self._uploads.is_durable:
            os.fsync(file.fileno())


def upload_ids(locations: Collection[str]) -> list[str]:
    """The uploads among a job's data. Rows from memory are one too, unless they are shared."""
    return [location.partition("://")[2] for location in locations if location.startswith((SCHEME, MEMORY))]


def _absent(upload_id: str) -> Refusal:
    return Refusal(StatusCode.NOT_FOUND, f"data: the master has no {SCHEME}{upload_id[:64]}; upload it again")


def _id_of(manifest: bytes) -> str:
    return hashlib.sha256(manifest).hexdigest()[:32]


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise storage_error(error) from None
