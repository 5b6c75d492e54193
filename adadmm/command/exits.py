"""The ways that a command ends."""

import re
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum

from adadmm.language.mistakes import lines_of
from adadmm.text.inert import for_terminal


class ExitStatus(IntEnum):
    CONVERGED = 0
    FAILED = 1
    BAD_INPUT = 2
    NOT_CONVERGED = 3
    INTERRUPTED = 128 + signal.SIGINT
    TERMINATED = 128 + signal.SIGTERM


class Terminated(BaseException):
    """SIGTERM arrived. Unlike Ctrl-C it cancels nothing, since it comes from a scheduler or a shutdown."""


@contextmanager
def sigterm_raises() -> Iterator[None]:
    """Let SIGTERM unwind the command, so that the terminal is restored and no draft of a file is left."""

    def terminate(*_: object) -> None:
        raise Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


def remark(line: str) -> None:
    """Say something that is not a result. It is one line, unless it is a list or ends by pointing at a mistake."""
    items = re.split(r"\n(?=- )", line) if re.match(r".*:\n- ", line) else [line]
    print(*(for_terminal(each) for item in items for each in lines_of(item)), sep="\n", file=sys.stderr, flush=True)
