"""The leading component, against an SVD and against soft-thresholded power iteration."""

import numpy as np
import pytest
from scipy import sparse

from adadmm.spec import WarmStart
from tests.oracles.problems import Case


@pytest.fixture(scope="module")
def features():
    rng = np.random.default_rng(0)
    rows = np.outer(rng.standard_normal(300), [2, -2, 1, 0.2, 0, 0, 0, 0]) + rng.standard_normal((300, 8)) + 50
    return rows[np.argsort(rows[:, 0])]


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
def test_with_no_penalty_it_is_the_first_singular_vector(features, layout):
    model = Case(layout(features), None, {"loss": "pca"}).fit(4, tol=1e-8)
    _, values, vectors = np.linalg.svd(features - features.mean(axis=0))
    assert (model["status"], model["optimality_kind"]) == ("converged", "stationarity")
    assert abs(vectors[0] @ model["coefficients"]) == pytest.approx(1, abs=1e-10)
    assert model["objective"] == pytest.approx(-(values[0] ** 2) / 600, rel=1e-10)
    assert (features @ model["coefficients"] + model["intercept"]).mean() == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("tau", [1, 4, 12])
def test_the_l1_penalty_gives_a_sparse_component(features, tau):
    covariance = np.cov(features.T, bias=True)
    x = np.linalg.eigh(covariance)[1][:, -1]
    for _ in range(500):
        x = np.sign(covariance @ x) * np.maximum(np.abs(covariance @ x) - 1.0, 0)
        x /= np.linalg.norm(x)

    model = Case(features, None, {"loss": "pca", "alpha": 1.0, "l1_ratio": 1.0}).fit(4, tau=tau, tol=1e-7)

    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert np.flatnonzero(model["coefficients"]).tolist() == np.flatnonzero(x).tolist() == [0, 1, 2]
    np.testing.assert_allclose(np.abs(model["coefficients"]), np.abs(x), atol=1e-6)


@pytest.mark.slow
def test_too_small_a_rho_is_refused_or_said_to_diverge(features):
    case = Case(features, None, {"loss": "pca", "alpha": 1.0, "l1_ratio": 1.0})
    curvature = max(np.linalg.norm(rows, 2) ** 2 for rows in np.split(features - features.mean(axis=0), 4))
    with pytest.raises(ValueError, match="rho: must exceed"):
        case.fit(4, rho=0.9 * curvature)
    assert case.fit(4, rho=1.1 * curvature)["status"] in ("diverged", "stalled")


def test_constant_columns_have_no_component():
    model = Case(np.ones((10, 3)), None, {"loss": "pca"}).fit()
    assert (model["status"], model["objective"]) == ("converged", 0)


@pytest.mark.parametrize("size", [1e-30, 1e200])
def test_only_the_direction_of_a_warm_start_counts(features, size):
    case = Case(features, None, {"loss": "pca"})
    warm = case.fit(warm_start=WarmStart(("1",), (size,), (0.0,)))
    assert (warm["status"], warm["objective"]) == ("converged", pytest.approx(case.fit()["objective"], rel=1e-6))


def test_a_component_that_is_worse_than_none_is_pointed_out(features):
    heavy, light = (Case(features, None, {"loss": "pca", "l1_ratio": 1.0}).fit(alpha=alpha) for alpha in (3.7, 1.0))
    assert heavy["objective"] > 0 > light["objective"]
    assert "outweighs its variance" in heavy["warnings"][0]
    assert not light["warnings"]
