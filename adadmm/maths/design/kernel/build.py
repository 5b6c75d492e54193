"""Compile the kernel, once for each instruction set: `python -m adadmm.maths.design.kernel.build`.

The wheel's build runs this file before anything is installed, so it imports only the standard library.
"""

import os
import platform
import shlex
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

SOURCES = Path(__file__).parent
BASELINE = "baseline"  # SSE2 on x86-64, and NEON on ARM
INSTRUCTION_SETS = {"avx512": ["-mavx512f", "-mfma"], "avx2": ["-mavx2", "-mfma"], BASELINE: []}  # the fastest first
# The source has its own vectors, and the compiler's make the loops that index by level slower.
FLAGS = ["-std=gnu11", "-O2", "-fno-tree-vectorize", "-ffp-contract=fast", "-shared", "-fPIC", "-fvisibility=hidden"]
LIBRARIES = "kernel-*.so"


class CompilerError(Exception):
    """There is no compiler, or it refused the source."""


def fingerprint(folder: Path) -> str:
    """Of the source. It is part of each library's name, so a build of other source is never loaded."""
    return f"{zlib.crc32(b''.join(path.read_bytes() for path in sorted(folder.glob('*.[ch]')))):08x}"


def library_name(instructions: str, source: str) -> str:
    return f"kernel-{instructions}-{source}.so"


def build(folder: Path = SOURCES) -> list[Path]:
    """Replace the libraries in `folder`. The compiler is $CC, or `cc`, and $CFLAGS come last."""
    is_x86 = platform.machine().lower() in ("x86_64", "amd64")
    source = fingerprint(SOURCES)
    names = {library_name(each, source): flags for each, flags in INSTRUCTION_SETS.items() if is_x86 or not flags}
    # A library is moved into place whole, since a running process may have the old one mapped.
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        for name, flags in names.items():
            _compile(Path(scratch, name), flags)
        for old in folder.glob(LIBRARIES):
            old.unlink()
        return [Path(scratch, name).replace(folder / name) for name in names]


def _compile(library: Path, flags: list[str]) -> None:
    compiler, extra = shlex.split(os.environ.get("CC") or "cc"), shlex.split(os.environ.get("CFLAGS", ""))
    command = [*compiler, *FLAGS, *flags, *extra, "-o", str(library), *map(str, sorted(SOURCES.glob("*.c")))]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except OSError as error:
        raise CompilerError(f"cannot run the C compiler {compiler[0]!r}: {error.strerror}") from None
    if done.returncode:
        raise CompilerError(f"{shlex.join(compiler)} failed with status {done.returncode}\n{done.stderr}".strip())


if __name__ == "__main__":
    try:
        print(*build(), sep="\n")
    except CompilerError as error:
        sys.exit(str(error))
