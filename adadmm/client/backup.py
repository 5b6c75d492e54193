"""Receive a master's backup into a new folder, whole or not at all."""

import hashlib
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from adadmm.errors import AdadmmError, InputError
from adadmm.text.output import StrPath
from adadmm.v1.job_service_pb2 import BackupResponse

_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*", re.ASCII)  # which cannot lead out of the folder


def check_destination(path: StrPath) -> None:
    folder = Path(path)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{path} already exists, and is never overwritten; name a new folder")
    if not folder.resolve().parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {folder.resolve().parent}")


def receive(messages: Iterator[BackupResponse], path: StrPath) -> list[str]:
    """Returns the master's warnings. Only this user can enter the folder."""
    folder, warnings = Path(path).resolve(), []
    try:
        draft = Path(tempfile.mkdtemp(prefix=".adadmm-", suffix=".tmp", dir=folder.parent))
        try:
            for message in messages:
                if message.HasField("warning"):
                    warnings.append(message.warning)
                elif _NAME.fullmatch(message.name):
                    _write(messages, draft / message.name)
                else:
                    raise AdadmmError(f"the master's backup has a file with the bad name {message.name[:80]!r}")
            if folder.exists():
                folder.rmdir()
            draft.rename(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
    except OSError as error:
        raise AdadmmError(f"cannot write {path}: {error.strerror}") from None
    return warnings


def _write(messages: Iterator[BackupResponse], path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    digest = hashlib.sha256()
    with path.open("xb") as file:
        while (message := next(messages, BackupResponse())).HasField("data"):
            digest.update(message.data)
            file.write(message.data)
        if (message.end.size, message.end.sha256) != (file.tell(), digest.hexdigest()):
            raise AdadmmError(f"{path.name} of the backup arrived with another size or checksum than was sent")
        file.flush()
        os.fsync(file.fileno())
