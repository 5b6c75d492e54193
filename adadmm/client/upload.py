"""Files as a stream of upload requests, a piece at a time and each with its checksum."""

import hashlib
from collections.abc import Iterator, Sequence
from pathlib import PurePath
from typing import Self

from adadmm.data.sources.files import DataFile, folders_of
from adadmm.errors import InputError
from adadmm.v1.job_service_pb2 import FileEnd, UploadRequest, UploadStart

_PIECE_BYTES = 1 << 20


class UploadStream:
    """gRPC iterates in a thread of its own and hides what is raised there, so leaving the block raises it again."""

    def __init__(self, files: Sequence[DataFile]) -> None:
        self._files = files
        self._failure: InputError | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._failure is not None:
            raise self._failure from None

    def __iter__(self) -> Iterator[UploadRequest]:
        yield UploadRequest(start=UploadStart(files=len(self._files), size=sum(file.size for file in self._files)))
        try:
            for file, name in zip(self._files, upload_names(self._files), strict=True):
                yield UploadRequest(name=name)
                yield from _content(file)
        except InputError as failure:
            self._failure = failure  # the stream ends short, so the master discards it


def upload_names(files: Sequence[DataFile]) -> list[str]:
    """Names that keep the folders which stand for columns, and tell nothing else about this machine."""
    tails = ["/".join([*folders_of(file.partition), PurePath(file.name).name]) for file in files]
    names = [tail.encode(errors="replace").decode() for tail in tails]
    return names if len(set(names)) == len(names) else [f"{number}/{name}" for number, name in enumerate(names, 1)]


def _content(file: DataFile) -> Iterator[UploadRequest]:
    digest, size = hashlib.sha256(), 0
    try:
        with file.open() as source:
            while piece := source.read(_PIECE_BYTES):
                digest.update(piece)
                size += len(piece)
                yield UploadRequest(data=piece)
    except OSError as error:
        raise InputError(f"cannot read {file.name}: {error.strerror}") from None
    if size != file.size:
        raise InputError(f"{file.name} changed while it was being uploaded")
    yield UploadRequest(end=FileEnd(size=size, sha256=digest.hexdigest()))
