import json

import numpy as np
import pandas as pd
import pytest

from adadmm.data.sources.privacy import PrivacyRules
from adadmm.model.file.travel import packed
from adadmm.spec.reader import spec_from
from adadmm_simulator import Cluster
from adadmm_simulator.sites import site
from adadmm_simulator.sources import files


def _policies(rows=900, seed=0):
    rng = np.random.default_rng(seed)
    age, region = rng.integers(18, 80, rows), rng.choice(["east", "north", "west"], rows)
    income, years = rng.lognormal(size=rows).round(3), rng.uniform(0.1, 1, rows).round(2)
    link = (50 - age) / 30 + 0.5 * (region == "north") + income / 10
    return pd.DataFrame(
        {
            "age": age,
            "income": income,
            "region": region,
            "years": years,
            "weight": rng.choice([0.5, 1.0, 3.0], rows),
            "lapsed": np.where(link + rng.logistic(size=rows) > 0, "yes", "no"),
            "plan": np.array(["a", "b", "c"])[np.digitize(link + rng.normal(size=rows), [0, 1])],
            "claims": rng.poisson(years * np.exp(link)),
            "cost": rng.gamma(2, np.exp(link)).round(4) + 0.01,
        }
    )


@pytest.fixture(scope="session")
def policies():
    return _policies


@pytest.fixture
def cluster_for(tmp_path):
    """A simulated cluster for a job on a table or a text, or on a list with one for each member."""
    count = iter(range(1000))

    def write(table):
        (folder := tmp_path / str(next(count))).mkdir()
        (folder / "rows.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
        return folder

    def cluster_for(data, workers=1, rules=None, model=None, **options):
        options["model"] = model and packed(model)
        if isinstance(data, list):
            members = [f"w{k}" for k in range(len(data))]
            machines = [site(write(table), PrivacyRules(**rules or {})) for table in data]
            return Cluster(spec_from({"data": "private://rows.csv", "members": members, **options}), None, machines)
        return Cluster(spec_from({"data": write(data) / "rows.csv", **options}), files(), workers)

    return cluster_for


@pytest.fixture
def run(cluster_for):
    """The job's result, as a client gets it."""
    return lambda *data, **options: json.loads(json.dumps(cluster_for(*data, **options).run(), allow_nan=False))
