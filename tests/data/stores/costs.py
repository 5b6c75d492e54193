"""What it costs workers to read their shares from a store, or from an upload."""

import io
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyarrow as pa
from pyarrow import csv, feather, orc, parquet

from adadmm.data.columns.profile import TargetRule
from adadmm.data.part import read_part
from adadmm.spec.data_options import DataOptions
from adadmm.v1.worker_service_pb2 import FetchUploadResponse, ListUploadResponse, UploadedFile
from adadmm.wire.security import Security
from worker_service.shell import uploads

_WRITERS = {
    "parquet": parquet.write_table,
    "csv": csv.write_csv,
    "orc": orc.write_table,
    "arrow": feather.write_feather,
}


class Cost(NamedTuple):
    requests: int
    bytes: int
    rows: int


def table(rows, width):
    """Random numbers, which do not compress, in columns y, x1, x2 and so on."""
    columns = np.random.default_rng(0).normal(size=(width, rows))
    return pa.table({f"x{j}" if j else "y": column for j, column in enumerate(columns)})


def saved(table, format, **options):
    _WRITERS[format](table, sink := io.BytesIO(), **options)
    return sink.getvalue()


def of_objects(store, key, workers, **options):
    store.gateway.reset()
    rows = _read(lambda: store.files(key), workers, options)
    return Cost(len(store.gateway.seen), store.gateway.bytes, rows)


def of_upload(contents, workers, **options):
    """`contents` are by the file's name. Only fetches count as requests."""
    bodies, fetched = list(contents.values()), []
    listed = [UploadedFile(name=name, size=len(body), sha256=name) for name, body in contents.items()]

    def fetch(request, metadata):
        fetched.append(data := bodies[request.file][request.offset : request.offset + request.length])
        return [FetchUploadResponse(data=data)]

    master = mock.Mock(FetchUpload=fetch, ListUpload=lambda request, metadata: ListUploadResponse(files=listed))
    remote, address = uploads.RemoteUploads(), "127.0.0.1:1"  # which is never dialled
    with mock.patch.object(uploads, "WorkerServiceStub", return_value=master), remote.connected(address, Security()):
        rows = _read(lambda: remote.files("id"), workers, options)
    return Cost(len(fetched), sum(map(len, fetched)), rows)


def _read(files, workers, options):
    """Each part has a new thread, since a thread remembers what it has fetched."""

    def rows_of(part):
        return read_part(files(), part, workers, DataOptions(target="y", **options), TargetRule("number", "this"))

    rows = 0
    for part in range(workers):
        with ThreadPoolExecutor(1) as thread:
            rows += thread.submit(rows_of, part).result().profile.rows
    return rows
