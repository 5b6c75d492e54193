"""The owner's record: one line of JSON for each job that has reached this worker."""

import json
import logging
import os
import secrets
import threading
from pathlib import Path
from typing import Any

from adadmm.errors import AdadmmError, OptionError
from adadmm.text.output import replacing

audit_log = logging.getLogger("adadmm.audit")
audit_log.setLevel(logging.INFO)  # the owner's record of who used private data is kept at any --log-level

INTERRUPTED = "interrupted"


class AuditFile:
    """A line is appended when its job ends. Until then it is a draft beside the file, so that a crash loses no job."""

    def __init__(self, path: str, worker: str) -> None:
        self._path, self._lock = Path(path), threading.Lock()
        self._prefix = f".{self._path.name}.{worker}~"
        try:
            self._path.touch(0o600)
            self._append(b"")
            self._has_drafts = self._path.is_file()
            for draft in sorted(each for each in self._path.parent.iterdir() if each.name.startswith(self._prefix)):
                self._append(draft.read_bytes())
                draft.unlink()
            self.draft(name := self.new_name(), {})
            self._draft_path(name).unlink(missing_ok=True)
        except OSError as error:
            raise OptionError("audit_file", f"cannot write {path}: {error.strerror}") from None
        except AdadmmError:
            raise OptionError("audit_file", f"cannot write in the folder of {path}") from None

    @staticmethod
    def new_name() -> str:
        return secrets.token_hex(8)

    def draft(self, name: str, record: dict[str, Any]) -> None:
        if self._has_drafts:
            with replacing(self._draft_path(name)) as file:
                file.write(_line(record))

    def close(self, name: str, record: dict[str, Any]) -> None:
        self._append(_line(record))
        self._draft_path(name).unlink(missing_ok=True)

    def _draft_path(self, name: str) -> Path:
        return self._path.with_name(self._prefix + name)

    def _append(self, line: bytes) -> None:
        """It is opened each time, so that it can be rotated."""
        with self._lock, self._path.open("ab") as file:
            file.write(line)
            file.flush()
            if self._path.is_file():
                os.fsync(file.fileno())


def _line(record: dict[str, Any]) -> bytes:
    return f"{json.dumps(record)}\n".encode()
