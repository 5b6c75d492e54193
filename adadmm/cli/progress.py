"""Show a job's progress on standard error: one live line on a terminal, and plain lines anywhere else."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from adadmm.command.exits import remark
from adadmm.progress import Phase, Progress
from adadmm.text.inert import for_terminal

Show = Callable[[Progress], None]

_TICK_SECONDS = 0.25
_TICKS_BETWEEN_LINES = 20


def describe(progress: Progress) -> str:
    """The progress in one line."""
    if progress.phase == Phase.WAITING:
        return f"waiting for {progress.waiting_for}" if progress.waiting_for else "starting"
    parts = [progress.phase]
    if progress.waiting_for:
        parts.append(f"waiting for {progress.waiting_for}")
    if progress.fits > 1:
        parts.append(f"fit {min(progress.fits_done + 1, progress.fits)} of {progress.fits}")
    if progress.rows:
        parts.append(f"{progress.rows:,} rows")
    if progress.sweeps:
        parts.append(f"sweep {progress.sweeps:,.1f}")
    if progress.objective is not None:
        parts.append(f"objective {progress.objective:.8g}")
    if progress.optimality is not None:
        parts.append(f"optimality {progress.optimality:.1e}")
    if progress.recoveries:
        parts.append(f"recoveries {progress.recoveries}")
    return ", ".join(parts)


@contextmanager
def progress_display(prefix: str = "", *, quiet: bool = False) -> Iterator[Show]:
    """A function to call with each snapshot."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        with _live_line(prefix) as show:
            yield show
    else:
        with _plain_lines(prefix) as show:
            yield show


class Pacing:
    """Which of the snapshots, one for each tick, deserve a line: a new stage that lasts, and then a few a minute."""

    def __init__(self) -> None:
        self._stage = self._stage_told = ""
        self._silent_ticks = 0

    def is_due(self, progress: Progress) -> bool:
        stage = progress.waiting_for or ("solving" if progress.iterations else "")
        is_news = stage == self._stage and stage not in ("", self._stage_told)
        self._stage, self._silent_ticks = stage, self._silent_ticks + 1
        if not is_news and self._silent_ticks < _TICKS_BETWEEN_LINES:
            return False
        self._stage_told, self._silent_ticks = stage, 0
        return True


@contextmanager
def _plain_lines(prefix: str) -> Iterator[Show]:
    """A thread keeps the time, since a job that waits sends no snapshots."""
    latest, ended = deque([Progress()], maxlen=1), threading.Event()

    def narrate() -> None:
        pacing = Pacing()
        while not ended.wait(_TICK_SECONDS):
            if pacing.is_due(progress := latest[0]):
                remark(prefix + describe(progress))

    narrator = threading.Thread(target=narrate, name="adadmm-progress", daemon=True)
    narrator.start()
    try:
        yield latest.append
    finally:
        ended.set()
        narrator.join()


@contextmanager
def _live_line(prefix: str) -> Iterator[Show]:
    from rich.console import Console
    from rich.progress import Progress as Display
    from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn
    from rich.table import Column

    text = TextColumn("{task.description}", markup=False, table_column=Column(no_wrap=True, ratio=1))
    columns = SpinnerColumn(), TimeElapsedColumn(), text
    with Display(*columns, console=Console(stderr=True), transient=True, expand=True, redirect_stdout=False) as display:
        task = display.add_task(for_terminal(f"{prefix}starting"), total=None)
        yield lambda progress: display.update(task, description=for_terminal(prefix + describe(progress)))
