"""Input past a limit is refused before it can take much memory."""

import gzip
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from adadmm.data import limits

CAPPED = """
import resource, sys
import pyarrow.csv
from adadmm.data.sources.files import local_files
from adadmm.spec.data_options import DataOptions
from adadmm.data.part import read_part
from adadmm.data.columns.profile import TargetRule
from adadmm.errors import InputError

resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
for path in sys.argv[1:]:
    try:
        print(read_part(local_files([path]), 0, 1, DataOptions(target="y"), TargetRule()))
    except InputError as error:
        print(error)
"""


def repeated(start, piece, times):
    """A gzip file of many equal members, which is quick to make."""
    return gzip.compress(start) + gzip.compress(piece) * times


def inflating_npz(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_BZIP2) as archive, archive.open("X.npy", "w") as member:
        np.save(member, np.zeros(1))
        archive.filelist.append(lie := zipfile.ZipInfo("y.npy"))
        lie.CRC, lie.header_offset, lie.file_size = 0, 0, 1 << 40
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
def test_every_limit_holds_under_a_memory_cap(write, tmp_path):
    rows = b"a,y\n" + b"1,2\n" * 100_000
    cases = {
        "line 1: the line is over 32 MiB": write(repeated(b"", b"x" * (1 << 20), 4000)),
        "line 100002: the line is over 32 MiB": write(repeated(rows, b"," * (1 << 20), 4000)),
        "line 100002: a quote opens": write(repeated(rows + b'"', b"x\n" * (1 << 19), 4000)),
        "expands to over 500 times": write(repeated(rows, b"0" * (1 << 20) + b",0\n", 4000)),
        "500 times its size": inflating_npz(tmp_path / "inflating.npz"),
        "over 100,000 columns": write(b"1," * 5_000_000 + b"\n"),
        "over 100,000 different values": write(
            "a,y\n" + "".join(f"k{row},1\n" for row in range(limits.MAX_LEVELS + 1))
        ),
        "over 1,000 characters": write("a,y\n" + "x" * (limits.MAX_LEVEL_LENGTH + 1) + ",1\n"),
    }
    environment = {"OPENBLAS_NUM_THREADS": "1", "ARROW_DEFAULT_MEMORY_POOL": "system"}
    run = subprocess.run(
        [sys.executable, "-c", CAPPED, *cases.values()], capture_output=True, text=True, env=environment
    )
    assert run.returncode == 0, run.stderr
    for message, said in zip(cases, run.stdout.splitlines(), strict=True):
        assert message in said
