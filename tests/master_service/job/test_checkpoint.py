"""A checkpoint loses nothing in storage, and a job can go on from one that was taken at any moment."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from adadmm.errors import AdadmmError
from adadmm.v1 import checkpoint_pb2 as pb
from master_service.job import checkpoint
from master_service.job.job import RunningJob
from master_service.plan import metrics
from tests.oracle import Case, plain_case

CASE = plain_case("logistic", rows=60, width=3)


def checkpoints_of(cluster):
    """The model, and the checkpoint after each batch of events."""
    taken = []
    cluster.observers.append(lambda *_: taken.append(cluster.job.checkpoint()))
    return cluster.run(), taken


@pytest.fixture(scope="module")
def taken():
    return checkpoints_of(CASE.cluster(2, l1_ratio=1.0, path=2, cv=2))[1]


def test_there_is_none_until_there_is_something_to_lose(taken):
    first = next(k for k, each in enumerate(taken) if each)
    assert first > 0 and all(taken[first:])
    assert taken[first].history.iterations == 0 < taken[-1].history.iterations


def test_every_field_comes_back_and_no_curvature_is_kept(taken):
    saved = next(each for each in reversed(taken) if each.position.iterates)
    runaway = replace(saved.fits[0], optimality=math.inf, runaway=np.ones(4), score=math.inf)
    saved = replace(saved, fits=(*saved.fits, runaway))

    restored = checkpoint.loads(checkpoint.dumps(saved))

    np.testing.assert_equal(asdict(restored), asdict(saved))
    assert restored.history.trace[-1].iteration == restored.history.iterations
    assert [iterate.metric for iterate in restored.position.iterates] == [None, None]


@pytest.mark.parametrize(
    "damage",
    [
        lambda stored: b"",
        lambda stored: stored[: len(stored) // 2],
        lambda stored: stored + pb.Checkpoint(record="{}").SerializeToString(),
        lambda stored: stored + pb.Checkpoint(record='{"workers": []}').SerializeToString(),
    ],
    ids=["empty", "cut short", "a record with nothing", "a record of the wrong shape"],
)
def test_damage_is_a_message(taken, damage):
    with pytest.raises(AdadmmError, match="the job's checkpoint is damaged"):
        checkpoint.loads(damage(checkpoint.dumps(taken[-1])))


def test_a_later_format_asks_for_an_upgrade():
    with pytest.raises(AdadmmError, match="upgrade adadmm"):
        checkpoint.loads(pb.Checkpoint(format_version=checkpoint.FORMAT_VERSION + 1).SerializeToString())


@pytest.mark.parametrize(
    ("case", "options"),
    [
        (CASE, {"l1_ratio": 1.0, "path": 2, "cv": 2}),
        (CASE, {"standard_errors": True}),
        (plain_case("squared", rows=60, width=12), {"l1_ratio": 1.0, "alphas": (0.3, 0.2)}),
        (Case(CASE.features * [3, 1, 1], None, {"loss": "pca"}), {"l1_ratio": 1.0, "alpha": 0.1, "tol": 1e-3}),
    ],
    ids=["folds", "standard errors", "a working set", "pca"],
)
def test_a_job_goes_on_from_any_moment(monkeypatch, case, options):
    monkeypatch.setattr(metrics, "NARROW", 9)
    whole, taken = checkpoints_of(case.cluster(1, shards=2, **options))
    # Within a fit, one moment is like another, except for whether the shards have iterates.
    moments = {(len(each.fits), bool(each.position.iterates)): each for each in taken if each}
    assert len(moments) > 1
    for saved in moments.values():
        cluster = case.cluster(2, shards=2, **options)
        cluster.job = RunningJob(
            "job", cluster.spec, 2, lambda c=cluster: c.now, checkpoint.loads(checkpoint.dumps(saved))
        )
        model = cluster.run()
        assert model["status"] == "converged"
        assert model["objective"] == pytest.approx(whole["objective"], rel=whole["spec"]["tol"])
        assert model.keys() == whole.keys()
        if "cv" in whole:
            np.testing.assert_allclose(model["cv"]["scores"], whole["cv"]["scores"], rtol=1e-3)
