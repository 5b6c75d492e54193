"""A checkpoint loses nothing in storage, and a job can go on from one that was taken at any moment."""

import math
from dataclasses import asdict, replace

import numpy as np
import pytest

from adadmm.errors import AdadmmError
from adadmm.v1 import checkpoint_pb2 as pb
from master_service.job import checkpoint
from master_service.job.job import RunningJob
from master_service.plan import metrics, unknowns
from tests.oracles.problems import Case, plain_case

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
    monkeypatch.setattr(metrics, "WIDEST", 0)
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


FAR = Case(CASE.features + np.array([1e3, 5, 0]), CASE.target, CASE.options)


def as_format_1(saved):
    return replace(saved, fits=tuple(replace(each, key=None) for each in saved.fits), shift=None, metric="")


@pytest.mark.parametrize("stored", [lambda saved: saved, as_format_1], ids=["format 2", "format 1"])
@pytest.mark.parametrize("rule", [1.0, np.inf], ids=["more centring", "none"])
@pytest.mark.parametrize(
    "options", [{"l1_ratio": 1.0, "path": 3, "cv": 2}, {"standard_errors": True}], ids=["cv", "se"]
)
def test_another_rule_for_centring_changes_no_answer(monkeypatch, options, rule, stored):
    whole, taken = checkpoints_of(FAR.cluster(2, tol=1e-12, **options))
    monkeypatch.setattr(unknowns, "FAR_FROM_ZERO", rule)
    for saved in {len(each.fits): each for each in taken if each}.values():
        cluster = FAR.cluster(2, tol=1e-12, **options)
        restored = checkpoint.loads(checkpoint.dumps(stored(saved)))
        cluster.job = RunningJob("job", cluster.spec, 2, lambda c=cluster: c.now, restored)
        model = cluster.run()
        assert model["intercept"] == pytest.approx(whole["intercept"], rel=1e-4)
        assert model["sweeps"] <= whole["sweeps"] + 6, "the fits that were done are not done again"
        if "path" in whole:
            np.testing.assert_allclose(model["path"]["intercepts"], whole["path"]["intercepts"], rtol=1e-4)
            np.testing.assert_allclose(model["cv"]["scores"], whole["cv"]["scores"], rtol=1e-4)


def test_fits_are_found_by_their_fold_and_alpha_and_not_by_position(taken):
    whole = CASE.fit(2, l1_ratio=1.0, path=2, cv=2)
    cluster = CASE.cluster(2, l1_ratio=1.0, path=2, cv=2)
    cluster.job = RunningJob("job", cluster.spec, 2, lambda: cluster.now, replace(taken[-1], fits=taken[-1].fits[::-1]))
    model = cluster.run()
    assert (model["cv"], model["path"], model["sweeps"]) == (whole["cv"], whole["path"], whole["sweeps"])
