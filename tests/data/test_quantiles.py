import numpy as np
import pytest

from adadmm.data.columns.quantiles import QuantileSearch, ranks_of

SHARES = [0, 0.001, 0.25, 1 / 3, 0.5, 0.9, 1]


def search(parts):
    found, rounds = QuantileSearch(SHARES), 0
    while not found.is_done:
        answers = [ranks_of(np.sort(part), found.windows) for part in parts]
        assert all(answer.is_sound for answer in answers)
        found.add(answers)
        rounds += 1
    return found.quantiles, rounds


@pytest.mark.parametrize("seed", range(24))
def test_quantiles_are_those_of_the_pooled_numbers_however_they_are_split(seed):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy([1, 7, 3_000, 200_000][seed % 4])
    values = [values, values.round(), np.maximum(values, 0)][seed % 3]
    cuts = np.sort(random.integers(len(values) + 1, size=seed % 7))
    quantiles, rounds = search(np.split(np.sort(values) if seed % 5 < 2 else values, cuts))
    assert quantiles.tolist() == np.quantile(values, SHARES).tolist()
    assert rounds <= 2


def test_no_numbers_have_no_quantiles():
    assert np.isnan(search([np.empty(0), np.empty(0)])[0]).all()
