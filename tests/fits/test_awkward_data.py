"""The numerical faults that users of similar tools report."""

import numpy as np
import pytest
from scipy import sparse

from adadmm import InputError, OptionError
from tests.oracles.problems import Case, draw_target, plain_case


def with_features(case, features, **options):
    return Case(features, case.target, case.options | options, case.extra)


def test_a_huge_alpha_leaves_the_intercept_at_the_mean():
    case = plain_case("squared", alpha=1e6, l1_ratio=1.0)
    case.target += 1000
    model = case.fit()
    assert model["coefficients"] == [0.0] * 5
    assert model["intercept"] == pytest.approx(case.target.mean(), rel=1e-9)


@pytest.mark.parametrize("slopes", [(2.0, -3.0), (0.0, 0.0)])
@pytest.mark.parametrize("loss", ["squared", "huber", "gamma", "poisson"])
def test_a_perfect_fit_converges(loss, slopes):
    features = np.random.default_rng(0).random((50, 2))
    z = 7 + features @ slopes
    model = Case(features, z if loss in ("squared", "huber") else np.exp(z), {"loss": loss}).fit()
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    np.testing.assert_allclose([model["intercept"], *model["coefficients"]], [7, *slopes], atol=1e-7)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("loss", ["squared", "huber", "poisson", "gamma"])
def test_a_perfect_fit_converges_though_no_shard_has_full_rank(loss, seed):
    rng = np.random.default_rng(seed)
    features, slopes = rng.random((12, 8)), rng.standard_normal(8)
    z = 1 + features @ slopes
    model = Case(features, z if loss in ("squared", "huber") else np.exp(z), {"loss": loss}).fit(shards=4)
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["sweeps"] < 50
    np.testing.assert_allclose([model["intercept"], *model["coefficients"]], [1, *slopes], atol=1e-7)


@pytest.mark.parametrize("origin", [1e6, 1e9])
@pytest.mark.parametrize("solver", [{}, {"rho": 30.0}], ids=str)
def test_a_start_far_from_the_optimum_does_not_loosen_the_check(origin, solver):
    case = plain_case("squared", rows=60, width=3)
    model = Case(case.features, case.target + origin, case.options).fit(**solver)
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["objective"] / case.optimum() - 1 <= model["optimality"] + 1e-6


def test_nor_does_an_offset_that_no_intercept_takes_up():
    case = plain_case("poisson", rows=60, width=3)
    features, offset = np.column_stack([case.features, np.ones(60)]), np.full(60, 50.0)
    model = Case(features, case.target, {"loss": "poisson", "intercept": False}, {"offset": offset}).fit()
    assert model["objective"] == pytest.approx(case.optimum(), rel=2e-8)


@pytest.mark.parametrize("loss", ["hinge", "squared_hinge"])
def test_an_svm_on_separable_rows_reaches_zero(loss):
    features = np.random.default_rng(0).standard_normal((80, 2))
    model = Case(features, 1.0 * (features[:, 0] > 0), {"loss": loss}).fit()
    assert model["status"] == "converged"
    assert model["objective"] < 1e-12


AWKWARD_COLUMNS = {
    "constant": lambda a: np.full(len(a), 0.1),
    "zero": lambda a: np.zeros(len(a)),
    "duplicate": lambda a: a[:, 0],
    "sum of others": lambda a: 3 * a[:, 0] - a[:, 1] + 5,
}


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("column", AWKWARD_COLUMNS.values(), ids=AWKWARD_COLUMNS)
def test_a_redundant_column_changes_nothing(column, layout):
    case = plain_case("logistic")
    model = with_features(case, layout(np.column_stack([case.features, column(case.features)]))).fit()
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["objective"] == pytest.approx(case.optimum(), rel=2e-8)
    assert np.abs(model["coefficients"]).max() < 10


