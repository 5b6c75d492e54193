import os
import pickle
import signal
import subprocess
import sys
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.api as sm
from scipy import sparse
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression, PoissonRegressor, Ridge
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from adadmm import AdadmmError, Client, InputError, Model
from adadmm.estimators import GLMClassifier, GLMRegressor, SparsePCA
from adadmm.estimators.default_cluster import default_cluster

X, SPECIES = load_iris(return_X_y=True)
RIDGE = {"alpha": 0.01, "l1_ratio": 0, "tol": 1e-12}
C = 1 / (0.01 * len(X))


@pytest.fixture
def frame():
    rng = np.random.default_rng(0)
    columns = {
        "region": rng.choice(["east", "west"], 200),
        "age": rng.normal(size=200),
        "years": rng.uniform(1, 3, 200),
    }
    return pd.DataFrame(columns)


def test_many_classes_are_multinomial_and_keep_their_labels():
    labels = np.array(["10", "9", "NA"])[SPECIES]
    ours = GLMClassifier(**RIDGE).fit(X, labels)
    theirs = LogisticRegression(C=C, solver="newton-cholesky", tol=1e-12).fit(X, labels)
    assert list(ours.classes_) == list(theirs.classes_)
    assert ours.predict_proba(X) == pytest.approx(theirs.predict_proba(X), abs=1e-5)
    assert list(ours.predict(X)) == list(theirs.predict(X))


def test_a_grid_search_over_a_pipeline_agrees_with_scikit_learn():
    def search(estimator, name, alphas):
        pipeline = make_pipeline(StandardScaler(), estimator)
        return GridSearchCV(pipeline, {f"{name}__alpha": alphas}, cv=2).fit(X[:, :3], X[:, 3])

    ours = search(GLMRegressor(**RIDGE), "glmregressor", [0.01, 1])
    theirs = search(Ridge(), "ridge", [0.01 * 75, 75])
    assert ours.cv_results_["mean_test_score"] == pytest.approx(theirs.cv_results_["mean_test_score"], rel=1e-4)


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_a_frame_may_hold_text_and_an_exposure(frame, kind):
    claims = np.random.default_rng(1).poisson(frame["years"] * np.exp(frame["age"] / 2))
    ours = GLMRegressor("poisson", **RIDGE, options={"exposure": "years"}).fit(kind(frame), claims)
    encoded = pd.get_dummies(frame.drop(columns="years"), prefix_sep="=")
    theirs = PoissonRegressor(alpha=0.01 / frame["years"].mean(), solver="newton-cholesky", tol=1e-12)
    theirs.fit(encoded, claims / frame["years"], sample_weight=frame["years"])
    assert ours.model_.features == tuple(encoded)
    assert ours.predict(kind(frame)) == pytest.approx(theirs.predict(encoded) * frame["years"].to_numpy(), rel=1e-5)


def test_an_unseen_level_warns_and_a_missing_value_is_an_error_unless_asked_for(frame):
    target, gappy = frame.pop("years"), frame.assign(age=frame["age"].mask(frame.index == 3))
    fitted = GLMRegressor().fit(frame, target)
    with pytest.warns(UserWarning, match="region"):
        fitted.predict(frame.assign(region="south"))
    with pytest.raises(InputError, match="age"):
        fitted.predict(gappy)
    with pytest.raises(InputError, match="age"):
        GLMRegressor().fit(gappy, target)
    assert np.isfinite(GLMRegressor(options={"missing": "mean"}).fit(gappy, target).predict(gappy)).all()


def test_dense_and_sparse_rows_are_interchangeable():
    dense, thin = (GLMRegressor(**RIDGE).fit(form(X), SPECIES) for form in (np.array, sparse.csc_matrix))
    assert dense.predict(sparse.coo_array(X)) == pytest.approx(thin.predict(X), abs=1e-5)


@pytest.mark.slow
def test_a_million_sparse_columns_stay_sparse():
    wide = sparse.random_array((20, 1_000_000), density=1e-5, rng=0, format="csr")
    labels = np.arange(20) % 2
    fitted = GLMClassifier(alpha=0.01, l1_ratio=0).fit(wide, labels)
    assert fitted.coef_.shape == (1, 1_000_000)
    tracemalloc.start()
    predicted = fitted.predict(wide)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert list(predicted) == list(labels)
    assert peak < wide.shape[0] * wide.shape[1] * 8 / 4


def test_the_component_is_the_principal_one_and_a_penalty_thins_it():
    ours, theirs = SparsePCA(tol=1e-12).fit(X), PCA(1).fit(X)
    sign = np.sign(ours.components_[0] @ theirs.components_[0])
    assert sign * ours.transform(X) == pytest.approx(theirs.transform(X), abs=1e-4)
    assert list(SparsePCA(alpha=0.5).fit(X).components_[0] == 0) == [False, True, False, False]


def test_a_fit_that_does_not_converge_warns():
    with pytest.warns(ConvergenceWarning, match="no_finite_optimum"):
        GLMClassifier().fit(X, SPECIES == 0)


def test_a_fitted_estimator_pickles_and_predicts_without_its_master():
    cluster = default_cluster()
    with Client(cluster.address, token_file=cluster.token_file) as client:
        fitted = GLMClassifier(**RIDGE, client=client).fit(X, SPECIES == 1)
        assert clone(fitted).client is client
    copy = pickle.loads(pickle.dumps(fitted))
    copy.client = Client("127.0.0.1:0")
    assert copy.predict_proba(X) == pytest.approx(fitted.predict_proba(X))


