"""Write a file whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from adadmm.errors import AdadmmError, InputError

StrPath = str | os.PathLike[str]


def check_writable(path: StrPath) -> None:
    """Raise `InputError` now if writing to this path later is bound to fail."""
    target = Path(path)
    try:
        if target.is_dir() or os.fspath(path).endswith(os.sep):
            raise InputError(f"cannot write {path}: it names a folder")
        if _is_stream(target):
            return
        folder = target.resolve().parent
        if not folder.is_dir():
            raise InputError(f"cannot write {path}: there is no folder {folder}")
        if not os.access(folder, os.W_OK | os.X_OK) or (target.exists() and not os.access(target, os.W_OK)):
            raise InputError(f"cannot write {path}: permission denied")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


@contextmanager
def replacing(path: StrPath) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` when the block ends. If the block fails, `path` is left as it was."""
    check_writable(path)
    try:
        with Path(path).open("wb") if _is_stream(Path(path)) else _draft_of(Path(path).resolve()) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise AdadmmError(f"cannot write {path}: {error.strerror or error}") from None


def _is_stream(path: Path) -> bool:
    """Whether the path is a device or a pipe, which must be written to and never replaced."""
    return path.exists() and not path.is_file()


@contextmanager
def _draft_of(target: Path) -> Iterator[BinaryIO]:
    draft = target.with_name(f".adadmm-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            if target.exists():
                draft.chmod(target.stat().st_mode)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
