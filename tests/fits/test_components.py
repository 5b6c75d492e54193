"""Several principal components, against scikit-learn and against deflated power iteration."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.decomposition import PCA

from adadmm import InputError, Model, Spec
from adadmm_simulator import Cluster, arrays
from tests.oracles.problems import Case


@pytest.fixture(scope="module")
def features():
    rng = np.random.default_rng(0)
    loadings = [[3, -3, 2, 0, 0, 0, 0, 0], [0, 0, 0.5, 2, 2, 0, 0, 0], [0, 0, 0, 0, 0, 1.5, -1, 0]]
    rows = rng.standard_normal((300, 3)) @ loadings + rng.standard_normal((300, 8)) * np.linspace(0.3, 1, 8) + 50
    return rows[np.argsort(rows[:, 0])]


@pytest.mark.parametrize(
    ("layout", "shards", "count"), [(np.asarray, 1, 8), (np.asarray, 7, 3), (sparse.csr_array, 7, 3)]
)
def test_with_no_penalty_they_are_scikit_learns(features, layout, shards, count, tmp_path):
    Model(Case(layout(features), None, {"loss": "pca", "components": count}).fit(shards, tol=1e-8)).save(tmp_path / "m")
    model, peer = Model.load(tmp_path / "m"), PCA(count).fit(features)
    assert model.converged and model["needs"] == ["components"]
    np.testing.assert_allclose(model.coefficients, peer.components_, atol=1e-6)
    np.testing.assert_allclose(model["components"]["variance"], peer.explained_variance_ * 299 / 300, rtol=1e-8)
    found = model.predict(layout(features))
    np.testing.assert_allclose(found.values, peer.transform(features), atol=1e-5)
    assert list(found.columns) == [f"component_{k + 1}" for k in range(count)]
    assert f"{peer.explained_variance_ratio_[1]:.1%}" in model.summary()
    assert model.coefficient_table().columns == ("component", "feature", "coefficient")


def test_each_sparse_component_leads_what_the_earlier_ones_leave(features):
    covariance, expected = np.cov(features.T, bias=True), []
    for _ in range(3):
        span = np.linalg.qr(np.reshape(expected, (-1, 8)).T)[0]
        left = (np.eye(8) - span @ span.T) @ covariance @ (np.eye(8) - span @ span.T)
        x = np.linalg.eigh(left)[1][:, -1]
        for _ in range(500):
            x = np.sign(left @ x) * np.maximum(np.abs(left @ x) - 0.6, 0)
            x /= np.linalg.norm(x)
        expected.append(x)
    model = Case(features, None, {"loss": "pca", "components": 3, "alpha": 0.6, "l1_ratio": 1.0}).fit(4, tol=1e-8)
    assert model["status"] == "converged" and np.array_equal(np.equal(model["coefficients"], 0), np.equal(expected, 0))
    np.testing.assert_allclose(np.abs(model["coefficients"]), np.abs(expected), atol=1e-6)


def test_components_beyond_the_rank_are_orthonormal_and_have_no_variance(features):
    model = Case(features[:, [0, 1, 0, 1]], None, {"loss": "pca", "components": 4}).fit(2)
    components = np.array(model["coefficients"])
    assert model["status"] == "converged" and model["components"]["variance"][2:] == pytest.approx([0, 0], abs=1e-7)
    np.testing.assert_allclose(components @ components.T, np.eye(4), atol=1e-5)


@pytest.mark.slow
def test_a_resumed_job_keeps_the_components_that_it_has_found(features):
    spec = Spec(data=("rows",), loss="pca", components=3, alpha=0.6, l1_ratio=1.0, tol=1e-8, min_workers=3)
    cluster, restarts = Cluster(spec, arrays(features), 3), []

    def restart(*_):
        saved = cluster.job.checkpoint()
        if saved and len(saved.fits) not in restarts and saved.position.iterates:
            restarts.append(len(saved.fits))
            cluster.save()
            cluster.at(cluster.now, cluster.restart_master)

    cluster.observers.append(restart)
    found, whole = cluster.run(), Cluster(spec, arrays(features), 3).run()
    assert restarts[:3] == [0, 1, 2] and found["sweeps"] < 1.5 * whole["sweeps"]
    np.testing.assert_allclose(found["coefficients"], whole["coefficients"], atol=1e-6)


def test_more_components_than_features_are_refused(features):
    with pytest.raises(InputError, match="components: 9 is more than the 8 features"):
        Case(features, None, {"loss": "pca", "components": 9}).fit()
