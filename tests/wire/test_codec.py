import math
from dataclasses import dataclass

import numpy as np
import pytest

from adadmm import tasks
from adadmm.progress import Progress
from adadmm.shard.visit import Refresh, Tuning, Visit
from adadmm.spec import Spec, WarmStart
from adadmm.status import JobFailure, JobInfo, JobState, LoadedInfo, WorkerInfo
from adadmm.v1 import shard_pb2, spec_pb2, status_pb2
from adadmm.wire.codec import check_mirror, decode, encode
from adadmm.wire.errors import ProtocolError

NAME = tasks.RequestName("job", 1, 0, 2, 3)


def round_trip(value, message_class):
    return decode(message_class.FromString(encode(value, message_class).SerializeToString()), type(value))


@pytest.mark.parametrize(
    ("data_class", "message_class"),
    [
        (Spec, spec_pb2.Spec),
        (JobInfo, status_pb2.JobInfo),
        (WorkerInfo, status_pb2.WorkerInfo),
        (LoadedInfo, status_pb2.LoadedInfo),
        (tasks.Request, shard_pb2.Request),
        (tasks.Answer, shard_pb2.Answer),
        (tasks.Release, shard_pb2.Release),
    ],
)
def test_each_class_has_exactly_the_fields_of_its_message(data_class, message_class):
    check_mirror(data_class, message_class)


def test_a_field_on_one_side_only_is_named():
    @dataclass
    class Terse:
        message: str

    with pytest.raises(TypeError, match="Terse lacks is_input"):
        check_mirror(Terse, status_pb2.Failure)


def test_an_empty_message_is_the_default_spec():
    assert decode(spec_pb2.Spec(), Spec) == Spec()


def test_a_spec_keeps_zeros_that_differ_from_defaults():
    spec = Spec(
        data=("a", "b"),
        intercept=False,
        l1_ratio=0.0,
        wait_timeout=0.0,
        bounds=(0.0, math.inf),
        lower={"é": -1.0},
        warm_start=WarmStart(("é",), (1.0,), (0.0,)),
    )
    assert round_trip(spec, spec_pb2.Spec) == spec


def test_a_job_keeps_its_state_progress_and_failure():
    progress = Progress("solving", objective=0.0, updates={"a": 3})
    info = JobInfo("id", JobState.FAILED, "squared", ("a",), 1.0, progress=progress, failure=JobFailure("no", True))
    assert round_trip(info, status_pb2.JobInfo) == info


def test_a_request_keeps_its_kind_of_task_and_its_arrays():
    back = round_trip(tasks.Request(NAME, Visit(np.arange(3.0), Tuning(Refresh.NEVER, 0.0))), shard_pb2.Request)
    assert (back.name, back.task.tuning, back.iterate) == (NAME, Tuning(Refresh.NEVER, 0.0), None)
    np.testing.assert_array_equal(back.task.x0, [0, 1, 2])
    assert round_trip(tasks.Request(NAME, tasks.Load()), shard_pb2.Request).task == tasks.Load()


@pytest.mark.parametrize(
    ("message", "data_class", "complaint"),
    [
        (spec_pb2.Spec(bounds=[1]), Spec, "bounds: must have 2 values, not 1"),
        (shard_pb2.Answer(name={}), tasks.Answer, "result: is required"),
        (shard_pb2.Answer(name={}, iterate={}), tasks.Answer, "result: dual: is required"),
        (shard_pb2.Tuning(metric="other"), Tuning, "metric: 'other' is not one of hessian, shared, diagonal, fixed"),
        (status_pb2.JobInfo(state=99), JobInfo, "state: 99 is not a JobState"),
    ],
)
def test_a_message_that_mirrors_nothing_is_refused_with_the_field(message, data_class, complaint):
    with pytest.raises(ProtocolError, match=complaint):
        decode(message, data_class)
