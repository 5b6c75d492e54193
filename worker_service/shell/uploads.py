"""Uploads as seekable files that stay on the master, so that a worker fetches only its share and needs no disk."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TypeVar

import grpc

from adadmm.data.sources.files import DataFile, partition_of
from adadmm.data.sources.ranged import ranged_file
from adadmm.errors import AdadmmError
from adadmm.v1.worker_service_pb2 import FetchUploadRequest, ListUploadRequest, UploadedFile
from adadmm.v1.worker_service_pb2_grpc import WorkerServiceStub
from adadmm.wire.channels import open_channel
from adadmm.wire.errors import UnreachableError
from adadmm.wire.failures import explain
from adadmm.wire.security import Security

T = TypeVar("T")

_RETRY_SECONDS = 0.2


class RemoteUploads:
    """Every call blocks. It rides out an outage until the connection ends, so that it is never taken for bad data.

    Its files may be used from one connection to the next.
    """

    def __init__(self) -> None:
        self._address = ""
        self._security = Security()
        self._connection: tuple[WorkerServiceStub, threading.Event] | None = None  # the event is set when it ends

    @contextmanager
    def connected(self, address: str, security: Security) -> Iterator[None]:
        """`security` is what the master has just accepted for the stream."""
        self._address, self._security, ended = address, security, threading.Event()
        with open_channel(self._address, self._security) as channel:  # which connects on first use
            self._connection = WorkerServiceStub(channel), ended
            try:
                yield
            finally:
                ended.set()

    def files(self, upload_id: str) -> list[DataFile]:
        request = ListUploadRequest(upload_id=upload_id)
        listing = self._persist(lambda stub: stub.ListUpload(request, metadata=self._security.metadata))
        return [self._file(upload_id, number, file) for number, file in enumerate(listing.files)]

    def _file(self, upload_id: str, number: int, file: UploadedFile) -> DataFile:
        fetch = partial(self._fetch, upload_id, number, file.name)
        return ranged_file(file.name, file.size, file.sha256, fetch, partition_of(file.name))

    def _fetch(self, upload_id: str, number: int, name: str, offset: int, length: int) -> bytes:
        request = FetchUploadRequest(upload_id=upload_id, file=number, offset=offset, length=length)
        data = self._persist(
            lambda stub: b"".join(each.data for each in stub.FetchUpload(request, metadata=self._security.metadata))
        )
        if len(data) != length:
            raise AdadmmError(f"the master's copy of {name} is damaged; upload it again")
        return data

    def _persist(self, attempt: Callable[[WorkerServiceStub], T]) -> T:
        assert self._connection is not None
        stub, ended = self._connection
        while not ended.is_set():
            try:
                return attempt(stub)
            except grpc.RpcError as error:
                if not isinstance(explained := explain(error, self._address, self._security), UnreachableError):
                    raise explained from None
            ended.wait(_RETRY_SECONDS)
        raise UnreachableError("the connection to the master has ended")
