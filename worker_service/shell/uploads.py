"""Uploads as seekable files that stay on the master, so that a worker fetches only its share and needs no disk."""

import io
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, BinaryIO, TypeVar

import grpc

from adadmm.data.sources.files import DataFile, partition_of
from adadmm.errors import AdadmmError
from adadmm.v1.worker_service_pb2 import FetchUploadRequest, ListUploadRequest, UploadedFile
from adadmm.v1.worker_service_pb2_grpc import WorkerServiceStub
from adadmm.wire.channels import open_channel
from adadmm.wire.errors import UnreachableError
from adadmm.wire.failures import explain
from adadmm.wire.security import Security

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

T = TypeVar("T")

_BUFFER_BYTES = 256 << 10
_RETRY_SECONDS = 0.2


class RemoteUploads:
    """Every call blocks. It rides out an outage until the connection ends, so that it is never taken for bad data.

    Its files may be used from one connection to the next.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._security = Security()
        self._connection: tuple[WorkerServiceStub, threading.Event] | None = None  # the event is set when it ends

    @contextmanager
    def connected(self, security: Security) -> Iterator[None]:
        """`security` is what the master has just accepted for the stream."""
        self._security, ended = security, threading.Event()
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
        def open_file() -> BinaryIO:
            return io.BufferedReader(_RemoteFile(file, partial(self._fetch, upload_id, number)), _BUFFER_BYTES)

        return DataFile(file.name, file.size, file.sha256, open_file, partition_of(file.name))

    def _fetch(self, upload_id: str, number: int, offset: int, length: int) -> bytes:
        request = FetchUploadRequest(upload_id=upload_id, file=number, offset=offset, length=length)
        return self._persist(
            lambda stub: b"".join(each.data for each in stub.FetchUpload(request, metadata=self._security.metadata))
        )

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


class _RemoteFile(io.RawIOBase):
    def __init__(self, file: UploadedFile, fetch: Callable[[int, int], bytes]) -> None:
        self._file = file
        self._fetch = fetch
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        position = offset + {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._file.size}[whence]
        if position < 0:
            raise OSError(f"cannot seek to before the start of {self._file.name}")
        self._position = position
        return position

    def readinto(self, buffer: "WriteableBuffer") -> int:
        view = memoryview(buffer).cast("B")
        data = self._take(len(view))
        view[: len(data)] = data
        return len(data)

    def readall(self) -> bytes:
        """In one call, where the inherited one would take 8 kB at a time."""
        return self._take(self._file.size)

    def _take(self, most: int) -> bytes:
        length = max(0, min(most, self._file.size - self._position))
        data = self._fetch(self._position, length) if length else b""
        if len(data) != length:
            raise AdadmmError(f"the master's copy of {self._file.name} is damaged; upload it again")
        self._position += length
        return data
