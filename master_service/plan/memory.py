"""What curvature takes of the memory that the master and the workers have for jobs."""

import math
from dataclasses import dataclass

from adadmm.host.memory_limit import NO_LIMIT, Room, in_bytes

# Copies of a shard's curvature at the peak, with those on their way: for each shard, and besides. They are measured.
MASTER_COPIES = 5, 6
WORKER_COPIES = 4, 7
MASTER_SHARE, WORKER_SHARE = 0.9, 0.75  # that curvature may take; the rest is for vectors, and for rows


@dataclass(frozen=True)
class Memory:
    """It does not follow what other jobs hold, so a job's plan never depends on its neighbours."""

    master: Room = NO_LIMIT
    worker: Room = NO_LIMIT  # of the one that has least
    workers: int = 1

    def on_master(self, cells: float, shards: int) -> float:
        """Bytes, for curvature of so many numbers in each shard."""
        return 8 * cells * (MASTER_COPIES[0] * shards + MASTER_COPIES[1])

    def on_worker(self, cells: float, shards: int) -> float:
        return 8 * cells * (WORKER_COPIES[0] * math.ceil(shards / self.workers) + WORKER_COPIES[1])

    def most_cells(self, shards: int) -> float:
        return min(
            MASTER_SHARE * self.master.free / self.on_master(1, shards),
            WORKER_SHARE * self.worker.free / self.on_worker(1, shards),
        )

    def shortage(self, cells: float, shards: int) -> str | None:
        """The figures, if such curvature does not fit. They follow the word "need"."""
        for need, share, room, who in (
            (self.on_master(cells, shards), MASTER_SHARE, self.master, "the master"),
            (self.on_worker(cells, shards), WORKER_SHARE, self.worker, "a worker"),
        ):
            if need > share * room.free:
                return figures(need, share * room.free, room, who)
        return None


UNLIMITED = Memory()


def figures(need: float, available: float, room: Room, who: str) -> str:
    has = f"{in_bytes(available)} for that, of {in_bytes(room.limit)} ({room.origin})"
    return f"about {in_bytes(need)} of memory on {who}, which has {has}"
