"""Orders of arrival, and jobs that follow them."""

import numpy as np

from adadmm.spec import Spec
from adadmm_simulator import Scripted, arrays


def scripted(case, shards, **options):
    return Scripted(Spec(data=("rows",), **case.options | options), arrays(case.features, case.target), shards)


def random_arrivals(seed, shards, tau, steps):
    """Sets of arrivals that each let the master step."""
    rng, missed, script = np.random.default_rng(seed), np.zeros(shards, int), []
    for _ in range(steps):
        arrived = (missed == tau - 1) | (rng.random(shards) < 0.3)
        arrived[rng.integers(shards)] = True
        missed = np.where(arrived, 0, missed + 1)
        script.append(np.flatnonzero(arrived).tolist())
    return script
