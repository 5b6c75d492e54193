"""Measure how fast each worker is, and decide which shards are worth moving."""

import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from master_service.shards.slot import Slot

MEMORY_SECONDS = 1.0  # a pace covers about this much work, or the last three tasks if that is more
FORGET_SECONDS = 60.0  # after which a worker that was left idle gets another chance
HICCUP_SECONDS = 0.2  # a delay this short says nothing about a worker
LEAST_DECAY = 0.7  # of a pace's past at each task, which is what keeps the last three
IDLE_TURNS = 20  # times its recent work, if that is longer than `FORGET_SECONDS`
NOISE = 1.5  # a pace within this factor of the median counts as the median
STRAGGLER = 2.0  # times as long over a sweep as the typical worker
WORTHWHILE = 0.8  # moves must shorten a sweep to this share
LEAST_GAIN = 0.99  # and each of them to this, or rounding would swap shards between equals


@dataclass
class Pace:
    """How fast one worker is."""

    seconds: float = 0.0  # these two are sums over its recent tasks
    rows: float = 0.0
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

    def done(self, slot: Slot, seconds: float, rows: int, now: float) -> None:
        """A task that reads only a few of the rows shows its overhead, and not the pace."""
        del self.in_flight[slot.number]
        self.since = now
        if slot.rows is not None and rows >= slot.size:
            decay = max(LEAST_DECAY, 1 - seconds / MEMORY_SECONDS)
            self.seconds, self.rows = decay * self.seconds + seconds, decay * self.rows + rows
            self.passes = rows / slot.size

    def spent(self, now: float, load_seconds: float) -> float:
        """The least that the task in hand has cost, so that a straggler is caught before it first answers."""
        if self.current is None:
            return 0.0
        excused = HICCUP_SECONDS + (0.0 if self.current.is_loaded else 2 * load_seconds)
        return max(0.0, now - self.since - excused)

    def measured(self, now: float) -> float | None:
        """Seconds per row."""
        is_stale = not self.in_flight and now - self.since > max(FORGET_SECONDS, IDLE_TURNS * self.seconds)
        return self.seconds / self.rows if self.seconds and not is_stale else None


def paces(workers: Mapping[str, Pace], now: float, load_seconds: float) -> dict[str, float]:
    """Seconds per row for every worker. One that has shown nothing yet is taken to be typical."""
    measured = {name: pace.measured(now) for name, pace in workers.items()}
    if not any(measured.values()):
        return dict.fromkeys(workers, 1.0)
    passes = max(pace.passes for pace in workers.values())
    typical, found = statistics.median_low(filter(None, measured.values())), {}
    for name, pace in workers.items():
        # A task in hand may just be a hard one, so it counts for half.
        in_hand = pace.spent(now, load_seconds) / 2 / (passes * pace.current.size) if pace.current else 0.0
        shown = max(measured[name] or typical, in_hand)
        found[name] = typical if 1 / NOISE < shown / typical < NOISE else shown
    return found


def burdens(slots: Iterable[Slot], pace: Mapping[str, float]) -> dict[str, float]:
    """How long each worker takes over a sweep."""
    seconds = dict.fromkeys(pace, 0.0)
    for slot in slots:
        if slot.worker in seconds:
            seconds[slot.worker] += slot.size * pace[slot.worker]
    return seconds


def lagging(slots: Sequence[Slot], pace: Mapping[str, float]) -> int:
    """How many shards are on a straggler, or on no worker."""
    burden = burdens(slots, pace)
    typical = statistics.median_low([seconds for seconds in burden.values() if seconds] or [0.0])
    return sum(slot.worker not in burden or burden[slot.worker] > STRAGGLER * typical for slot in slots)


def quickest(slot: Slot, burden: Mapping[str, float], pace: Mapping[str, float]) -> str:
    """The worker that would finish its sweep first with this shard added."""
    return min(burden, key=lambda name: burden[name] + slot.size * pace[name])


def plan_moves(
    slots: Sequence[Slot], pace: Mapping[str, float], load_seconds: float, passes_ahead: float
) -> dict[Slot, str]:
    """Unload the slowest worker for as long as that helps. The plan stands only if it repays reading the rows again."""
    burden = burdens(slots, pace)
    before = max(burden.values())
    movable: dict[str | None, list[Slot]] = {}
    for slot in slots:
        movable.setdefault(slot.worker, []).append(slot)

    moves: dict[Slot, str] = {}
    while movable.get(slowest := max(burden, key=burden.__getitem__)):
        slot = movable[slowest].pop()
        target = quickest(slot, burden, pace)
        if burden[target] + slot.size * pace[target] >= LEAST_GAIN * burden[slowest]:
            break
        burden[slowest] -= slot.size * pace[slowest]
        burden[target] += slot.size * pace[target]
        moves[slot] = target

    after = max(burden.values())
    reads = [target for target, _ in {(target, slot.source.part) for slot, target in moves.items()}]
    cost = HICCUP_SECONDS + load_seconds * max(map(reads.count, reads), default=0)
    return moves if after <= WORTHWHILE * before and (before - after) * passes_ahead > cost else {}
