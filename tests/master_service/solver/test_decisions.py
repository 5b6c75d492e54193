"""When the solver checks, gives a method up, retunes and stops."""

import math

import numpy as np
import pytest

from adadmm.shard.layers import Iterate
from adadmm.shard.visit import Refresh, Tuning
from master_service.admm.consensus import Standing
from master_service.history import History
from master_service.plan.metrics import DIAGONAL, HESSIAN
from master_service.plan.plan import Limits
from master_service.solver.budget import Budget
from master_service.solver.schedule import Schedule
from master_service.solver.stall import StallWatch
from master_service.solver.stiffness import FREEZE_AFTER, adapted
from master_service.solver.sweeps import Sweep
from master_service.solver.verdict import Measure, Verdict


def verdict(objective, excess):
    return Verdict(np.zeros(1), objective, objective, Measure.DUALITY_GAP, objective, excess, excess)


def sweeps_until_due(schedule, movements):
    return next(k for k, each in enumerate(movements, 1) if schedule.is_due(Sweep(Standing(0, 0.5, 0, 0), each, None)))


def test_a_newton_like_metric_is_checked_a_sweep_sooner():
    falling = [1e-1, 1e-5, 1e-9]
    assert [sweeps_until_due(Schedule(metric, 1e-8, 0, 1.0), falling) for metric in (HESSIAN, DIAGONAL)] == [2, 3]


def test_a_failed_check_recalibrates_the_signal():
    schedule = Schedule(DIAGONAL, 1e-5, 0, math.inf)
    assert sweeps_until_due(schedule, [1e-6]) == 1
    schedule.failed(verdict(1.0, 1e-3), 1e-5)
    assert sweeps_until_due(schedule, [1e-6, 1e-7, 2e-8, 0.9e-8]) == 4


def test_a_signal_that_never_falls_is_checked_all_the_same():
    assert sweeps_until_due(Schedule(HESSIAN, 1e-8, 0, 1.0), [1.0] * 99) == HESSIAN.first_check


@pytest.mark.parametrize(
    ("later", "has_stalled"),
    [(verdict(0.9, 0.1), False), (verdict(1.0, 0.04), False), (verdict(0.99999, 0.1), True), (verdict(2, 0.01), True)],
)
def test_progress_is_a_fair_gain_or_less_left_to_gain(later, has_stalled):
    watch = StallWatch(0)
    watch.see(verdict(1.0, 0.1), 0)
    watch.see(later, 30)
    assert watch.has_stalled(30, patience=30) == has_stalled
    assert watch.best.objective == min(1.0, later.objective)


@pytest.mark.parametrize(("curvature", "factor"), [(2.25, 1.5), (1.0, 1.0), (1e6, 2.0), (1e-6, 0.5)])
def test_the_diagonal_moves_towards_the_curvature_met(curvature, factor):
    before, after = (Iterate(np.full(2, x), np.full(2, -curvature * x), 0.0, np.ones(2)) for x in (0.0, 1.0))
    tuning = Tuning(Refresh.DIAGONAL, stiffness=3.0)
    assert adapted(tuning, [before], [after], 1).stiffness == pytest.approx(3 * factor)
    assert adapted(tuning, [before], [after], FREEZE_AFTER) == Tuning(Refresh.NEVER, stiffness=3.0)


def test_sweeps_are_limited_for_each_fit_and_seconds_over_all_incarnations():
    now, history = [10.0], History(shards=4, solve_seconds=3.0)
    budget = Budget(Limits(1e-8, sweeps=2, seconds=5.0, objective=None), history, lambda: now[0], began=10.0)
    budget.charge_sweep()
    assert (budget.limit(4), budget.limit(5)) == (None, "sweep_limit")
    budget.begin_fit()
    assert (budget.limit(8), budget.fit_sweeps) == (None, 0)
    now[0] = 12.0
    assert budget.limit() == "time_limit"
