"""Measure how fast each worker is, and its link."""

import statistics
from collections.abc import Mapping
from dataclasses import dataclass, field

from master_service.shards.slot import Slot

MEMORY_SECONDS = 1.0  # a pace covers about this much work, or the last three tasks if that is more
FORGET_SECONDS = 60.0  # after which a worker that was left idle gets another chance
HICCUP_SECONDS = 0.2  # a delay this short says nothing about a worker
LEAST_DECAY = 0.7  # of a pace's past at each task, which is what keeps the last three
IDLE_TURNS = 20  # times its recent work, if that is longer than `FORGET_SECONDS`
NOISE = 1.5  # a pace within this factor of the median counts as the median
LATE_SHARE = 1 / 4  # of the rows in flight, that one late answer is spread over; it may be a pause, and not a pace
DELAY_MEMORY_SECONDS = 10.0  # of work, for which the longest delay is remembered


@dataclass
class _Mean:
    """Of recent values."""

    total: float = 0.0
    count: float = 0.0

    def add(self, value: float, count: float, seconds: float) -> None:
        """`seconds` have passed since the last."""
        decay = max(LEAST_DECAY, 1 - seconds / MEMORY_SECONDS)
        self.total, self.count = decay * self.total + value, decay * self.count + count

    @property
    def value(self) -> float:
        return max(0.0, self.total / self.count) if self.count else 0.0


@dataclass
class Pace:
    """How fast one worker is. A delay is the time between two of its answers that it did not spend working.

    Answers come in bundles, so one delay may be negative, and only their sum tells anything.
    """

    computing: _Mean = field(default_factory=_Mean)  # seconds for a row
    delay: _Mean = field(default_factory=_Mean)  # of a task
    transfer: _Mean = field(default_factory=_Mean)  # the delay of a task that carries a layer
    longest_delay: float = 0.0
    passes: float = 1.0  # over its rows, that its last task made
    since: float = 0.0  # when it began the task that it is on, or fell idle
    in_flight: dict[int, Slot] = field(default_factory=dict)  # in the order that it works on them

    @property
    def current(self) -> Slot | None:
        return next(iter(self.in_flight.values()), None)

    def sent(self, slot: Slot, now: float) -> None:
        if not self.in_flight:
            self.since = now
        self.in_flight[slot.number] = slot

    def done(self, slot: Slot, seconds: float, load_seconds: float, rows: int, now: float) -> None:
        """To be called before the slot settles."""
        delay = now - self.since - seconds - load_seconds
        self.longest_delay = max(delay, self.longest_delay * (1 - min(1.0, seconds / DELAY_MEMORY_SECONDS)))
        self.delay.add(delay, 1, seconds)
        if slot.rows is not None and slot.lacks_layers:
            self.transfer.add(delay, 1, seconds)
        self._count(slot, seconds, rows, now)

    def abandon(self, now: float, load_seconds: float) -> None:
        """A worker that loses its task in hand never reports how slow it was."""
        if (slot := self.current) and (spent := self.spent(now, load_seconds)):
            self._count(slot, spent, slot.size, now)

    def spent(self, now: float, load_seconds: float, usual_delay: float = 0.0) -> float:
        """The least that the task in hand has cost, so that a straggler is caught before it first answers.

        Messages grow as a job goes on, and another worker's `usual_delay` may be the first sign of that.
        """
        if self.current is None:
            return 0.0
        delay = max(self.longest_delay, usual_delay)
        excused = HICCUP_SECONDS + 2 * (delay + (0.0 if self.current.is_loaded else load_seconds))
        return max(0.0, now - self.since - excused)

    def measured(self, now: float) -> float | None:
        """Seconds per row."""
        is_stale = not self.in_flight and now - self.since > max(FORGET_SECONDS, IDLE_TURNS * self.computing.total)
        return None if is_stale else self.computing.value or None

    def suspected(self, now: float, load_seconds: float, passes: float, usual_delay: float) -> float:
        """Seconds per row, by the task in hand. That may just be a hard one, so it counts for half."""
        if not (self.current and (spent := self.spent(now, load_seconds, usual_delay))):
            return 0.0
        return spent / 2 / passes / self.current.size / max(1.0, LATE_SHARE * len(self.in_flight))

    def _count(self, slot: Slot, seconds: float, rows: int, now: float) -> None:
        """A task that reads only a few of the rows shows its overhead, and not the pace."""
        del self.in_flight[slot.number]
        self.since = now
        if slot.rows is not None and rows >= slot.size:
            self.computing.add(seconds, rows, seconds)
            self.passes = rows / slot.size


def paces(workers: Mapping[str, Pace], now: float, load_seconds: float) -> dict[str, float]:
    """Seconds of computing per row for every worker. One that has shown nothing yet is taken to be typical."""
    measured = {name: seconds for name, pace in workers.items() if (seconds := pace.measured(now))}
    if not measured:
        return dict.fromkeys(workers, 1.0)
    passes = max(pace.passes for pace in workers.values())
    usual_delay = statistics.median_high(workers[name].longest_delay for name in measured)
    typical, found = statistics.median_low(measured.values()), {}
    for name, pace in workers.items():
        shown = max(measured.get(name, typical), pace.suspected(now, load_seconds, passes, usual_delay))
        found[name] = typical if 1 / NOISE < shown / typical < NOISE else shown
    return found
