"""A small table with a target for each kind of loss, and its models."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from adadmm import Model, Spec
from adadmm_simulator import Cluster, Machine, files


def _policies():
    rng = np.random.default_rng(0)
    age, region = rng.integers(18, 80, 600), rng.choice(["east", "north", "south", "west"], 600)
    z = 0.01 * age + 0.3 * (region == "north") - 0.5
    table = {"age": age, "months": 12 * age, "region": region, "fuel": rng.choice(["diesel", "petrol"], 600)}
    table |= {"agent": rng.integers(0, 40, 600), "years": rng.uniform(0.7, 1, 600).round(2)}
    table |= {"size": z + rng.normal(size=600), "claims": rng.poisson(np.exp(z)), "cost": rng.gamma(2, np.exp(z))}
    table |= {"lapsed": (rng.logistic(size=600) < z) * 1, "visits": rng.poisson(rng.gamma(2, np.exp(z)))}
    table["grade"] = np.minimum(table["claims"], 2)
    return pd.DataFrame(table).sort_values("age", ignore_index=True)


POLICIES = _policies()
_ROWS = {"all": POLICIES, "fewer": POLICIES[1:], "older": POLICIES.assign(age=POLICIES.age + (POLICIES.index == 9))}


@cache
def fitted(loss, target, terms="age region fuel", rows="all", **options):
    """On seven shards, sorted by age. The terms are columns, or after a tilde a formula's."""
    columns = (
        {"formula": f"{target} ~ {terms[1:]}"} if terms[0] == "~" else {"target": target, "select": (*terms.split(),)}
    )
    options = {"shards": 7, **columns, **options}
    with tempfile.TemporaryDirectory() as folder:
        _ROWS[rows].to_csv(path := Path(folder) / "policies.csv", index=False)
        return Model(Cluster(Spec(data=(str(path),), loss=loss, **options), files(), [Machine()]).run())


def without(model, key):
    return Model({name: value for name, value in model._content.items() if name != key})