@pytest.mark.parametrize("layout", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("loss", ["squared", "logistic", "poisson", "huber"])
def test_units_and_origins_do_not_matter(loss, layout):
    case = plain_case(loss)
    units, origins = np.array([1e-12, 1e12, 1, 1, 1]), np.array([0, 0, 1e9, -2e3, 0])
    model = with_features(case, layout(case.features * units + origins)).fit()
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["objective"] == pytest.approx(case.optimum(), rel=1e-7)
    np.testing.assert_allclose(model["coefficients"] * units, case.fit()["coefficients"], atol=1e-3)


@pytest.mark.parametrize("value", [900.0, 999_999_999.0])
@pytest.mark.parametrize("row", [0, -1])
def test_an_extreme_cell_does_not_fool_the_check(value, row):
    case = plain_case("logistic")
    rest = Case(np.delete(case.features, row, 0), np.delete(case.target, row), case.options)
    slope = rest.fit(tol=1e-12)
    case.features[row, 1] = value * np.sign(slope["coefficients"][1]) * (2 * case.target[row] - 1)
    model = case.fit()
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    assert model["objective_sum"] == pytest.approx(slope["objective_sum"], rel=2e-8)


@pytest.mark.parametrize("seed", range(4))
def test_poisson_with_steep_slopes_and_a_shard_of_zeros(seed):
    rng = np.random.default_rng(seed)
    features = rng.standard_normal((400, 3))
    target = draw_target(rng, "poisson", features @ [5, 3, -2])
    order = np.argsort(target)
    assert not target[order][:100].any()
    model = Case(features[order], target[order], {"loss": "poisson"}).fit(4, seed)
    assert (model["status"], model["fallbacks"]) == ("converged", [])
    np.testing.assert_allclose(model["coefficients"], [5, 3, -2], atol=0.01)


@pytest.mark.parametrize("scale", [1e3, 1e6])
def test_huber_with_a_threshold_far_below_the_noise(scale):
    case = plain_case("huber")
    case.target *= scale
    model = case.fit()
    assert model["status"] == "converged"
    assert case.objective_of(model) <= case.optimum() * (1 + 1e-8)


def test_more_workers_than_rows():
    model = Case(np.array([[1.0], [2.0], [4.0]]), np.array([3.0, 5.0, 9.0]), {"loss": "squared"}).fit(5)
    assert model["spec"]["shards"] == 3
    assert [model["intercept"], *model["coefficients"]] == pytest.approx([1, 2])


def test_no_features_but_the_intercept():
    model = Case(np.zeros((9, 0)), np.arange(9.0), {"loss": "poisson"}).fit()
    assert (model["status"], model["coefficients"]) == ("converged", [])
    assert model["intercept"] == pytest.approx(np.log(4))


def test_weights_equal_repeated_rows():
    case = plain_case("poisson", alpha=0.01, l1_ratio=0.5, standardize=True)
    counts = np.random.default_rng(0).choice([1, 3], len(case.target))
    weighted = Case(case.features, case.target, case.options, {"weights": 1.0 * counts}).fit(tol=1e-12)
    repeated = Case(case.features.repeat(counts, axis=0), case.target.repeat(counts), case.options).fit(tol=1e-12)
    assert weighted["objective"] == pytest.approx(repeated["objective"], rel=1e-11)


@pytest.mark.parametrize(("factor", "message"), [(1e200, "beyond"), (1e-200, "is all below")])
def test_columns_whose_squares_leave_the_range_of_floats_are_named(factor, message):
    case = plain_case("squared")
    with pytest.raises(InputError, match=f"column '2' .*{message}"):
        with_features(case, case.features * [1, factor, 1, 1, 1]).fit()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"lower": {"9": 0.0}}, "lower: there is no feature '9'"),
        ({"lower": {"1": 2.0}, "upper": {"1": 1.0}}, "no number lies from 2 to 1"),
        ({"alpha": 1.0, "l1_ratio": 1.0, "groups": {"1": "a"}, "lower": {"1": 1.0}}, "must allow 0"),
        ({"loss": "poisson", "bounds": (1e3, 1e4)}, "overflows at the start"),
    ],
)
def test_options_that_do_not_suit_the_data(options, message):
    with pytest.raises((InputError, OptionError), match=message):
        plain_case("poisson").fit(**options)
