"""How much memory this process may use, and how much of that is taken."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from adadmm.host.cgroups import groups

_FIGURE = re.compile(r"^(\w+):?\s+(\d+)( kB)?$", re.MULTILINE)
# By version: the file with a group's limit, and the figures of what the kernel cannot take back from it.
_GROUP_FILES = {1: ("memory.limit_in_bytes", ("total_rss", "total_shmem")), 2: ("memory.max", ("anon", "shmem"))}


@dataclass(frozen=True)
class Room:
    """One limit at one moment, in bytes."""

    limit: float = math.inf
    used: float = 0
    origin: str = "no limit"
    is_shared: bool = False  # with other processes
    is_virtual: bool = False  # it counts what is allocated, even before that is written to

    @property
    def free(self) -> float:
        return max(self.limit - self.used, 0)

    @property
    def limited(self) -> str:
        """To follow the word "memory" in a message."""
        return f", of which it may use {in_bytes(self.limit)} ({self.origin})" if self.limit < math.inf else ""

    def __str__(self) -> str:
        if self.limit == math.inf:
            return self.origin
        return f"{in_bytes(self.free)} free of {in_bytes(self.limit)} ({self.origin})"


NO_LIMIT = Room()


@dataclass(frozen=True)
class MemoryLimit:
    """All the limits that bind this process. They are read anew each time, since others may share or change them."""

    given_gb: float | None = None  # by --memory-limit
    root: Path = Path("/")

    def room(self) -> Room:
        """Under the limit that would be met first."""
        return min(self.rooms(), key=lambda room: room.free, default=NO_LIMIT)

    def own_room(self) -> Room:
        """The same on a machine that ran nothing else, for plans that should not follow other programs' whims."""
        return min(self.rooms(is_alone=True), key=lambda room: room.free, default=NO_LIMIT)

    def rooms(self, *, is_alone: bool = False) -> Iterator[Room]:
        ours = _figures(self.root / "proc/self/status")
        resident = ours.get("RssAnon", 0) + ours.get("RssShmem", 0)
        if self.given_gb is not None:
            yield Room(self.given_gb * 1e9, resident, "--memory-limit")
        yield from _rlimits(ours)
        machine = _figures(self.root / "proc/meminfo")
        total = machine.get("MemTotal", math.inf) + machine.get("SwapTotal", 0)
        for folder, version in groups("memory", self.root):
            file, kept = _GROUP_FILES[version]
            with suppress(OSError, ValueError):  # no such group is mounted, or its limit is "max"
                if (limit := int((folder / file).read_text())) < total:
                    held = _figures(folder / "memory.stat")
                    yield Room(limit, sum(held.get(name, 0) for name in kept), "the container's limit", is_shared=True)
        if "MemAvailable" in machine:
            used = resident if is_alone else total - machine["MemAvailable"] - machine.get("SwapFree", 0)
            yield Room(total, used, "the machine's memory", is_shared=True)


def in_bytes(count: float) -> str:
    """Such as `640 MB` or `3.2 GB`."""
    if count < 999.5e3:
        return f"{count / 1e3:.0f} kB"
    return f"{count / 1e6:,.0f} MB" if count < 999.5e6 else f"{count / 1e9:,.1f} GB"


def _rlimits(ours: dict[str, int]) -> Iterator[Room]:
    try:
        import resource
    except ImportError:  # on Windows
        return
    for kind, figure, flag in ((resource.RLIMIT_DATA, "VmData", "-d"), (resource.RLIMIT_AS, "VmSize", "-v")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield Room(limit, ours.get(figure, 0), f"ulimit {flag}", is_virtual=True)


def _figures(file: Path) -> dict[str, int]:
    """In bytes. None on a system without that file."""
    try:
        text = file.read_text(errors="replace")
    except OSError:
        return {}
    return {name: int(number) * (1024 if unit else 1) for name, number, unit in _FIGURE.findall(text)}
