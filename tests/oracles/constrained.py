"""The awkward problems, with linear constraints."""

import numpy as np

from tests.oracles.awkward import awkward_case


def constrained_case(seed):
    """One to four constraints, in the columns' units, that a point within the bounds meets. None for multinomial."""
    case, rng = awkward_case(seed), np.random.default_rng([seed, 1])
    if case.options["loss"] == "multinomial":
        return None
    sizes = np.array([np.median(np.abs(column[column != 0])) for column in case.features.T])
    unit = np.abs(case.target).mean() if case.options["loss"] in ("squared", "huber") else 1.0
    point = np.clip(rng.choice([0, 0.1]) * unit * rng.standard_normal(len(sizes)) / sizes, *case.bounds())
    point *= np.abs(case.features * point).max(axis=0) < 10 * unit
    for _ in range(rng.integers(1, 5)):
        row, chosen = np.zeros(len(sizes)), rng.permutation(len(sizes))[: rng.integers(1, 4)]
        row[chosen] = rng.choice([-1, 1, 2], len(chosen)) * sizes[chosen]
        sign = str(rng.choice(["<=", ">=", "=="], p=[0.4, 0.4, 0.2]))
        case.constrain(row, sign, row @ point + {"<=": 1, ">=": -1, "==": 0}[sign] * rng.choice([0, 0.05]) * unit)
    return case
