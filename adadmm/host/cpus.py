"""How many threads to compute with. OpenBLAS counts the machine's CPUs, whatever a container's quota."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from adadmm.host.cgroups import groups

# Arrow's thread pool follows the first of these too.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def limit_threads(count: int) -> None:
    """Call this before NumPy is imported. Unlike a limit set later, it reaches the libraries that load lazily too."""
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, str(count)))


def thread_limit() -> int:
    """The threads that BLAS computes with."""
    limit = os.environ.get("OPENBLAS_NUM_THREADS") or os.environ.get("OMP_NUM_THREADS", "")
    return int(limit) if limit.isdecimal() else os.cpu_count() or 1


def available_cpus(root: Path = Path("/")) -> int:
    """The whole CPUs that this process may use, by its affinity and the quotas of its control groups."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, math.floor(min([allowed, *_quotas(root)])))


def _quotas(root: Path) -> Iterator[float]:
    """In CPUs."""
    for folder, version in groups("cpu", root):
        files = ("cpu.cfs_quota_us", "cpu.cfs_period_us") if version == 1 else ("cpu.max",)
        with suppress(OSError, ValueError):  # no such group is mounted, or its quota is "max"
            quota, period = (int(word) for name in files for word in (folder / name).read_text().split())
            if quota > 0:
                yield quota / period
