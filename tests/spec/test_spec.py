"""Each rule that a spec must meet whatever the data, and the field that it names."""

import pickle
from math import inf, nan

import pytest

from adadmm.errors import OptionError
from adadmm.spec import Spec, WarmStart
from adadmm.spec.reader import field_types

LASSO = {"alpha": 0.1, "l1_ratio": 1.0}
PATH = {"path": 5, "l1_ratio": 1.0}
PLUGIN = {"penalty": "mine", "alpha": 1.0}
PRIVATE = {"data": ("private://rows.csv",), "members": ("a", "b")}

RANGES = {  # the ends that are allowed, a value just outside each, and what else the option needs
    "l1_ratio": ((0.0, 1.0), (-0.01, 1.01), {}),
    "power": ((0.0, 1.0, 10.0), (-0.01, 0.01, 0.99, 10.01), {"loss": "tweedie"}),
    "theta": ((1e-100, 1e100), (0.0, 1e101), {"loss": "negative_binomial"}),
    "quantile": ((1e-9, 0.999), (0.0, 1.0), {"loss": "quantile"}),
    "huber_threshold": ((1e-100, 1e100), (0.0, 1e-101, 1e101), {"loss": "huber"}),
    "alpha": ((0.0, 1e-100, 1e100), (-0.1, 1e-101, 1e101), LASSO),
    "rho": ((1e-100, 1e100), (0.0, 1e-101, 1e101), {}),
    "gamma": ((0.0, 1e100), (-0.1, 1e101), {}),
    "tol": ((1e-14, 1.0), (0.0, 9e-15, 1.01), {}),
    "tau": ((1, 2**31 - 1), (0, 2**31), {}),
    "max_sweeps": ((1, 2**31 - 1), (0, 2**31), {}),
    "skip_rows": ((0, 2**31 - 1), (-1, 2**31), {}),
    "seed": ((0, 2**31 - 1), (-1, 2**31), {}),
    "shards": ((1, 10_000), (0, 10_001), {}),
    "min_workers": ((1, 10_000), (0, 10_001), {}),
    "min_arrivals": ((1, 10_000), (0, 10_001), {}),
    "path": ((1, 1_000), (0, 1_001), PATH),
    "path_ratio": ((1e-100, 1.0), (0.0, 1.01), PATH),
    "cv": ((2, 100), (1, 101), PATH),
    "wait_timeout": ((0.0,), (-0.1,), {}),
    "time_limit": ((1e-9,), (0.0,), {}),
    "stop_at_objective": ((-1.0,), (), {}),
    "fista_step": ((1e-9,), (0.0,), {"rho": 1.0}),
    "fista_tol": ((1e-9,), (0.0,), {}),
}

