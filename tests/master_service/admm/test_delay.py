"""The wait rule, against the counters d_i as Algorithm 1 states them."""

import itertools
import random

import pytest

from master_service.admm.delay import BoundedDelay

SHARDS = 4
SUBSETS = [subset for size in range(SHARDS + 1) for subset in itertools.combinations(range(SHARDS), size)]


@pytest.mark.parametrize("min_arrivals", [1, 2, SHARDS])
@pytest.mark.parametrize("tau", [1, 2, 3, 7])
def test_it_allows_exactly_the_steps_that_the_paper_does(tau, min_arrivals):
    rule, d, rng = BoundedDelay(SHARDS, tau, min_arrivals), [0] * SHARDS, random.Random(0)
    for _ in range(200):
        allowed = [
            arrived
            for arrived in SUBSETS
            if len(arrived) >= min_arrivals and all(d[i] < tau - 1 for i in range(SHARDS) if i not in arrived)
        ]
        assert list(filter(rule.may_step, SUBSETS)) == allowed

        arrived = rng.choice(allowed[:3])  # the smallest sets, which leave shards waiting up to the bound
        assert rule.step(arrived) == tuple(d[i] for i in arrived)
        d = [0 if i in arrived else d[i] + 1 for i in range(SHARDS)]
        assert list(map(rule.missed, range(SHARDS))) == d


def test_a_straggler_is_outrun_up_to_the_bound_and_then_waited_for():
    rule = BoundedDelay(2, tau=3, min_arrivals=1)
    for _ in range(2):
        assert rule.may_step([0])
        rule.step([0])
    assert not rule.may_step([0])
    assert rule.step([0, 1]) == (0, 2)
    assert rule.may_step([0])
