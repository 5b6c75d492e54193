"""A task whose worker is lost again and again is blamed on the real cause."""

import itertools
from dataclasses import replace

import pytest

from adadmm import AdadmmError
from adadmm.shard.visit import Visit
from adadmm.tasks import Failure, Request
from master_service.events import Parting, Send, WorkerJoined, WorkerLeft
from tests.oracles.problems import plain_case


@pytest.fixture(scope="module")
def case():
    return plain_case("logistic", rows=160, width=3, alpha=0.01, l1_ratio=0.5)


def losing(case, times, parting=Parting.BROKEN, *, is_same=True, returns=None, was_exhausted=False):
    """Its one worker is lost at each of its first visits, and `returns` so many times."""
    cluster, losses = case.cluster(0), itertools.count(1)

    def join(count):
        cluster.join("w")
        cluster._inbox[-1] = WorkerJoined("w", instance="0" if is_same else str(count), was_exhausted=was_exhausted)

    def observe(_, instructions):
        sent = [each.message for each in instructions if isinstance(each, Send) and isinstance(each.message, Request)]
        if any(isinstance(each.task, Visit) for each in sent) and (count := next(losses)) <= times:
            cluster.kill("w", noticed_after=1e9)
            cluster.post(WorkerLeft("w", parting=parting))
            if returns is None or count <= returns:
                cluster.at(cluster.now + 0.5, lambda: join(count))

    join(0)
    cluster.observers.append(observe)
    return cluster


def test_a_link_that_flaps_does_not_count_against_the_task(case):
    model = losing(case, 19).run()
    assert (model["recoveries"], model["objective"]) == (19, pytest.approx(case.optimum(), rel=2e-8))


@pytest.mark.parametrize(
    ("how", "message"),
    [
        ({}, "link dropped 20 times .* w kept running, but its connection broke; check the network"),
        ({"parting": Parting.SILENT}, "w kept running, but its heartbeats stopped; .*--worker-timeout"),
        ({"is_same": False}, "failed 5 times .* w died and was started again"),
        ({"is_same": False, "returns": 4}, "failed 5 times .* w was lost, as its connection broke, and has not come"),
        ({"parting": Parting.EXHAUSTED}, "failed 5 times .* the master ran out of memory"),
        ({"was_exhausted": True}, "failed 5 times .* w ran out of memory for a message"),
    ],
)
def test_the_error_names_the_cause(case, how, message):
    with pytest.raises(AdadmmError, match=message):
        losing(case, 100, **how).run()


def test_a_last_death_does_not_hide_what_workers_said_before(case):
    cluster, answers = case.cluster(1), itertools.count(1)

    def deliver(event):
        if next(answers) == 5:
            cluster.kill(event.worker)
        return [(0.0, replace(event, answer=replace(event.answer, result=Failure("the rows are too large"))))]

    cluster.deliver = deliver
    with pytest.raises(AdadmmError, match="earlier worker, w0, the rows are too large; the last time, w0 was lost"):
        cluster.run()
