"""Input past a limit is refused before it can take much memory."""

import bz2
import gzip
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pyarrow as pa
import pytest

from adadmm.data import limits
from adadmm.data.readers import pieces, text
from adadmm.data.sources.files import local_files
from adadmm.errors import InputError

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


def repeated(start, piece, times, level=1):
    """A gzip file of many equal members, which is quick to make. At level 1 it is too large to be called a bomb."""
    return gzip.compress(start) + gzip.compress(piece, level) * times


def inflating_npz(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_BZIP2) as archive, archive.open("X.npy", "w") as member:
        np.save(member, np.zeros(1))
        archive.filelist.append(lie := zipfile.ZipInfo("y.npy"))
        lie.CRC, lie.header_offset, lie.file_size = 0, 0, 1 << 40
    return path


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory is Linux's")
@pytest.mark.slow
def test_every_limit_holds_under_a_memory_cap(write, tmp_path):
    rows = b"a,y\n" + b"1,2\n" * 100_000
    cases = {
        "line 1: the line is over 32 MiB": write(repeated(b"", b"x" * (1 << 20), 4000)),
        "line 100002: the line is over 32 MiB": write(repeated(rows, b"," * (1 << 20), 4000)),
        "line 100002: a quote opens": write(repeated(rows + b'"', b"x\n" * (1 << 19), 4000)),
        "expands to over 500 times": write(repeated(rows, b"0" * (1 << 20) + b",0\n", 4000, level=9)),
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


@pytest.fixture
def small_limits(monkeypatch):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 4 << 20)
    monkeypatch.setattr(text, "_WATCHED_BYTES", 1 << 19)


@pytest.mark.usefixtures("small_limits")
@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress], ids=["gzip", "bzip2", "xz"])
def test_a_bomb_is_refused_before_much_of_it_is_parsed(write, pack):
    """Its honest start earns it an allowance of many megabytes."""
    honest, piece = pack(np.random.default_rng(0).bytes(10_000).hex().encode()), pack(b"1" * (4 << 20))
    (file,), given = local_files([write(honest + piece * 1000)]), 0
    with pytest.raises(InputError, match="expands to over 500 times"):
        for each in text.TextFile(file, None).pieces():
            given += len(each)
    assert given <= 2 << 20


@pytest.mark.usefixtures("small_limits")
def test_a_file_that_only_begins_like_a_bomb_is_read_whole(write):
    content = b"1,2\n" * (1 << 19) + b"3,4\n"
    (file,) = local_files([write(gzip.compress(content))])
    assert b"".join(text.TextFile(file, None).pieces()) == content


@pytest.mark.parametrize("layout", [pa.ipc.new_file, pa.ipc.new_stream], ids=["file", "stream"])
@pytest.mark.parametrize(("cell", "rows"), [(True, 1 << 22), ("x" * (1 << 20), 1)], ids=["many cells", "long cells"])
def test_an_arrow_bomb_is_refused_before_any_of_it_is_kept(load, tmp_path, monkeypatch, layout, cell, rows):
    monkeypatch.setattr(limits, "FREE_EXPANSION_BYTES", 0)
    monkeypatch.setattr(limits, "MAX_EXPANSION", 10)
    monkeypatch.setattr(pieces.IpcReader, "chunk", lambda *_: pytest.fail("rows were taken from it"))
    batch = pa.record_batch({"y": pa.repeat(cell, rows)})
    with layout(tmp_path / "bomb.arrow", batch.schema, options=pa.ipc.IpcWriteOptions(compression="zstd")) as writer:
        for _ in range(100):
            writer.write(batch)
    with pytest.raises(InputError, match="expands to over 10 times"):
        load(tmp_path / "bomb.arrow", target="y")
