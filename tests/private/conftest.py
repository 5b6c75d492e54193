import itertools

import numpy as np
import pandas as pd
import pytest

from adadmm.data.sources.privacy import PrivacyRules
from adadmm.spec import Spec
from adadmm_simulator import Cluster
from adadmm_simulator.sites import site
from master_service.events import Answered, Send
from worker_service.shell.docket import is_within


def _patients(rows=200, seed=0):
    rng = np.random.default_rng(seed)
    age, sex = rng.integers(20, 90, rows), rng.choice(["F", "M"], rows)
    bmi, smokes = rng.normal(26, 4, rows).round(1), rng.integers(0, 2, rows)
    cost = (900 + 20 * age + 300 * smokes + rng.normal(0, 200, rows)).round(2)
    return pd.DataFrame({"age": age, "sex": sex, "bmi": bmi, "smokes": smokes, "cost": cost})


def _check_approvable(spec, instructions):
    """An owner who has approved the spec refuses a request that reads anything else."""
    sources = (getattr(each.message, "source", None) for each in instructions if isinstance(each, Send))
    assert all(is_within(source, spec) for source in sources if source)


@pytest.fixture(scope="session")
def patients():
    return _patients


@pytest.fixture
def study(tmp_path):
    """Run a job on one table or text for each member. `study.sent` is what left the members, refused or not."""
    folders = (tmp_path / str(k) for k in itertools.count())

    def study(*tables, rules=None, meddle=id, **options):
        machines = []
        for table, folder in zip(tables, folders, strict=False):
            folder.mkdir()
            (folder / "visits.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
            machines.append(site(folder, PrivacyRules(**rules or {}), name=f"w{len(machines)}"))
        members = tuple(f"w{k}" for k in range(len(tables)))
        spec = Spec(
            **{"data": ("private://visits.csv",), "members": members, "target": "cost", "loss": "squared", **options}
        )
        cluster, sent = Cluster(spec, None, machines), []
        study.sent = sent
        cluster.observers.append(lambda events, _: sent.extend(e.answer.result for e in events if type(e) is Answered))
        cluster.observers.append(lambda _, instructions: _check_approvable(spec, instructions))
        meddle(cluster)
        return cluster.run()

    return study
