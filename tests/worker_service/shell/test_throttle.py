import math
import random
import statistics

import pytest

from worker_service.shell.throttle import Throttle


def test_a_throttled_task_takes_at_least_its_rows_over_the_rate():
    assert [Throttle(100).delay(50, elapsed) for elapsed in (0, 0.25, 2)] == [0.5, 0.25, 0]


def test_an_unthrottled_task_is_not_delayed():
    assert Throttle().delay(10**9, 0.1) == 0


def test_the_jitter_is_log_normal():
    throttle = Throttle(1, jitter=0.5, chance=random.Random(0))
    logs = [math.log(throttle.delay(1, 0)) for _ in range(10_000)]
    assert (statistics.mean(logs), statistics.stdev(logs)) == pytest.approx((0, 0.5), abs=0.02)
