"""What users stored with 0.2.0 opens whole."""

import pickle
import shutil
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest
from sklearn.base import clone

from adadmm import Model
from tests.services.deployment import PATIENCE, Deployment, eventually
from tests.versions.programs import LASSO, ROWS, assert_is_lasso_path

FIXTURES = Path(__file__).with_name("release_2")  # made by that release, and never to be made again
SHOPS = FIXTURES / "data" / "shops.csv"
PREDICTED = pd.read_csv(FIXTURES / "predictions.csv")


def first_column(values):
    return values.reshape(len(values), -1)[:5, 0]


def assert_is_whole(model, name):
    assert first_column(model.predict(SHOPS, "link").values) == pytest.approx(PREDICTED[name], rel=1e-9)
    assert model.summary().startswith("Status") and "near" in model.coefficient_table().to_csv()
    assert "near" in model.report()


@pytest.mark.parametrize("name", ["absorbed", "classes"])
def test_a_model_file_predicts_as_it_did(name):
    assert_is_whole(Model.load(FIXTURES / f"{name}.json"), name)


@pytest.mark.parametrize(
    ("name", "method"), [("classifier", "predict_proba"), ("regressor", "predict"), ("sparse_pca", "transform")]
)
def test_an_estimator_predicts_as_it_did(name, method):
    estimator = pickle.loads((FIXTURES / f"{name}.pickle").read_bytes())
    assert repr(clone(estimator)) == repr(estimator)  # which reads every parameter, even those added since
    found = getattr(estimator, method)(pd.read_csv(SHOPS)[estimator.feature_names_in_])
    assert first_column(found) == pytest.approx(PREDICTED[name], rel=1e-9)


@pytest.mark.slow
def test_a_state_folder_keeps_its_models_its_loaded_data_and_half_done_folds(tmp_path):
    shutil.copytree(FIXTURES / "state", tmp_path / "state", copy_function=shutil.copyfile)
    with closing(Deployment(tmp_path, ROWS.parent)) as deployment:
        deployment.start_master(keep_days=1e6)
        with deployment.client() as client:
            for name in ("absorbed", "classes"):
                assert_is_whole(client.job(name).result(PATIENCE), name)
            job = client.job("folds")
            job.resume()
            eventually(lambda: job.info().state == "running")
            assert job.progress().iterations, "with no worker yet, these can only have come from the checkpoint"
            for name in "ab":
                deployment.start_worker(name)
            resumed, afresh = job.result(PATIENCE), client.fit("loaded://kept", path=6, cv=3, **LASSO)
    assert_is_lasso_path(resumed, tolerance=1e-4)
    assert resumed["cv"]["mean"] == pytest.approx(afresh["cv"]["mean"], rel=1e-4)
