"""Where the master is, and whether it has gone for good."""

import math
import time

from adadmm.errors import AdadmmError
from adadmm.wire.address_file import read_address
from adadmm.wire.errors import UnreachableError
from adadmm.wire.link import Ending
from worker_service.shell.options import JoiningOptions


class Whereabouts:
    def __init__(self, options: JoiningOptions) -> None:
        self._options = options
        self._has_seen_file = self._has_shut_down = False
        self._give_up_at = math.inf

    def address(self) -> str:
        """A file is read for each attempt, since the next master may be elsewhere. It blocks."""
        if (path := self._options.master_file) is None:
            return self._options.master
        if (address := read_address(path)) is None:
            self._has_shut_down = self._has_seen_file
            raise UnreachableError(f"no master has written its address to {path}")
        self._has_seen_file = True
        return address

    def note_parting(self, ending: Ending, timeout: float) -> None:
        """A broken link may be the network's fault, so the master gets one more timeout in which to be found."""
        self._has_shut_down, self._give_up_at = ending is Ending.GOODBYE, time.monotonic() + timeout

    def is_worth_dialling(self) -> bool:
        """Raises if we are to exit with a master that went without a word."""
        if not self._options.exit_with_master:
            return True
        if not self._has_shut_down and time.monotonic() > self._give_up_at:
            raise AdadmmError("the master was lost and has not come back, and --exit-with-master is given")
        return not self._has_shut_down