REFUSALS = [
    ({"alphas": (0.1, -0.1)}, "alphas: must be at least 0"),
    ({"penalty_factors": {"a": -1.0}}, "penalty_factors: must be at least 0"),
    ({"penalty_factors": {"a": 1e308}}, "penalty_factors: 1e+308 is too extreme"),
    ({"lower": {"a": nan}}, "lower: must be a number"),
    ({"data": ()}, "data: name at least one file"),
    ({"data": ("a.csv", "")}, "data: name at least one file"),
    ({"data": ("ftp://a.csv",)}, "data: ftp:// is not a kind of data"),
    ({"data": ("a.csv", "shared://b.csv")}, "data: cannot mix file and shared"),
    (PRIVATE | {"members": ()}, "members: private:// data needs"),
    (PRIVATE | {"members": ("a", "a")}, "members: names a worker twice"),
    (PRIVATE | {"shards": 3}, "shards: private:// data has one shard"),
    (PRIVATE | {"min_arrivals": 3}, "min_arrivals: 3 is above the 2 shards"),
    ({"members": ("a",)}, "members: is only for private"),
    ({"missing": "guess"}, "missing: must be one of"),
    ({"loss": ""}, "loss: is required"),
    ({"power": 1.5}, "power: is only for"),
    ({"theta": 1.5}, "theta: is only for"),
    ({"link": "probit"}, "link: must be one of identity, log, inverse for the squared loss"),
    ({"link": "log", "loss": "hinge"}, "link: is only for these losses"),
    ({"link": "log", "loss": "mine"}, "link: is only for these losses: squared"),
    ({"link": "identity", "loss": "poisson", "exposure": "years"}, "exposure: needs a log link: "),
    ({"link": "inverse", "loss": "gamma", "rho": 1.0}, "rho: starts from zero"),
    ({"link": "inverse", "absorb": ("a",)}, "absorb: is not for the inverse link"),
    ({"loss": "quantile", "standard_errors": True}, "standard_errors: are not given for the quantile loss"),
    ({"huber_threshold": 1.0}, "huber_threshold: is only for"),
    ({"loss_parameters": {"a": 1.0}}, "loss_parameters: are only for a plug-in"),
    ({"exposure": "years"}, "exposure: needs a log link"),
    ({"loss": "multinomial", "offset": "o"}, "offset: is not for multinomial"),
    ({"loss": "pca", "offset": "o"}, "offset: is not for pca"),
    ({"loss": "pca", "upper": {"a": 1.0}}, "bounds: are not for pca"),
    (PLUGIN | {"loss": "pca"}, "penalty: is not for pca"),
    (PATH | {"loss": "pca"}, "path: paths and cross-validation are not for pca"),
    ({"loss": "pca", "metric": "hessian"}, "metric: is always scalar"),
    ({"bounds": (1.0, 0.0)}, "bounds: no number lies"),
    ({"bounds": (inf, inf)}, "bounds: no number lies"),
    ({"bounds": (-inf, -inf)}, "bounds: no number lies"),
    ({"alpha": 0.1}, "l1_ratio: is required"),
    ({"cv": 3, "path": 5}, "l1_ratio: is required"),
    ({"fold_column": "fold", "alpha": 0.1}, "l1_ratio: is required"),
    ({"penalty_parameters": {"a": 1.0}}, "penalty_parameters: are only for a plug-in"),
    ({"groups": {"a": "g"}}, "groups: need an L1 penalty"),
    (LASSO | {"groups": {"a": "g"}, "l1_ratio": 0.0}, "groups: need an L1 penalty"),
    (PLUGIN | {"l1_ratio": 0.0}, "penalty: a plug-in is the whole penalty"),
    (PLUGIN | {"bounds": (0.0, inf)}, "penalty: a plug-in is the whole penalty"),
    (PLUGIN | {"groups": {"a": "g"}}, "penalty: a plug-in is the whole penalty"),
    (PLUGIN | {"penalty_factors": {"a": 2.0}}, "penalty: a plug-in is the whole penalty"),
    (PLUGIN | {"standardize": True}, "penalty: a plug-in is the whole penalty"),
    ({"penalty": "mine"}, "alpha: must be above 0"),
    ({"penalty": "mine", "path": 5}, "alphas: must list the path"),
    ({"shards": 2, "min_arrivals": 3}, "min_arrivals: 3 is above the 2 shards"),
    ({"metric": "round"}, "metric: must be hessian or diagonal"),
    ({"metric": "hessian", "rho": 1.0}, "metric: cannot be given with rho"),
    ({"gradient_start": True}, "gradient_start: is only for a scalar rho"),
    ({"fista_step": 0.1}, "fista_step: is only for a scalar rho"),
    ({"fista_step": 0.1, "rho": 1.0, "loss": "hinge"}, "fista_step: needs a smooth loss"),
    (PATH | {"alpha": 0.1}, "alpha: cannot be given with a path"),
    (PATH | {"alphas": (0.1,)}, "alphas: cannot be given with a path's count"),
    ({"l1_ratio": 1.0, "alphas": (0.1,) * 1001}, "alphas: must be at most 1000 values"),
    ({"cv_rule": "best"}, "cv_rule: must be min or 1se"),
    (PATH | {"stop_at_objective": 0.1}, "stop_at_objective: cannot be given with a path"),
    ({"weight_kind": "heavy"}, "weight_kind: must be frequency or precision"),
    ({"robust": True}, "robust: needs --standard-errors"),
    ({"standard_errors": True, "weights": "w"}, "weight_kind: say whether"),
    ({"warm_start": WarmStart(("a", "b"), (1.0,), (0.0,))}, "warm_start: needs one finite coefficient"),
    ({"warm_start": WarmStart(("a",), (1.0,), (nan,))}, "warm_start: needs one finite coefficient"),
]


def complaint(options):
    try:
        Spec(**{"data": ("rows.csv",), "loss": "squared"} | options).validate()
    except OptionError as error:
        return str(error)
    return ""


@pytest.mark.parametrize("field", RANGES)
def test_a_number_must_lie_in_its_range(field):
    inside, outside, others = RANGES[field]
    for value in inside:
        assert not complaint(others | {field: value})
    for value in (*outside, nan, inf):
        assert complaint(others | {field: value}).startswith(f"{field}: "), value


@pytest.mark.parametrize(("options", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_a_broken_rule_names_its_field(options, message):
    assert complaint(options).startswith(message)


@pytest.mark.parametrize(
    "options",
    [
        PRIVATE | {"shards": 2, "min_arrivals": 2},
        PATH | {"loss": "poisson", "exposure": "years", "weights": "w", "bounds": (0.0, inf), "cv": 5},
        LASSO | {"loss": "pca", "bounds": (-inf, inf), "groups": {"a": "g"}},
        {"loss": "mine", "loss_parameters": {"a": -1.0}, "exposure": "years"},
        {"penalty": "mine", "alphas": (1.0, 0.0), "cv": 3},
        {"bounds": (0.5, 0.5)},
        {"loss": "multinomial", "warm_start": WarmStart(("a",), (1.0, 2.0), (0.0, 0.0))},
    ],
    ids=str,
)
def test_options_that_go_together(options):
    assert not complaint(options)


def test_a_pickle_that_lacks_an_option_gets_its_default():
    old = Spec(loss="squared")
    del vars(old)["monotone"]
    assert pickle.loads(pickle.dumps(old)) == Spec(loss="squared")


@pytest.mark.parametrize("name", [name for name, kind in field_types(Spec).items() if kind in (int, float)])
def test_no_number_is_too_large_for_a_clear_error(name):
    for huge in (10**400, -(10**400), *([10**20] if field_types(Spec)[name] is int else [])):
        with pytest.raises(OptionError) as refusal:
            Spec(data=("a.csv",), loss="squared", target="y", **{name: huge}).validate()
        assert refusal.value.field == name