def test_estimators_share_one_cluster_which_is_replaced_if_it_dies():
    cluster = default_cluster()
    before = len(cluster.jobs())
    GLMRegressor().fit(X, SPECIES)
    SparsePCA().fit(X)
    assert len(cluster.jobs()) == before + 2

    os.kill(cluster.pids["master"], signal.SIGKILL)
    with pytest.raises(AdadmmError, match="killed"):
        cluster.jobs()
    assert GLMRegressor().fit(X, SPECIES).model_.converged


@pytest.mark.parametrize(
    ("estimator", "cause"),
    [
        (GLMRegressor("hinge"), "loss: must be one of squared"),
        (GLMRegressor(scoring="d3"), "scoring: must be"),
        (GLMRegressor("huber", scoring="d2"), "scoring: cannot be"),
        (GLMRegressor(options={"alpha": 1}), "alpha is set by a parameter"),
        (GLMClassifier("hinge"), "Only binary classification"),
    ],
)
def test_bad_parameters_name_their_cause(estimator, cause):
    with pytest.raises(InputError, match=cause):
        estimator.fit(X, SPECIES)


def test_an_address_is_no_client():
    with pytest.raises(InputError, match=r"must be an adadmm\.Client"):
        GLMRegressor(client="127.0.0.1:1").fit(X, SPECIES)


def test_the_models_warnings_are_passed_on():
    with pytest.warns(UserWarning, match="outweighs its variance"):
        assert not SparsePCA(alpha=1e6).fit(X).components_.any()


def test_alpha_alone_is_ridge_and_the_score_may_be_the_deviance_explained():
    theirs = PoissonRegressor(alpha=0.1, solver="newton-cholesky", tol=1e-12).fit(X, SPECIES)
    ours = GLMRegressor("poisson", alpha=0.1, tol=1e-12, scoring="d2").fit(X, SPECIES)
    assert ours.coef_ == pytest.approx(theirs.coef_, abs=1e-5)
    assert ours.score(X, SPECIES, X[:, 0]) == pytest.approx(theirs.score(X, SPECIES, X[:, 0]), abs=1e-5)
    residual = ((SPECIES - theirs.predict(X)) ** 2).mean()
    del ours.scoring  # as in a pickle of release 1
    assert ours.score(X, SPECIES) == pytest.approx(1 - residual / SPECIES.var(), abs=1e-5)


@pytest.mark.parametrize("kind", [np.asarray, pd.DataFrame, sparse.csr_array])
def test_an_offset(kind):
    rows, offset, design = kind(X[:, :2]), np.log(X[:, 3]), sm.add_constant(X[:, :2])
    theirs = sm.GLM(SPECIES, design, sm.families.Poisson(), offset=offset).fit()
    ours = GLMRegressor("poisson", tol=1e-12).fit(rows, SPECIES, offset=offset)
    assert ours.predict(rows, offset) == pytest.approx(theirs.fittedvalues, rel=1e-4)
    assert ours.predict(rows) == pytest.approx(theirs.predict(design), rel=1e-4)
    theirs = sm.GLM(SPECIES == 1, design, sm.families.Binomial(), offset=offset).fit()
    ours = GLMClassifier(tol=1e-12).fit(rows, SPECIES == 1, offset=offset)
    assert ours.predict_proba(rows, offset)[:, 1] == pytest.approx(theirs.fittedvalues, abs=1e-4)


def test_the_coefficients_are_named(frame):
    target = frame.pop("years")
    assert list(GLMRegressor().fit(frame, target).get_feature_names_out()) == ["age", "region=west"]
    for form in (np.array, sparse.csr_array):
        fitted = GLMRegressor().fit(form(X[:, :2]), SPECIES)
        assert list(fitted.get_feature_names_out()) == ["x0", "x1"]
        assert list(fitted.get_feature_names_out(["a", "b"])) == ["a", "b"]


@pytest.mark.parametrize("labels", [["no", "yes"], ["10", "9", "NA"], [-1.0, 3.0], [False, True], [7, 20, 30]])
def test_a_saved_classifier_knows_its_labels(tmp_path, labels):
    table = pd.DataFrame(X, columns=list("abcd"))
    target = pd.Series(np.array(labels)[SPECIES % len(labels)], name="kind")
    fitted = GLMClassifier(alpha=0.01).fit(table, target)
    fitted.save(tmp_path / "model.json")
    table.assign(kind=target).to_csv(tmp_path / "rows.csv", index=False)
    found = Model.load(tmp_path / "model.json").predict(tmp_path / "rows.csv")
    assert list(found.values) == list(fitted.predict(table))
    assert found.scores["accuracy"] == pytest.approx(fitted.score(table, target))


SEARCH = """
import psutil
from joblib import Parallel, delayed
from adadmm.estimators import GLMRegressor
from adadmm.estimators.default_cluster import default_cluster

def fit(_):
    GLMRegressor().fit([[1], [2], [4]], [1, 2, 3])
    return default_cluster().address

addresses = {*Parallel(n_jobs=2)(map(delayed(fit), range(6))), fit(0)}
[master] = [each for each in psutil.Process().children(recursive=True) if "master_service" in each.cmdline()]
assert len(addresses) == 1
master.kill()
assert fit(0) not in addresses
"""


@pytest.mark.slow
def test_joblibs_processes_share_one_cluster_and_replace_it():
    subprocess.run([sys.executable, "-c", SEARCH], check=True)
