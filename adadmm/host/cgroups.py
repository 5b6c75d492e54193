"""The control groups that bind this process, in either of Linux's two layouts."""

from pathlib import Path, PurePosixPath
from typing import NamedTuple


class Group(NamedTuple):
    folder: Path  # which need not be mounted
    version: int


def groups(controller: str, root: Path = Path("/")) -> list[Group]:
    """A group's ancestors bind it too, and a container sees its own group as the topmost."""
    try:
        memberships = [line.split(":", 2) for line in (root / "proc/self/cgroup").read_text().splitlines()]
    except OSError:
        return []
    return [
        Group(root / "sys/fs/cgroup" / controllers / each, 1 if controllers else 2)
        for _, controllers, path in memberships
        if not controllers or controller in controllers.split(",")
        for each in (PurePosixPath(path.lstrip("/")), *PurePosixPath(path.lstrip("/")).parents)
    ]
