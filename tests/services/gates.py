"""Hold a real worker inside a chosen visit, so that a fault meets the job at the same point on any machine.

As a script, this is `adadmm-worker` with one change: its k-th visit lasts for as long as the file $GATES/k exists.
"""

import itertools
import os
import time
from pathlib import Path

from adadmm.shard.visit import Visit
from worker_service import cli
from worker_service.holdings import Holdings


class Gates:
    """One worker's. All are open at first."""

    def __init__(self, folder):
        folder.mkdir(exist_ok=True)
        self._folder = folder
        # The script loads NumPy before the worker can apply its --threads.
        self.environment = {"GATES": str(folder), "OPENBLAS_NUM_THREADS": "1"}

    def hold_after(self, visits):
        """Let it finish so many visits since it started, and no more."""
        gate = self._folder / str(visits + 1)
        gate.touch()
        self.open(but=gate)

    def open(self, but=None):
        for gate in set(self._folder.iterdir()) - {but}:
            gate.unlink()


def main():
    perform, visits = Holdings.perform, itertools.count(1)

    def perform_once_open(holdings, request, *more):
        if isinstance(request.task, Visit):
            gate = Path(os.environ["GATES"], str(next(visits)))
            while gate.exists():
                time.sleep(0.01)
        return perform(holdings, request, *more)

    Holdings.perform = perform_once_open
    cli.main()


if __name__ == "__main__":
    main()
