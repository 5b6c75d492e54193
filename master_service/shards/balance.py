"""Decide which shards are worth moving."""

import statistics
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set

from master_service.shards.pace import FORGET_SECONDS, HICCUP_SECONDS, Pace, paces
from master_service.shards.slot import Slot

STRAGGLER = 2.0  # times as long over a sweep as the typical worker
WORTHWHILE = 0.8  # moves must shorten a sweep to this share
LEAST_GAIN = 0.99  # and each of them to this, or rounding would swap shards between equals
PASSES_AHEAD = 10  # what a job is assumed to have left, until it has run for longer
TRANSFERS = 3  # tasks that first took a shard's rows, its problem and its iterate to a worker; a move repeats them all


class Balancer:
    """A plan of moves must repay reading the rows again, and sending each shard's state.

    Shards that go back to a worker which was relieved show that the paces waver. Each time that they do, the next plan
    must stay worthwhile for twice as long before it is believed.
    """

    def __init__(self) -> None:
        self.load_seconds = 0.0  # the longest that reading a part has taken
        self.passes = 0.0  # over all the rows, so far
        self.start_afresh()

    def start_afresh(self) -> None:
        """For when a worker joins."""
        self._relieved: set[str | None] = set()
        self._returns = 0
        self._due: tuple[set[str | None], float] | None = None  # the workers that a plan would relieve, and since when

    def moves(self, slots: Sequence[Slot], workers: Mapping[str, Pace], now: float) -> dict[Slot, str]:
        """Those to make now."""
        moves, before, after = _plan(slots, *_with_links(slots, workers, paces(workers, now, self.load_seconds)))
        cost = self._cost(moves, workers)
        if after > WORTHWHILE * before or (before - after) * max(PASSES_AHEAD, self.passes) <= cost:
            self._due = None
            return {}
        losers = {slot.worker for slot in moves}
        if self._due is None or self._due[0].isdisjoint(losers):
            self._due = losers, now
        is_return = not self._relieved.isdisjoint(moves.values())
        if now - self._due[1] < min(FORGET_SECONDS, cost * (2.0 ** min(self._returns + is_return, 10) - 1)):
            return {}
        self._returns, self._relieved, self._due = self._returns + is_return, self._relieved | losers, None
        return moves

    def _cost(self, moves: Mapping[Slot, str], workers: Mapping[str, Pace]) -> float:
        """The seconds that they take the busiest of their new workers. A link that is untried is taken to be slow."""
        slowest_link = max(pace.transfer.value for pace in workers.values())
        parts = Counter(target for target, _ in {(target, slot.source.part) for slot, target in moves.items()})
        costs = [0.0]
        for target, shards in Counter(moves.values()).items():
            link = workers[target].transfer
            costs += [
                parts[target] * self.load_seconds + shards * TRANSFERS * (link.value if link.count else slowest_link)
            ]
        return HICCUP_SECONDS + max(costs)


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


def _with_links(
    slots: Sequence[Slot], workers: Mapping[str, Pace], computing: Mapping[str, float]
) -> tuple[dict[str, float], set[str]]:
    """Each worker's pace with the usual link's delay, and those whose own link is not much worse.

    Delays vary too much with the messages in flight to say who is slow. So they may forbid a move, but never cause one.
    """
    rows = max(pace.passes for pace in workers.values()) * sum(slot.size for slot in slots) / len(slots)
    delay = statistics.median_high([pace.delay.value for pace in workers.values() if pace.delay.count] or [0.0]) / rows
    paced = {name: seconds + delay for name, seconds in computing.items()}
    return paced, {name for name, pace in workers.items() if pace.delay.value / rows <= STRAGGLER * paced[name]}


def _plan(slots: Sequence[Slot], pace: Mapping[str, float], takers: Set[str]) -> tuple[dict[Slot, str], float, float]:
    """Unload the slowest worker for as long as that helps. Returns the moves, and a sweep's time before and after."""
    burden = burdens(slots, pace)
    before = max(burden.values())
    movable: dict[str | None, list[Slot]] = {}
    for slot in slots:
        movable.setdefault(slot.worker, []).append(slot)

    moves: dict[Slot, str] = {}
    while movable.get(slowest := max(burden, key=burden.__getitem__)):
        slot = movable[slowest].pop()
        target = quickest(slot, {name: seconds for name, seconds in burden.items() if name in takers}, pace)
        if burden[target] + slot.size * pace[target] >= LEAST_GAIN * burden[slowest]:
            break
        burden[slowest] -= slot.size * pace[slowest]
        burden[target] += slot.size * pace[target]
        moves[slot] = target
    return moves, before, max(burden.values())
