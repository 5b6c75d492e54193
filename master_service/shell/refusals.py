"""Why the master refuses a call, and the status that the caller sees."""

import errno
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import grpc
from google.protobuf.message import Message
from grpc import StatusCode

from adadmm.errors import AdadmmError, InputError
from adadmm.wire.errors import ProtocolError
from adadmm.wire.unknown_fields import check_known

Context = grpc.aio.ServicerContext[Any, Any]

_MAX_DETAILS = 600  # characters; gRPC drops a status that is over 8 kB once it is percent-encoded


class Refusal(AdadmmError):
    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class StorageError(Refusal):
    """The state folder is full, damaged or otherwise unusable. What it held before is untouched."""


def shutting_down() -> Refusal:
    return Refusal(StatusCode.UNAVAILABLE, "the master is shutting down")


def storage_full() -> StorageError:
    return StorageError(StatusCode.RESOURCE_EXHAUSTED, "the disk of the master's state folder is full")


def storage_damaged(what: str) -> StorageError:
    return StorageError(StatusCode.DATA_LOSS, f"the master's state folder is damaged: {what}")


def storage_error(error: OSError) -> StorageError:
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return storage_full()
    return StorageError(StatusCode.INTERNAL, f"the master cannot use its state folder: {error.strerror or error}")


@asynccontextmanager
async def refusing(context: Context, request: Message | None) -> AsyncIterator[None]:
    """End the call if its request has unknown fields, or with the status that an error of ours stands for."""
    try:
        if request is not None:
            check_known(request, "the master")
        yield
    except Refusal as refusal:
        await context.abort(refusal.code, str(refusal)[:_MAX_DETAILS])
    except (InputError, ProtocolError) as error:
        await context.abort(StatusCode.INVALID_ARGUMENT, str(error)[:_MAX_DETAILS])
