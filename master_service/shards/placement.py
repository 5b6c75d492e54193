"""Which worker has each of a job's shards, as workers come, go, fail and fall behind."""

from collections import Counter
from collections.abc import Callable, Sequence

from adadmm.errors import AdadmmError
from adadmm.text.names import listed
from adadmm.versions.capabilities import Peer
from master_service.events import Noted, NoteKind, WorkerJoined, WorkerLeft
from master_service.history import History
from master_service.shards import balance
from master_service.shards.pace import Pace, paces
from master_service.shards.slot import Slot
from master_service.shards.strikes import Strikes


class Placement:
    def __init__(
        self,
        job: str,
        clock: Callable[[], float],
        history: History,
        note: Callable[[Noted], None],
        release: Callable[[str, int], None],
    ) -> None:
        """`release` tells a worker to forget a shard."""
        self.slots: list[Slot] = []
        self.workers: dict[str, Pace] = {}
        self.peers: dict[str, Peer] = {}
        self.wanted = 0  # workers that are awaited
        self.expected = 0  # workers that the job had before its master restarted
        self.lagging = 0  # shards on stragglers, as of the last tick
        self.balancer = balance.Balancer()
        self._clock, self._history, self._note, self._release = clock, history, note, release
        self._unplaced: dict[int, Slot] = {}
        self._unsuited: dict[int, set[str]] = {}  # by shard, the workers that have been turned away
        self._wanted_instead = ""
        self._distrusted: set[str] = set()  # workers whose last answer was unusable
        self._needs: set[str] = set()
        self._placed: list[Slot] = []  # since `place` was last called
        self._strikes = Strikes(job, clock)

    def lay_out(self, slots: Sequence[Slot]) -> None:
        self.slots = list(slots)
        self._unplaced = {slot.number: slot for slot in slots if slot.worker is None}

    def require(self, capability: str) -> bool:
        owners = {slot.owner for slot in self.slots if slot.owner}
        needed = owners & self.workers.keys() or self.workers
        if any(capability not in self.peers[name].capabilities for name in needed):
            return False
        self._needs.add(capability)
        return True

    def turn_away(self, shard: int, worker: str, wanted: str) -> None:
        """This worker cannot serve the shard, unless it joins again. With no other left, the job waits for `wanted`."""
        slot, self._wanted_instead = self.slots[shard], wanted
        if slot.worker == worker:
            self._unsuited.setdefault(shard, set()).add(worker)
            self._withdraw(slot)
            self._unplace(slot)

    @property
    def waiting_for(self) -> str:
        """Whom the job cannot go on without, if anybody."""
        if self.wanted:
            return "a worker" if self.wanted == 1 else f"{self.wanted} workers ({len(self.workers)} connected)"
        if absent := [slot.owner for slot in self._unplaced.values() if slot.owner and slot.owner not in self.workers]:
            return f"member {listed(absent)}"
        if any(not self._suited(slot) for slot in self._unplaced.values() if slot.number in self._unsuited):
            return self._wanted_instead
        return "a worker" if self._unplaced and not self.workers else ""

    @property
    def counts(self) -> dict[str, int]:
        """Of each worker's shards."""
        return dict(Counter(slot.worker for slot in self.slots if slot.worker))

    # Events

    def joined(self, joining: WorkerJoined) -> None:
        worker, peer = joining.worker, joining.peer
        self.left(WorkerLeft(worker, orderly=True))
        self._strikes.joined(joining)
        for turned_away in self._unsuited.values():
            turned_away.discard(worker)
        if not (objection := peer.objection(self._needs)):
            self.workers[worker], self.peers[worker] = Pace(), peer
            self.balancer.start_afresh()
        elif any(slot.owner == worker for slot in self.slots):
            raise AdadmmError(objection)

    def left(self, leaving: WorkerLeft) -> None:
        pace = self.workers.pop(worker := leaving.worker, None)
        if pace is None:
            return
        self._distrusted.discard(worker)
        self._strikes.left(leaving, pace.current)
        for slot in self.slots:
            if slot.worker == worker:
                self._unplace(slot)

    def succeeded(self, worker: str) -> None:
        self._distrusted.discard(worker)

    def failed(self, slot: Slot, worker: str, cause: str) -> None:
        self._strikes.failed(slot, f"{worker}, {cause}")
        self._distrusted.add(worker)
        self._withdraw(slot)
        self._unplace(slot)

    def tick(self, *, may_move: bool) -> None:
        """Judge the workers' pace, and move shards off slow or crowded ones."""
        self._strikes.tick()
        now, candidates = self._clock(), self._candidates()
        if not any(pace.measured(now) for pace in candidates.values()):
            return
        computing = paces(candidates, now, self.balancer.load_seconds)
        if may_move and not self._unplaced:
            for slot, worker in self.balancer.moves(self.slots, candidates, now).items():
                self._move(slot, worker, now)
        self.lagging = balance.lagging(self.slots, computing)

    def place(self) -> list[Slot]:
        """Find workers for the shards that lack one. Returns those that have a new one since the last call."""
        if self._unplaced and self.workers:
            self._place_unplaced()
        placed, self._placed = self._placed, []
        return placed

    def _candidates(self) -> dict[str, Pace]:
        return {name: pace for name, pace in self.workers.items() if name not in self._distrusted} or self.workers

    def _suited(self, slot: Slot) -> set[str]:
        return {name for name in self.workers if slot.owner in (None, name)} - self._unsuited[slot.number]

    def _place_unplaced(self) -> None:
        now = self._clock()
        pace = paces(dict(sorted(self._candidates().items())), now, self.balancer.load_seconds)
        burden = balance.burdens(self.slots, pace)
        for slot in list(self._unplaced.values()):
            worker = slot.owner or balance.quickest(slot, burden, pace)
            if worker in self._unsuited.get(slot.number, ()):
                worker = min(self._suited(slot), default="")
            if worker not in self.workers or now < slot.not_before:
                continue
            if slot.epoch:
                self._history.recoveries += 1
                message = f"shard {slot.number} goes on from its last state on {worker}"
                self._note(Noted(NoteKind.RECOVERY, message, worker))
            if worker in burden:
                burden[worker] += slot.size * pace[worker]
            del self._unplaced[slot.number]
            self._place(slot, worker)

    def _move(self, slot: Slot, worker: str, now: float) -> None:
        """A task in flight is asked again of the new worker."""
        assert slot.worker is not None
        self._note(Noted(NoteKind.MOVE, f"moved shard {slot.number} from {slot.worker} to {worker}", worker))
        self._history.moves += 1
        if (loser := self.workers[slot.worker]).current is slot:
            loser.abandon(now, self.balancer.load_seconds)
        self._withdraw(slot)
        self._place(slot, worker)

    def _place(self, slot: Slot, worker: str) -> None:
        slot.place(worker)
        self._placed.append(slot)

    def _unplace(self, slot: Slot) -> None:
        slot.place(None)
        self._unplaced[slot.number] = slot

    def _withdraw(self, slot: Slot) -> None:
        """Take a shard from a worker that lives on."""
        assert slot.worker is not None
        self.workers[slot.worker].in_flight.pop(slot.number, None)
        self._release(slot.worker, slot.number)
