"""What a job needs in order to go on after its master has stopped, and the bytes that it is stored as.

Curvature is left out: it is by far the largest part, and the first evaluation after a restart gives it again.
"""

import json
from dataclasses import dataclass

from google.protobuf.message import DecodeError

from adadmm.errors import AdadmmError
from adadmm.v1 import checkpoint_pb2 as pb
from adadmm.wire.codec import decode, encode
from adadmm.wire.errors import ProtocolError
from master_service.analyses.fits import Outcome
from master_service.history import CheckRow, History, TraceRow, VisitRow, WorkerRow
from master_service.run import Position
from master_service.shards.loading import Layout

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Checkpoint:
    layout: Layout
    fits: tuple[Outcome, ...]
    position: Position
    updates_before_fit: int
    record: History


def dumps(checkpoint: Checkpoint) -> bytes:
    return pb.Checkpoint(
        format_version=FORMAT_VERSION,
        layout=encode(checkpoint.layout, pb.DataLayout),
        fits=[encode(outcome, pb.Outcome) for outcome in checkpoint.fits],
        position=encode(checkpoint.position, pb.Position),
        updates_before_fit=checkpoint.updates_before_fit,
        record=json.dumps(vars(checkpoint.record)),
    ).SerializeToString()


def loads(stored: bytes) -> Checkpoint:
    try:
        message = pb.Checkpoint.FromString(stored)
        if message.format_version > FORMAT_VERSION:
            raise AdadmmError(f"the job's checkpoint has format {message.format_version}; upgrade adadmm")
        fits = tuple(decode(outcome, Outcome) for outcome in message.fits)
        layout, position = decode(message.layout, Layout), decode(message.position, Position)
        return Checkpoint(layout, fits, position, message.updates_before_fit, _record(message.record))
    except (DecodeError, ProtocolError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise AdadmmError(f"the job's checkpoint is damaged: {error}") from error


def _record(text: str) -> History:
    fields = json.loads(text)
    fields["workers"] = {name: WorkerRow(*row) for name, row in fields["workers"].items()}
    for name, kind in (("trace", TraceRow), ("checks", CheckRow), ("visits", VisitRow)):
        fields[name] = [kind(*row) for row in fields[name]]
    return History(**fields)
