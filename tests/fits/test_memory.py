"""A fit's plan keeps within the memory of the master and the workers."""

import pytest

from adadmm import AdadmmError
from adadmm.host.memory_limit import Room
from master_service.events import Reserve, Send, Stepped
from master_service.job.job import RunningJob
from master_service.plan.memory import Memory
from tests.oracles.problems import plain_case

# Hessians of 61 unknowns in three shards take 625 kB on the master, and 327 kB on each of three workers.
AMPLE, SMALL = Room(2e6, 1e6, "the container's limit"), Room(1.3e6, 1e6, "ulimit -d")


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", rows=400, width=60, alpha=0.1, l1_ratio=0)


def within(cluster, memory):
    cluster.job = RunningJob("job", cluster.spec, 1, lambda: cluster.now, memory=lambda: memory)
    return cluster


@pytest.mark.parametrize(
    ("memory", "who"), [(Memory(master=SMALL), "the master"), (Memory(worker=SMALL, workers=3), "a worker")]
)
def test_cheaper_curvature_is_chosen_and_reaches_the_optimum(case, memory, who):
    model = within(case.cluster(), memory).run()
    assert model["metric"] == "diagonal"
    assert model["objective"] == pytest.approx(case.optimum(), rel=1e-5)
    assert f"of memory on {who}, which has" in model["notes"][-1]


def test_a_fit_reserves_its_share_before_it_solves_and_sends_nothing_meanwhile(case):
    cluster, batches = within(case.cluster(), Memory(AMPLE, AMPLE, 3)), []
    cluster.observers.append(lambda _, instructions: batches.append(instructions))
    model = cluster.run()
    assert (model["metric"], [note for note in model["notes"] if "memory" in note]) == ("hessian", [])
    (at,) = [k for k, batch in enumerate(batches) if any(isinstance(each, Reserve) for each in batch)]
    assert not any(isinstance(each, Send) for each in batches[at])
    assert not any(isinstance(each, Stepped) for batch in batches[:at] for each in batch)
    assert 0.625 < batches[at][-1].share < 0.7


def test_a_small_fit_reserves_nothing(case):
    cluster, seen = within(case.cluster(), Memory(Room(4e9))), []
    cluster.observers.append(lambda _, instructions: seen.extend(instructions))
    cluster.run()
    assert not any(isinstance(each, Reserve) for each in seen)


@pytest.mark.parametrize(
    ("options", "free", "what"),
    [
        ({"metric": "hessian"}, 3e5, "Hessians of 61 unknowns"),
        ({"alpha": 0, "l1_ratio": None, "standard_errors": True}, 3e5, "the standard errors of 61 unknowns"),
        ({}, 1e4, "the coefficients of 61 unknowns"),
    ],
)
def test_what_can_never_fit_is_refused_with_the_figures(case, options, free, what):
    figures = r"need about \d+ kB of memory on the master, which has \d+ kB for that, of 2 MB \(ulimit -d\)"
    with pytest.raises(AdadmmError, match=f"{what} {figures}"):
        within(case.cluster(**options), Memory(Room(2e6, 2e6 - free, "ulimit -d"))).run()
