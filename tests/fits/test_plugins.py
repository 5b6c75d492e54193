"""The worked example, found through its entry points as an installed package would be."""

import tomllib
from pathlib import Path

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import curve_fit

from adadmm import LocalCluster
from tests.oracles.problems import Case, plain_case

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugin"


@pytest.fixture
def installed(tmp_path, monkeypatch):
    groups = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
    lines = [
        f"[{group}]\n" + "".join(f"{name} = {to}\n" for name, to in named.items()) for group, named in groups.items()
    ]
    record = tmp_path / "example-1.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Name: example\nVersion: 1\n")
    (record / "entry_points.txt").write_text("".join(lines))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.syspath_prepend(EXAMPLE)
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path}:{EXAMPLE}")


def curve(dose, top, log_half):
    return top * dose / (np.exp(log_half) + dose)


@pytest.fixture(scope="module")
def doses():
    rng = np.random.default_rng(0)
    dose = np.sort(rng.uniform(0, 40, 400))
    response = curve(dose, 12, np.log(6)) + rng.normal(0, 0.5, 400)
    return dose, response, curve_fit(curve, dose, response, p0=(10, 2), xtol=1e-14, ftol=1e-14)[0]


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.slow
def test_a_loss_that_is_no_linear_model(installed, doses, seed):
    dose, response, expected = doses
    model = Case(dose[:, None], response, {"loss": "saturation"}).fit(4, seed)
    assert (model["status"], model["optimality_kind"]) == ("converged", "stationarity")
    assert model["features"] == ["top", "log_half"]
    np.testing.assert_allclose(model["coefficients"], expected, rtol=1e-5)


@pytest.mark.parametrize("shards", [2, 3, 5, 8])
@pytest.mark.slow
def test_the_manuals_example_whose_shards_are_not_convex_at_the_optimum(installed, shards):
    rows = pd.read_csv(EXAMPLE.parent / "rand_health.csv")
    expected = curve_fit(curve, rows["disea"], rows["mdvis"], p0=(10, 3), xtol=1e-14, ftol=1e-14)[0]
    model = Case(rows[["disea"]].to_numpy(), rows["mdvis"].to_numpy(float), {"loss": "saturation"}).fit(shards)
    assert (model["status"], model["spec"]["intercept"]) == ("converged", False)
    np.testing.assert_allclose(model["coefficients"], expected, rtol=1e-3)


def test_bounds_name_a_plugins_own_unknowns(installed, doses):
    case = Case(doses[0][:, None], doses[1], {"loss": "saturation"})
    assert case.fit(upper={"top": 11.0})["coefficients"][0] == 11
    with pytest.raises(ValueError, match="did you mean 'top'"):
        case.fit(upper={"tip": 11.0})


@pytest.mark.parametrize("solver", [{}, {"metric": "diagonal"}, {"rho": 50.0}], ids=str)
def test_a_penalty_given_by_its_prox(installed, solver):
    case = plain_case("squared", penalty="simplex", alpha=1.0, penalty_parameters={"total": 2.0})
    x, intercept = cp.Variable(5, nonneg=True), cp.Variable()
    cp.Problem(cp.Minimize(cp.sum_squares(case.features @ x + intercept - case.target)), [cp.sum(x) == 2]).solve(
        cp.CLARABEL
    )
    model = case.fit(**solver)
    assert model["status"] == "converged"
    np.testing.assert_allclose(model["coefficients"], x.value, atol=1e-4)


def test_real_services_fit_and_predict_with_a_plugin(installed, doses):
    dose, response, expected = doses
    with LocalCluster(workers=2) as cluster:
        model = cluster.fit(dose[:, None], response, loss="saturation")
    np.testing.assert_allclose(model.predict(np.array([[5.0]])), [curve(5.0, *expected)], rtol=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loss": "saturated"}, "'saturated' is not built in, and no plug-in of that name is installed .*saturation"),
        ({"loss": "saturation"}, "needs one feature, the dose, not 5"),
        ({"penalty": "simplex", "alpha": 1.0, "penalty_parameters": {"total": -1.0}}, "total must be above 0"),
        ({"penalty": "simplex", "alpha": 1.0, "penalty_parameters": {"sum": 1.0}}, "refuses them"),
    ],
)
def test_a_missing_or_misused_plugin_is_explained(installed, options, message):
    with pytest.raises(ValueError, match=message):
        plain_case("squared").fit(**options)


def test_a_penalty_with_no_features_is_refused(installed):
    with pytest.raises(ValueError, match="penalty: there are no features"):
        Case(np.zeros((9, 0)), np.arange(9.0), {"loss": "squared"}).fit(penalty="simplex", alpha=1.0)
