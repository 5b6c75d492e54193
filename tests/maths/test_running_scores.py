import numpy as np
import pytest
from scipy import special
from sklearn import metrics

from adadmm.maths.catalogue import loss_of
from adadmm.maths.scores.running import Scores
from adadmm.spec.spec import LossOptions

ROWS = 3000


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def weights(rng):
    return rng.choice([0.0, 1.0, 3.0], ROWS)


def scores_of(loss):
    return Scores(loss_of(LossOptions(loss=loss)))


def in_batches(scores, y, z, weights):
    for batch in np.split(np.arange(ROWS), [1, 1, 700]):
        scores.add(y[batch], z[batch], weights[batch])
    return scores.result()


def test_two_classes_score_as_in_scikit_learn(rng, weights):
    z = rng.normal(size=ROWS)
    y = (rng.random(ROWS) < special.expit(z)).astype(float)
    assert in_batches(scores_of("logistic"), y, z, weights) == {
        "accuracy": pytest.approx(metrics.accuracy_score(y, z > 0, sample_weight=weights)),
        "log_loss": pytest.approx(metrics.log_loss(y, special.expit(z), sample_weight=weights)),
        "auc": pytest.approx(metrics.roc_auc_score(y, z, sample_weight=weights), abs=1e-5),
    }


def test_counts_score_as_in_scikit_learn(rng, weights):
    z = rng.normal(size=ROWS)
    y, mean = rng.poisson(np.exp(z)).astype(float), np.exp(z)
    assert in_batches(scores_of("poisson"), y, z, weights) == pytest.approx(
        {
            "rmse": metrics.root_mean_squared_error(y, mean, sample_weight=weights),
            "mae": metrics.mean_absolute_error(y, mean, sample_weight=weights),
            "mean_deviance": metrics.mean_poisson_deviance(y, mean, sample_weight=weights),
            "r2": metrics.r2_score(y, mean, sample_weight=weights),
        }
    )


def test_r2_survives_a_target_far_from_zero(rng, weights):
    z = 1e9 + rng.normal(size=ROWS)
    y = z + rng.normal(size=ROWS)
    found = in_batches(scores_of("squared"), y, z, weights)
    assert found["r2"] == pytest.approx(metrics.r2_score(y, z, sample_weight=weights))


def test_scores_that_are_undefined_are_left_out():
    ones = np.ones(ROWS)
    assert "auc" not in in_batches(scores_of("logistic"), ones, ones, ones)
    assert "r2" not in in_batches(scores_of("squared"), ones, ones, ones)
    assert scores_of("squared").result() == {}
