import pytest

from adadmm.model.report.advice import advise


def worker(updates, busy, held_up):
    return {"updates": updates, "busy_seconds": busy, "held_up_seconds": held_up}


@pytest.fixture
def model(content):
    seconds = {"load": 1, "solve": 10, "master_wait": 9, "master_compute": 1}
    return content("logistic") | {"seconds": seconds, "workers": {"a": worker(20, 9, 4), "b": worker(20, 9, 5)}}


def test_equal_workers_are_not_blamed_for_the_waits(model):
    assert advise(model) == ["Nothing needs attention."]


@pytest.mark.parametrize(
    ("members", "options", "remedy"),
    [
        ({}, {}, "A faster machine could save"),
        ({"slow": {"rows": 9, "rows_dropped": 0}}, {}, "Its rows cannot move"),
        ({}, {"rho": 1.0, "tau": 1}, "On the paper's problem a larger --tau"),
        ({}, {"rho": 1.0, "tau": 11}, "A faster machine could save"),
    ],
)
def test_a_straggler_is_named_with_what_it_cost_and_a_remedy(model, members, options, remedy):
    model["members"], model["spec"] = members, model["spec"] | options
    model["workers"] = {
        "a": worker(40, 2, 0.5),
        "b": worker(40, 2, 0.5),
        "slow": worker(18, 9, 8),
        "idle": worker(0, 0, 0),
    }
    (line,) = advise(model)
    assert line.startswith("slow held the master up for 8.00 s of the 10.00 s solve, and its visits took 10.0 times")
    assert f"as long as the others'. {remedy}" in line


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"status": "sweep_limit"}, "--max-sweeps"),
        ({"status": "no_finite_optimum", "separated": ["school=none"]}, "'school=none' grow without limit"),
        ({"rows": 75, "rows_dropped": 25}, "25% of the rows"),
        ({"recoveries": 2}, "2 shards"),
        ({"fallbacks": ["a frozen metric"]}, "a frozen metric"),
        ({"seconds": {"load": 9, "solve": 1, "master_wait": 1, "master_compute": 0}}, "Parquet"),
        ({"seconds": {"load": 1, "solve": 9, "master_wait": 1, "master_compute": 8}}, "more workers will not help"),
    ],
)
def test_each_cause_gets_one_line(model, change, words):
    (line,) = advise(model | change)
    assert words in line


@pytest.mark.parametrize(
    ("best", "simple", "words"), [(0.01, 0.01, "--path-ratio"), (1, 1, "say little"), (0.1, 1, "--cv-rule 1se")]
)
def test_cross_validation_is_judged_by_where_its_best_alpha_lies(model, best, simple, words):
    path = {"alphas": [1, 0.1, 0.01], "nonzero": [1, 3, 4], "status": ["converged"] * 3}
    (line,) = advise(model | {"path": path, "cv": {"alpha_min": best, "alpha_1se": simple}, "alpha": best})
    assert words in line
