import math
from pathlib import Path

import numpy as np
import pytest

from adadmm import OptionError, Spec
from adadmm.spec.reader import spec_from


def test_loose_values_take_their_declared_types():
    spec = spec_from(
        {
            "data": Path("train.csv"),
            "target": 15,
            "drop": "id",
            "alpha": "1e-3",
            "tau": np.int64(4),
            "max_sweeps": 1e3,
            "bounds": ["-inf", 1],
            "alphas": np.array([1, 0.1]),
            "lower": {"age": 0},
            "rho": None,
        }
    )
    assert spec == Spec(
        data=("train.csv",),
        target="15",
        drop=("id",),
        alpha=1e-3,
        tau=4,
        max_sweeps=1000,
        bounds=(-math.inf, 1.0),
        alphas=(1.0, 0.1),
        lower={"age": 0.0},
    )
    assert type(spec.tau) is type(spec.max_sweeps) is int


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alfa": 1}, "alfa: is not an option; did you mean alpha?"),
        ({"alpha": "big"}, "alpha: needs a number, not 'big'"),
        ({"alpha": True}, "alpha: needs a number, not True"),
        ({"tau": 1.5}, "tau: needs a whole number, not 1.5"),
        ({"tau": math.nan}, "tau: needs a whole number, not nan"),
        ({"intercept": "no"}, "intercept: needs true or false, not 'no'"),
        ({"bounds": [1]}, "bounds: needs 2 values, not [1]"),
        ({"lower": 0}, "lower: needs a table of names and values, not 0"),
        ({"target": 1.5}, "target: needs text, not 1.5"),
        ({"warm_start": "m.json"}, "warm_start: needs a WarmStart of features, coefficients, intercept, not 'm.json'"),
    ],
)
def test_a_wrong_value_names_its_option(options, message):
    with pytest.raises(OptionError) as refusal:
        spec_from(options)
    assert str(refusal.value) == message
