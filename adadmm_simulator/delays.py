"""How long simulated workers take. A delay is any function of a worker's number and its own random generator."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from numbers import Integral

from numpy.random import Generator

from adadmm.data.sources.files import natural_order
from adadmm.errors import InputError, OptionError
from adadmm.model.model import Model

Delay = Callable[[int, Generator], float]  # the seconds that a visit to all of a worker's rows takes


@dataclass(frozen=True)
class Conditions:
    """A delay, with what else a worker suffers."""

    delay: Delay
    stragglers: tuple[int, ...] = ()  # the workers that it singles out
    is_per_pass: bool = False
    latency: float = 0.0
    bandwidth: float = math.inf
    crash_probability: float = 0.0
    downtime: float = 0.0

    def __call__(self, worker: int, rng: Generator) -> float:
        return self.delay(worker, rng)

    @staticmethod
    def of(delay: Delay) -> "Conditions":
        if not callable(delay):
            raise OptionError("delay", "must be a function of (worker, rng), such as delays.constant(1)")
        return delay if isinstance(delay, Conditions) else Conditions(delay)


def constant(seconds: float = 1.0, stragglers: Mapping[int, float] | None = None) -> Delay:
    """`stragglers` says how many times as long some workers take, by their numbers."""
    slow = dict(stragglers or {})
    check_within("seconds", seconds)
    for worker, factor in slow.items():
        if not isinstance(worker, Integral) or worker < 0:
            raise OptionError("stragglers", f"names workers by their numbers from 0, not by {worker!r}")
        check_within("stragglers", factor)
    return Conditions(lambda worker, _: seconds * slow.get(worker, 1.0), tuple(slow))


def log_normal(median: float = 1.0, sigma: float = 0.5) -> Delay:
    check_within("median", median)
    check_within("sigma", sigma)
    return lambda _, rng: median * rng.lognormal(0.0, sigma)


def pareto(least: float = 1.0, shape: float = 2.0) -> Delay:
    """A visit outlasts t with the probability (least / t) ** shape."""
    check_within("least", least)
    check_within("shape", shape, above_zero=True)
    return lambda _, rng: least * (1 + rng.pareto(shape))


def arrivals(probabilities: Sequence[float]) -> Delay:
    """At each whole second, a worker at work arrives with its own probability. The list repeats if it is short."""
    chances = list(probabilities)
    for chance in chances or [math.nan]:
        check_within("probabilities", chance, most=1, above_zero=True)
    return lambda worker, rng: float(rng.geometric(chances[worker % len(chances)]))


def replay(model: Model) -> Delay:
    """Each worker's visits take as long as they did in this fit, in turn, and then from the start again."""
    if not isinstance(model, Model):
        raise OptionError("model", f"must be a Model, such as `Model.load(path)`, not a {type(model).__name__}")
    visits, seconds = model["visits"], defaultdict(list)
    for name, start, end in zip(visits["worker"], visits["start"], visits["end"], strict=True):
        seconds[name].append(end - start)
    if not seconds:
        raise InputError("the model has no timeline to replay, since its fit took no visits")
    return _Replay([seconds[name] for name in sorted(seconds, key=natural_order)])


def per_pass(delay: Delay) -> Delay:
    """The seconds are those of reading the rows once, as under --throttle. An exact visit reads them several times."""
    return replace(Conditions.of(delay), is_per_pass=True)


def with_link(delay: Delay, latency: float = 0.0, bandwidth: float = math.inf) -> Delay:
    """Each message takes `latency` seconds, and its real size at `bandwidth` bytes a second."""
    check_within("latency", latency)
    check_within("bandwidth", bandwidth, most=math.inf, above_zero=True)
    return replace(Conditions.of(delay), latency=latency, bandwidth=bandwidth)


def with_crashes(delay: Delay, probability: float, downtime: float = 1.0) -> Delay:
    """At each visit the worker may die, with all that it holds. It starts again after `downtime` seconds."""
    check_within("probability", probability, most=1)
    check_within("downtime", downtime)
    return replace(Conditions.of(delay), crash_probability=probability, downtime=downtime)


def check_within(field: str, value: float, *, most: float = 1e9, above_zero: bool = False) -> None:
    try:
        is_within = (value > 0 if above_zero else value >= 0) and value <= most
    except TypeError:
        is_within = False
    if not is_within:
        raise OptionError(field, f"must be {'above' if above_zero else 'from'} 0 and up to {most:g}, not {value!r}")


class _Replay:
    """Each run has new generators, and so starts from the beginning."""

    def __init__(self, seconds: Sequence[Sequence[float]]) -> None:
        self._seconds = seconds
        self._places: dict[int, tuple[Generator, Iterator[float]]] = {}

    def __call__(self, worker: int, rng: Generator) -> float:
        if worker not in self._places or self._places[worker][0] is not rng:
            self._places[worker] = rng, cycle(self._seconds[worker % len(self._seconds)])
        return next(self._places[worker][1])
