"""A job's life cycle: events in, instructions out."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from adadmm.errors import AdadmmError, InputError
from adadmm.progress import Phase, Progress
from adadmm.spec import Spec
from adadmm.tasks import Answer, Failure
from master_service.analyses.setting import Setting
from master_service.events import Answered, Event, Failed, Finished, Instruction, Tick, WorkerJoined, WorkerLeft
from master_service.history import History
from master_service.job.analyses import analyse
from master_service.job.checkpoint import Checkpoint
from master_service.job.fitting import Fitting
from master_service.job.members import call_the_roll
from master_service.plan.memory import Memory
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.loading import Residence
from master_service.shards.objections import HeldRefusals


class RunningJob:
    """It reads no clock but the one that it is given, and touches no socket, disk or metric."""

    def __init__(
        self,
        job_id: str,
        spec: Spec,
        incarnation: int,
        clock: Callable[[], float],
        checkpoint: Checkpoint | None = None,
        residence: Residence | None = None,
        memo: bytes | None = None,
        expected_workers: int = 0,
        memory: Callable[[], Memory] = Memory,
    ) -> None:
        """A fit goes on from its `checkpoint`, and any other job from its `memo`. The workers that it had before a
        restart of the master are `expected` back. A fit asks about the `memory` once it has its workers."""
        self._spec, self._clock = spec, clock
        self._instructions: list[Instruction] = []
        self._history = checkpoint.history.copy() if checkpoint else History()
        self._shards = Dispatcher(job_id, incarnation, clock, self._instructions.append, self._history)
        self._shards.placement.expected = expected_workers
        self._setting = Setting(spec, self._shards, clock, residence, self._instructions.append, memo, memory)
        self._fitting = Fitting(self._setting, self._history, checkpoint)
        self._refusals = HeldRefusals()
        self._script: Script[None] | None = self._live()
        self._waiting_since: float | None = None

    def handle(self, events: Iterable[Event]) -> list[Instruction]:
        """Take in all the events, then go as far as they allow. After `Finished` or `Failed`, nothing more happens."""
        if self._script is None:
            return []
        try:
            with np.errstate(all="ignore"):
                for event in events:
                    self._apply(event)
                if refusal := self._refusals.due(self._shards.slots, self._clock()):
                    self._script.throw(refusal)
                next(self._script)
            self._shards.flush()
            self._time_the_wait()
        except StopIteration:
            self._script = None
        except AdadmmError as error:
            self._script = None
            self._instructions.append(Failed(Failure(str(error), isinstance(error, InputError))))
        instructions = self._instructions.copy()
        self._instructions.clear()
        return instructions

    @property
    def is_light(self) -> bool:
        """Whether handling events is so quick that it needs no thread of its own."""
        return self._fitting.is_light

    def progress(self) -> Progress:
        history, shards = self._history, self._shards
        progress = self._fitting.progress(
            Progress(
                phase=self._setting.phase,
                waiting_for=shards.placement.waiting_for,
                rows=self._setting.rows,
                shards=history.shards,
                iterations=history.iterations,
                sweeps=history.sweeps,
                max_staleness=history.max_staleness,
                recoveries=history.recoveries,
                moves=history.moves,
                updates={name: row.updates for name, row in history.workers.items()},
                placement=shards.placement.counts,
            )
        )
        return replace(progress, phase=Phase.WAITING) if shards.placement.waiting_for or not shards.slots else progress

    def checkpoint(self) -> Checkpoint | None:
        """All that a later run needs to go on from here. None until there is something to lose."""
        return self._fitting.checkpoint()

    def _live(self) -> Script[None]:
        yield from call_the_roll(self._setting)
        result = yield from self._fitting.run() if self._spec.is_fit else analyse(self._setting)
        self._instructions.append(Finished(result))

    def _apply(self, event: Event) -> None:
        match event:
            case Answered(worker, answer):
                self._take(worker, answer)
            case WorkerJoined():
                self._shards.placement.joined(event)
            case WorkerLeft():
                self._shards.placement.left(event)
            case Tick():
                self._shards.placement.tick(
                    may_move=self._setting.may_move and not (self._spec.is_private or self._spec.rho)
                )

    def _take(self, worker: str, answer: Answer) -> None:
        """A worker's failure is raised where the script waits, so that an analysis can make a finding of it."""
        assert self._script is not None
        try:
            self._shards.answered(worker, answer)
        except AdadmmError as error:
            if self._spec.members and isinstance(answer.result, Failure) and answer.result.is_input:
                self._refusals.add(worker, answer.result.message, self._clock())
            else:
                self._script.throw(error)

    def _time_the_wait(self) -> None:
        now, timeout = self._clock(), self._spec.wait_timeout
        if not self._shards.placement.waiting_for:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = now
        elif now - self._waiting_since > timeout:
            raise AdadmmError(f"gave up after waiting {timeout:g} s for {self._shards.placement.waiting_for}")
