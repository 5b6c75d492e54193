"""What is decided before a fit."""

import numpy as np
import pytest

from adadmm.spec import WarmStart
from tests.master_service.plans import planned


@pytest.mark.parametrize(
    ("options", "metric", "tol", "sweeps"),
    [
        ({}, "hessian", 1e-8, 1000),
        ({"rows": 10**7}, "hessian", 1e-10, 1000),
        ({"width": 5199}, "hessian", 1e-8, 1000),
        ({"width": 5_200}, "diagonal", 1e-5, 5000),
        ({"width": 1500, "alpha": 0.1, "l1_ratio": 1.0}, "diagonal", 1e-5, 5000),
        ({"width": 800, "shards": 256}, "diagonal", 1e-5, 5000),
        ({"width": 600, "loss": "multinomial", "labels": ("a", "b", "c")}, "kronecker", 1e-5, 5000),
        ({"loss": "hinge"}, "hessian", 1e-5, 1000),
        ({"loss": "pca"}, "scalar", 1e-5, 5000),
        ({"rho": 1.0}, "scalar", 1e-5, 5000),
    ],
)
def test_the_defaults_are_those_of_the_manual(options, metric, tol, sweeps):
    plan = planned(**options)
    assert (plan.metric.name, plan.limits.tol, plan.limits.sweeps) == (metric, pytest.approx(tol), sweeps)


def test_the_ladder_ends_in_classical_admm_and_the_papers_algorithm_has_none():
    plan = planned(tau=8)
    first, *_, last = plan.rungs(plan.metric)
    assert (first.tau, first.tuning.exact) == (8, False)
    assert (last.tau, last.tuning.exact, last.tuning.relaxation, last.tuning.metric) == (1, True, 1, "fixed")
    paper = planned(rho=2.0, gamma=3.0)
    assert [(each.rho, each.gamma, each.caution) for each in paper.rungs(paper.metric)] == [(2.0, 3.0, 0.0)]


def test_shifted_coordinates_predict_as_the_users_do():
    start = WarmStart(("3", "1"), (2.0, -1.0), (5.0,))
    plan = planned(mean=np.array([1e4, 1.0, -50.0]), warm_start=start)
    x, row = plan.warm_start(), np.array([3.0, 4.0, 5.0])
    assert plan.unknowns.shift.tolist() == [1e4, 0, -50]
    assert (row - plan.unknowns.shift) @ x[:-1] + x[-1] == 2 * 5 - 3 + 5
    assert plan.to_user(x).ravel().tolist() == [-1, 0, 2, 5]
