"""Which build of the kernel this process uses, if any. It does not import NumPy."""

import ctypes
import os
import sys
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from adadmm.errors import InputError
from adadmm.maths.design.kernel import build

VARIABLE = "ADADMM_KERNEL"
NUMPY = "numpy"
REBUILD = f"python -m {build.__name__}"


@dataclass(frozen=True)
class KernelChoice:
    library: ctypes.CDLL | None
    description: str


@cache
def chosen() -> KernelChoice:
    return choose(os.environ.get(VARIABLE, ""), build.SOURCES)


def choose(wanted: str, folder: Path) -> KernelChoice:
    """`wanted` is NumPy, an instruction set, or empty for the fastest that works."""
    if wanted == NUMPY:
        return KernelChoice(None, f"NumPy, as {VARIABLE} asks")
    try:
        builds, problem = runnable(folder), "the compiled kernel was not built"
        is_broken = not builds and any(folder.glob(build.LIBRARIES))
        if is_broken:
            problem = "the compiled kernel was built from other source"
    except OSError as error:
        builds, problem, is_broken = {}, f"the compiled kernel does not load ({error})", True
    if wanted and wanted not in builds:
        raise InputError(f"{VARIABLE} is {wanted!r}, but here it can only be: {', '.join([*builds, NUMPY])}")
    if builds:
        name = wanted or next(iter(builds))
        return KernelChoice(builds[name], f"compiled, {name}")
    if is_broken:
        warnings.warn(f"{problem}, so NumPy is used; run `{REBUILD}`", RuntimeWarning, stacklevel=2)
    return KernelChoice(None, f"NumPy, since {problem}")


@cache
def allocator() -> ctypes.CDLL | None:
    """A build that has `spill.c`, whichever does the products. There is none but on Linux."""
    try:
        return runnable(build.SOURCES).get(build.BASELINE) if sys.platform == "linux" else None
    except OSError:
        return None


def runnable(folder: Path) -> dict[str, ctypes.CDLL]:
    """The builds of today's source that this CPU can run, the fastest first."""
    source = build.fingerprint(folder)
    paths = {name: folder / build.library_name(name, source) for name in build.INSTRUCTION_SETS}
    if not paths[build.BASELINE].exists():
        return {}
    can_run = ctypes.CDLL(str(paths[build.BASELINE])).can_run
    can_run.restype = ctypes.c_bool
    return {name: ctypes.CDLL(str(path)) for name, path in paths.items() if can_run(name.encode())}
