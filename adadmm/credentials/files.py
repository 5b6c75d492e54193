"""Write a credential."""

import os
from pathlib import Path

from adadmm.text.output import replacing

PUBLIC, SECRET = 0o644, 0o600


def create(path: Path, content: bytes, mode: int) -> None:
    """The file has its permissions from the moment that it exists, and nothing is overwritten."""
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        file.write(content)


def put(path: Path, content: bytes, mode: int) -> None:
    """A file that exists keeps its permissions, and is replaced in one step, since a service may be reading it."""
    if path.exists():
        with replacing(path) as file:
            file.write(content)
    else:
        create(path, content, mode)
