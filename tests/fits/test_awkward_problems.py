"""A quick share of the problems that `benchmarks.awkward` runs."""

import pytest

from tests.oracles.awkward import SWEEPS, awkward_case, family_judgement, founded_case, judge, truth_of
from tests.oracles.families import FAMILIES
from tests.oracles.foundations import FOUNDED


@pytest.mark.parametrize("seed", range(30))
def test_a_fit_that_is_cut_short_is_honest(seed):
    case = awkward_case(seed)
    model = case.solve(max_sweeps=2, tol=1e-14)
    assert model["sweeps"] <= 2
    assert not judge(case, model, truth_of(case)).lie


@pytest.mark.parametrize("first", range(0, 100, 25))
def test_awkward_problems_end_truthfully(first):
    found = {}
    for seed in range(first, first + 25):
        case = awkward_case(seed)
        found[seed] = judge(case, case.solve(max_sweeps=SWEEPS), truth_of(case))
    assert {seed: each.lie for seed, each in found.items() if each.lie} == {}
    assert [seed for seed, each in found.items() if not each.has_ended] == []
    assert sum(each.is_confirmed for each in found.values()) >= 20, "or the comparison would mean little"


@pytest.mark.slow
@pytest.mark.parametrize("family", FAMILIES)
def test_awkward_problems_of_other_families_end_truthfully(family):
    found = {seed: family_judgement(awkward_case(seed, family))[1] for seed in range(3)}
    assert {seed: each.lie for seed, each in found.items() if each.lie} == {}
    assert sum(each.has_ended for each in found.values()) >= 2


def test_a_barrier_does_not_hide_what_near_twins_would_gain():
    assert not family_judgement(awkward_case(417, "power 4 inverse"))[1].lie


@pytest.mark.slow
def test_rows_of_little_weight_do_not_jam_against_an_edge():
    assert family_judgement(awkward_case(343, "power 2.5 inverse"))[1][:2] == (True, "")


@pytest.mark.slow
@pytest.mark.parametrize("loss", FOUNDED)
def test_awkward_times_and_ordered_classes_end_truthfully(loss):
    for seed in range(25):
        case = founded_case(seed, loss)
        truth = truth_of(case)
        assert judge(case, case.solve(max_sweeps=SWEEPS), truth)[:2] == (True, ""), seed
        assert not judge(case, case.solve(max_sweeps=2, tol=1e-14), truth).lie, seed


@pytest.mark.slow
def test_a_gradient_whose_square_overflows_does_not_break_a_group():
    case = awkward_case(3906)
    assert judge(case, case.solve(max_sweeps=SWEEPS), truth_of(case))[:2] == (True, "")


@pytest.mark.slow
def test_near_twins_do_not_stiffen_the_columns_that_they_explain():
    case = founded_case(378, "cox")
    assert case.solve(max_sweeps=60)["objective"] < 1e-4
