"""What users stored with release 1 opens whole."""

import pickle
import shutil
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

from adadmm import Client
from tests.services.deployment import PATIENCE, Deployment, eventually
from tests.versions.programs import FIXTURES, ROWS, assert_is_lasso_path

FEATURES = pd.read_csv(ROWS).drop(columns="y")[:5]
PREDICTED = pd.read_csv(FIXTURES / "predictions.csv")


def unpickled(name):
    estimator = pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())
    assert repr(clone(estimator)) == repr(estimator)  # which reads every parameter, even those added since
    assert estimator.model_.summary().startswith("Status")
    return estimator


def test_a_classifier_of_a_frame_predicts_as_it_did():
    classifier, frame = unpickled("classifier"), FEATURES.assign(noise=np.where(FEATURES["noise"] > -1, "high", "low"))
    assert classifier.predict_proba(frame)[:, 1] == pytest.approx(PREDICTED["classifier"], rel=1e-9)
    assert list(classifier.predict(frame)) == list(np.where(PREDICTED["classifier"] > 0.5, "yes", "no"))


def test_a_regressor_predicts_as_it_did_and_keeps_its_client():
    regressor = unpickled("regressor")
    assert regressor.predict(FEATURES.to_numpy()) == pytest.approx(PREDICTED["regressor"], rel=1e-9)
    assert (type(regressor.client), regressor.client.address) == (Client, "127.0.0.1:46765")


def test_a_principal_component_transforms_as_it_did():
    assert unpickled("sparse_pca").transform(FEATURES.to_numpy())[:, 0] == pytest.approx(PREDICTED["sparse_pca"], 1e-9)


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    """Two lasso paths of 8 alphas were half done. Release 1 had shifted the column `far`, or under `diagonal` all."""
    folder = tmp_path_factory.mktemp("released")
    shutil.copytree(FIXTURES / "state", folder / "state", copy_function=shutil.copyfile)
    with closing(Deployment(folder, ROWS.parent)) as deployment:
        deployment.start_master(keep_days=1e6)
        with deployment.client() as client:
            client.job("diagonal").resume()
            for job in map(client.job, ("hessian", "diagonal")):
                eventually(lambda job=job: job.info().state == "running")
                assert job.progress().iterations, "with no worker yet, these can only have come from the checkpoint"
            for name in "ab":
                deployment.start_worker(name)
            yield client


@pytest.mark.parametrize("metric", ["hessian", "diagonal"])
@pytest.mark.slow
def test_a_half_done_path_resumes_to_the_right_intercepts(client, metric):
    model = client.job(metric).result(PATIENCE)
    assert (model["metric"], len(model.alphas)) == (metric, 8)
    assert_is_lasso_path(model, tolerance=1e-4)
