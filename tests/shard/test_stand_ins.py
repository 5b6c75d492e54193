"""A stand-in against the f_i that it stands for, and what it shows of private rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from adadmm.data.rows import Rows
from adadmm.maths.design.survey import Summary, survey
from adadmm.shard.crowds import crowded, in_crowds
from adadmm.shard.layers import LocalProblem, StandIn
from adadmm.shard.objectives import stand_in
from tests.oracles.problems import draw_target
from tests.queries.shards import shard_of

ROWS = 20_000
X = np.linspace(-0.5, 0.5, 7)


def posed(wanted, least_summed=0):
    rng = np.random.default_rng(0)
    numeric, codes = rng.standard_normal((ROWS, 3)), rng.choice(3, ROWS, p=[0.9, 0.097, 0.003]).astype(np.int32)
    numeric[7, 0], numeric[8, 0] = 1e7, 50
    rows = Rows(numeric, (codes,), (3,), draw_target(rng, "logistic", numeric[:, 1]), least_summed=least_summed)
    shard = shard_of(rows, "logistic", 0, ROWS)
    shard.pose(LocalProblem(np.zeros(6), stand_in=wanted))
    return shard


def test_a_sample_is_small_unbiased_and_holds_the_extreme_row():
    shard = posed(StandIn(0.05))
    x = X * (np.arange(7) > 0)
    sample = shard.visit_objective
    assert len(sample.y) < 0.08 * ROWS
    values = [stand_in.sample(shard.objective, 0.05, shard.survey[1], seed, np.asarray).value(x) for seed in range(40)]
    assert np.mean(values) == pytest.approx(shard.objective.value(x), rel=0.015)
    assert sample.at(x).hessian[0, 0] == pytest.approx(shard.point(x).hessian[0, 0], rel=1e-6)


def test_an_anchored_model_is_exact_there_and_errs_at_third_order():
    shard = posed(StandIn(0.02, X, X / 10))
    there, whole = shard.visit_objective.at(X), shard.point(X)
    np.testing.assert_allclose([there.value, *there.gradient], [whole.value, *whole.gradient], rtol=1e-9)
    errors = [abs(shard.visit_objective.value(x) - shard.objective.value(x)) for x in (1.1 * X, 1.01 * X)]
    assert errors[1] < errors[0] / 500


@pytest.mark.parametrize("wanted", [StandIn(0.05), StandIn(0.02, X, X / 10)], ids=["sample", "anchored"])
def test_a_takeover_builds_the_same_stand_in_and_reads_are_counted(wanted):
    steady, newcomer = posed(wanted), posed(wanted)
    steady.point(X, curved=True)
    assert steady.meter.rows == ROWS * (1 if wanted.anchor is None else 2), "the pass, and the survey for hard rows"
    assert steady.visit_objective.value(-X) == newcomer.visit_objective.value(-X)
    before = steady.meter.rows
    steady.visit_objective.at(2 * X, curved=True)
    assert 0 < steady.meter.rows - before < 0.08 * ROWS


def test_at_a_private_site_the_exact_rows_hold_a_crowd_of_every_level():
    def level_counts(least):
        hard = posed(StandIn(0.001, X, X / 10), least).visit_objective.hard
        return hard.design.transposed_times(np.ones(len(hard.y)))[3:6]

    assert level_counts(0).min() < 25 <= level_counts(25).min()


@pytest.mark.parametrize("taken", [1, 29])
def test_a_rare_number_is_in_crowds_too(taken):
    dose = np.where(np.arange(ROWS) < 30, 2.5, 0.0)
    chosen = (np.arange(ROWS) < taken) | (np.arange(ROWS) > ROWS - 100)
    inside = crowded(Rows(dose[:, None], least_summed=10), None, False, chosen)[:30].sum()
    assert inside == (10 if taken == 1 else 30)


@given(st.integers(0, 999), st.integers(2, 6))
def test_no_level_stands_out_of_the_chosen_rows_or_of_the_rest(seed, least):
    rng = np.random.default_rng(seed)
    columns = [rng.integers(-1, count, 80) for count in (1, 3)]
    chosen, counted = rng.random(80) < rng.random(), rng.random(80) < 0.9
    widened = in_crowds(chosen, counted, columns, least)
    assert (widened >= chosen & counted).all() and (widened <= counted).all()
    for level in (counted & (codes == code) for codes in columns for code in set(codes)):
        inside, outside = (level & widened).sum(), (level & ~widened).sum()
        assert inside >= min(least, level.sum()) and not 0 < outside < least


def test_a_survey_gives_the_moments_and_is_not_blinded_by_one_cell(monkeypatch):
    monkeypatch.setattr("adadmm.maths.design.survey.BLOCK_ENTRIES", 5_000)
    rows = posed(None).rows
    summary, extremeness = survey(rows)
    np.testing.assert_allclose(summary[1:], Summary.of(rows)[1:], rtol=1e-12, atol=1e-15)
    assert np.argsort(-extremeness)[:2].tolist() == [7, 8]
