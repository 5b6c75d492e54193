"""One job's folder under the output root.

Rows go to a hidden draft, which a hard link later gives its name. A link replaces nothing, so of any workers that
share the root only the first publishes a part. Each folder is opened from its parent and no link is followed, so no
name leads out of the root, even one that changes meanwhile.
"""

import errno
import os
import re
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from adadmm.errors import AdadmmError, InputError, OptionError
from adadmm.spec.prediction_options import OUTPUT, folder_fault, part_name
from adadmm.text.names import first_line

_CLAIM = ".adadmm-job"  # holds the job's token, and a name for this root; readers of Parquet skip what is hidden
_TOKEN = re.compile(r"[0-9a-f]{16,64}")


class OutputFolder:
    def __init__(self, root: str | None, folder: str, token: str) -> None:
        self._location = OUTPUT + folder
        if root is None:
            raise OptionError("out", f"{OUTPUT} cannot be written, since the worker was started without --output-root")
        if fault := folder_fault(folder):
            raise OptionError("out", fault)
        if not _TOKEN.fullmatch(token):
            raise InputError("the job's token is malformed")
        self._root, self._names, self._token = Path(root), folder.split("/"), token

    def check_free(self) -> None:
        """Raise unless the folder is absent, empty or this job's own."""
        with self.explained(), suppress(FileNotFoundError), self._opened() as folder:
            self._own_claim(folder)

    def new_draft(self, part: int) -> tuple[Path, BinaryIO]:
        path = self._root / f"{self._drafts(part)}{secrets.token_hex(4)}"
        with self.explained():
            return path, path.open("xb")

    def claim(self) -> str:
        """Take the folder for this job. The name that is returned is the same for all who share the root."""
        with self.explained(), self._opened(create=True) as folder:
            if root := self._own_claim(folder):
                return root
            draft = self._root / f".draft-{self._token}-claim-{secrets.token_hex(4)}"
            try:
                with draft.open("xb") as file:
                    file.write(f"{self._token} {secrets.token_hex(16)}\n".encode())
                    write_through(file)
                _link(draft, _CLAIM, folder)
            finally:
                draft.unlink(missing_ok=True)
            return self._own_claim(folder)

    def root(self) -> str:
        """What `claim` returned, or nothing if the job has no folder here."""
        with self.explained(), suppress(FileNotFoundError, OptionError), self._opened() as folder:
            return self._own_claim(folder)
        return ""

    def publish(self, part: int, draft: Path | None) -> bool:
        """Whether the part's file is there now, from this draft or another. Its drafts are then removed."""
        with self.explained(), self._opened() as folder:
            if draft is not None:
                with suppress(FileNotFoundError):  # whoever published the part has removed it
                    _link(draft, part_name(part), folder)
            if not _has(folder, part_name(part)):
                return False
            for path in self._root.glob(f"{self._drafts(part)}*"):
                path.unlink(missing_ok=True)
        return True

    @contextmanager
    def explained(self) -> Iterator[None]:
        """A disk that fails is not the user's fault, and another worker's may do."""
        try:
            yield
        except OSError as error:
            raise AdadmmError(f"cannot write {self._location}: {first_line(error)}") from None

    def _drafts(self, part: int) -> str:
        return f".draft-{self._token}-{part}-"

    def _own_claim(self, folder: int) -> str:
        """Nothing if the folder is empty. The claim comes before any part, so it is read after the listing."""
        has_entries = bool(os.listdir(folder))
        token, root = "", ""
        with suppress(FileNotFoundError):
            claim = os.open(_CLAIM, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=folder)
            with os.fdopen(claim, "rb") as file:
                token, _, root = file.read(200).decode(errors="replace").strip().partition(" ")
        if token != self._token and (token or has_entries):
            raise OptionError("out", f"{self._location} already exists, and is never overwritten; choose another name")
        return root

    @contextmanager
    def _opened(self, *, create: bool = False) -> Iterator[int]:
        with ExitStack() as stack:
            folder = os.open(self._root, os.O_RDONLY | os.O_DIRECTORY)
            stack.callback(os.close, folder)
            for depth, name in enumerate(self._names):
                if _has(folder, _CLAIM) and depth:
                    raise OptionError("out", f"{self._location} is inside the output of another job")
                if create:
                    with suppress(FileExistsError):
                        os.mkdir(name, dir_fd=folder)
                        os.fsync(folder)
                folder = self._entered(folder, depth)
                stack.callback(os.close, folder)
            yield folder

    def _entered(self, parent: int, depth: int) -> int:
        try:
            return os.open(self._names[depth], os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW, dir_fd=parent)
        except OSError as error:
            if error.errno not in (errno.ELOOP, errno.ENOTDIR):
                raise
            where = OUTPUT + "/".join(self._names[: depth + 1])
            raise OptionError("out", f"{where} already exists as a file or a link; choose another name") from None


def write_through(file: BinaryIO) -> None:
    file.flush()
    os.fsync(file.fileno())


def _link(draft: Path, name: str, folder: int) -> None:
    with suppress(FileExistsError):
        os.link(draft, name, dst_dir_fd=folder, follow_symlinks=False)
    os.fsync(folder)


def _has(folder: int, name: str) -> bool:
    try:
        os.stat(name, dir_fd=folder, follow_symlinks=False)
    except FileNotFoundError:
        return False
    return True
