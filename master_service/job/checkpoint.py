"""What a job needs in order to go on after its master has stopped, and the bytes that it is stored as.

Curvature is left out: it is by far the largest part, and the first evaluation after a restart gives it again.
"""

import json
from dataclasses import dataclass

from google.protobuf.message import DecodeError

from adadmm.arrays import Floats
from adadmm.errors import AdadmmError
from adadmm.v1 import checkpoint_pb2 as pb
from adadmm.v1.array_pb2 import Array
from adadmm.wire.arrays import pack, unpack
from adadmm.wire.codec import decode, encode
from adadmm.wire.errors import ProtocolError
from master_service.analyses.fits import Outcome
from master_service.history import CheckRow, History, TraceRow, VisitRow, WorkerRow
from master_service.shards.loading import Layout
from master_service.solver.position import Position
from master_service.solver.trail import Waypoint

FORMAT_VERSION = 2


class DamagedError(AdadmmError):
    def __init__(self, cause: object) -> None:
        super().__init__(f"the job's checkpoint is damaged: {cause}")


@dataclass(frozen=True, eq=False)
class Checkpoint:
    layout: Layout
    fits: tuple[Outcome, ...]
    position: Position
    updates_before_fit: int
    history: History
    shift: Floats | None = None  # the coordinates of every x here; format 1 lacks this and the metric
    metric: str = ""
    waypoints: tuple[Waypoint, ...] = ()


def dumps(checkpoint: Checkpoint) -> bytes:
    return pb.Checkpoint(
        format_version=1 if checkpoint.shift is None else FORMAT_VERSION,
        layout=encode(checkpoint.layout, pb.DataLayout),
        fits=[encode(outcome, pb.Outcome) for outcome in checkpoint.fits],
        position=encode(checkpoint.position, pb.Position),
        updates_before_fit=checkpoint.updates_before_fit,
        record=json.dumps(vars(checkpoint.history)),
        shift=None if checkpoint.shift is None else Array(**pack(checkpoint.shift, floats=True)),
        metric=checkpoint.metric,
        waypoints=[encode(each, pb.Waypoint) for each in checkpoint.waypoints],
    ).SerializeToString()


def loads(stored: bytes) -> Checkpoint:
    try:
        message = pb.Checkpoint.FromString(stored)
        if message.format_version > FORMAT_VERSION:
            raise AdadmmError(f"the job's checkpoint has format {message.format_version}; upgrade adadmm")
        fits = tuple(decode(outcome, Outcome) for outcome in message.fits)
        layout, position = decode(message.layout, Layout), decode(message.position, Position)
        shift = None if message.format_version == 1 else unpack(message.shift, floats=True)
        history, waypoints = _history(message.record), tuple(decode(each, Waypoint) for each in message.waypoints)
        return Checkpoint(layout, fits, position, message.updates_before_fit, history, shift, message.metric, waypoints)
    except (DecodeError, ProtocolError, ValueError, TypeError, KeyError, AttributeError) as error:
        raise DamagedError(error) from error


def _history(text: str) -> History:
    fields = json.loads(text)
    fields["workers"] = {name: WorkerRow(*row) for name, row in fields["workers"].items()}
    for name, kind in (("trace", TraceRow), ("checks", CheckRow), ("visits", VisitRow)):
        fields[name] = [kind(*row) for row in fields[name]]
    return History(**fields)
