"""What is read in one large piece lies in an array, where a worker can spill it."""

import io
import zipfile

import numpy as np
import pyarrow as pa
import pytest
from pyarrow import feather, parquet

from adadmm.data.readers import bulk
from adadmm.data.readers.base import Share
from adadmm.data.readers.formats import open_reader
from adadmm.data.sources.files import local_files
from adadmm.maths.design.kernel import library
from adadmm.maths.design.kernel.spill import Spill
from adadmm.spec.data_options import FileOptions

TABLE = pa.table({"x": np.arange(50_000.0)})


def one_batch(path):
    feather.write_feather(TABLE, path, compression="uncompressed", chunksize=len(TABLE))


def streamed(path):
    with pa.ipc.new_stream(str(path), TABLE.schema) as writer:
        writer.write_table(TABLE)


def zipped_parquet(path):
    with zipfile.ZipFile(path, "w") as archive, archive.open("table.parquet", "w") as member:
        parquet.write_table(TABLE, member, compression="none")


@pytest.mark.parametrize(("size", "expected"), [(0, b""), (7, b"abcdefg"), (99, b"abcdefghij")])
def test_an_array_has_what_a_read_would_give(monkeypatch, size, expected):
    monkeypatch.setattr(bulk, "_FETCH_BYTES", 3)
    assert bulk.read_array(io.BytesIO(b"abcdefghij"), size).tobytes() == expected


@pytest.mark.skipif(library.allocator() is None, reason="spilling needs Linux and the compiled kernel")
@pytest.mark.parametrize("write", [one_batch, streamed, zipped_parquet])
def test_a_large_piece_of_a_file_is_spilled(tmp_path, write):
    write(path := tmp_path / "rows")
    with (spill := Spill(tmp_path)).allocating():
        chunks = open_reader(*local_files([str(path)]), FileOptions()).chunks(Share(), {"x": False})
        assert np.array_equal(next(chunks).cells["x"], TABLE["x"])
        assert spill.on_disk >= TABLE.nbytes
