"""A fit with no finite optimum says so and names the features. One that has an optimum never does."""

import numpy as np
import pytest

from adadmm.spec import Spec
from adadmm_simulator import Cluster, files
from tests.oracles.problems import Case, plain_case


def with_pure_level(loss, **options):
    """Feature 6 marks a few rows whose target is always 0."""
    case = plain_case(loss, **options)
    return Case(np.column_stack([case.features, np.arange(len(case.target)) < 8]), case.target, case.options)


@pytest.mark.parametrize("loss", ["logistic", "multinomial", "poisson", "tweedie"])
def test_a_level_with_one_class_is_named(loss):
    model = with_pure_level(loss).fit()
    assert (model["status"], model["separated"]) == ("no_finite_optimum", ["6"])
    assert "--alpha" in model["warnings"][0]


def test_the_other_coefficients_are_those_of_the_other_rows():
    case = with_pure_level("logistic")
    model = case.fit(standard_errors=True)
    rest = Case(case.features[8:, :5], case.target[8:], case.options).fit(standard_errors=True)
    np.testing.assert_allclose(model["coefficients"][:5], rest["coefficients"], atol=1e-3)
    np.testing.assert_allclose(model["standard_errors"][:5], rest["standard_errors"], rtol=1e-3)
    assert model["standard_errors"][5] is None


def test_a_separated_reference_level_is_found_through_the_others():
    case = with_pure_level("logistic")
    case.features[:, 5] = 1 - case.features[:, 5]
    model = case.fit()
    assert (model["status"], model["separated"]) == ("no_finite_optimum", ["6"])


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("loss", ["logistic", "multinomial"])
def test_rows_that_are_all_separable(loss, seed):
    features = np.random.default_rng(seed).standard_normal((100, 4))
    target = np.digitize(features @ [1, -1, 2, 0], [0.3] if loss == "logistic" else [-1, 1])
    model = Case(features, target, {"loss": loss}).fit(3, seed)
    assert model["status"] == "no_finite_optimum"
    assert model["sweeps"] < 100


def test_counts_that_are_all_zero():
    model = Case(np.ones((20, 1)), np.zeros(20), {"loss": "poisson", "alpha": 1.0, "l1_ratio": 0.0}).fit()
    assert model["status"] == "no_finite_optimum"
    assert "the intercept grows" in model["warnings"][0]


@pytest.mark.parametrize("cure", [{"alpha": 1e-7, "l1_ratio": 0.0}, {"bounds": (-10.0, 10.0)}], ids=str)
def test_a_penalty_or_bounds_give_an_optimum(cure):
    assert with_pure_level("logistic", **cure).fit()["status"] == "converged"


def test_an_exempt_feature_can_still_run_away():
    model = with_pure_level("logistic", alpha=0.1, l1_ratio=1.0, penalty_factors={"6": 0.0}).fit()
    assert model["separated"] == ["6"]


def test_preschool_in_the_adult_data(real_data):
    spec = Spec(data=(str(real_data / "adult-train.csv"),), target="15", loss="logistic", drop=("5",))
    model = Cluster(spec, files(), 4).run()
    assert model["status"] == "no_finite_optimum"
    assert "4=Preschool" in model["separated"]
    assert len(model["separated"]) < 10


def test_a_level_that_the_first_steps_leave_far_behind_beside_bounds():
    case = with_pure_level("poisson", intercept=False, bounds=(-np.inf, 0))
    model = Case(case.features, 1e6 * case.target, case.options).fit(1)
    assert (model["status"], model["separated"]) == ("no_finite_optimum", ["6"])


@pytest.mark.parametrize("bounds", [(-np.inf, 0), (0, np.inf)], ids=str)
@pytest.mark.parametrize("is_reference", [False, True])
def test_classes_can_be_separated_within_any_one_sided_bound(bounds, is_reference):
    case = with_pure_level("multinomial", bounds=bounds)
    case.features[:, 5] = np.abs(is_reference - case.features[:, 5])
    model = case.fit()
    assert case.is_separated()
    assert (model["status"], model["separated"]) == ("no_finite_optimum", ["6"])
