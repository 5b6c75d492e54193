"""A job's life cycle: events in, instructions out."""

from collections.abc import Callable, Iterable

import numpy as np

from adadmm.errors import AdadmmError, InputError
from adadmm.progress import Progress
from adadmm.spec import Spec
from adadmm.tasks import Describe, Failure, Moments
from master_service.analyses.fits import Fits
from master_service.analyses.inference import Covariances, infer, objection
from master_service.analyses.result import model_of
from master_service.analyses.selection import select
from master_service.events import Answered, Event, Failed, Finished, Instruction, Tick, WorkerJoined, WorkerLeft
from master_service.history import History
from master_service.job.checkpoint import Checkpoint
from master_service.plan.defaults import resolved
from master_service.plan.problem import Problem
from master_service.run import Run
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.loading import load
from master_service.summary import pool

LIGHT_CELLS = 500_000  # of curvature, over all shards


class RunningJob:
    """It reads no clock but the one that it is given, and touches no socket, disk or metric."""

    def __init__(
        self,
        job_id: str,
        spec: Spec,
        incarnation: int,
        clock: Callable[[], float],
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._instructions: list[Instruction] = []
        record = checkpoint.record.copy() if checkpoint else History()
        shards = Dispatcher(job_id, incarnation, clock, self._instructions.append, record)
        self._run = Run(spec, shards, record, clock, self._instructions.append)
        self._run.updates_before_fit = checkpoint.updates_before_fit if checkpoint else 0
        self._saved = checkpoint
        self._layout = checkpoint.layout if checkpoint else None
        self._done = list(checkpoint.fits) if checkpoint else []
        self._script: Script[None] | None = self._live()
        self._waiting_since: float | None = None
        self.is_light = False  # whether handling events is so quick that it needs no thread of its own

    def handle(self, events: Iterable[Event]) -> list[Instruction]:
        """Take in all the events, then go as far as they allow. After `Finished` or `Failed`, nothing more happens."""
        if self._script is None:
            return []
        try:
            with np.errstate(all="ignore"):
                for event in events:
                    self._apply(event)
                next(self._script)
            self._run.shards.flush()
            self._time_the_wait()
        except StopIteration:
            self._script = None
        except AdadmmError as error:
            self._script = None
            self._instructions.append(Failed(Failure(str(error), isinstance(error, InputError))))
        instructions = self._instructions.copy()
        self._instructions.clear()
        return instructions

    def progress(self) -> Progress:
        run, record = self._run, self._run.record
        return Progress(
            phase="waiting" if self._waiting_for else run.phase,
            waiting_for=self._waiting_for,
            rows=run.rows,
            shards=record.shards,
            iterations=record.iterations,
            sweeps=record.sweeps,
            max_staleness=record.max_staleness,
            objective=run.objective,
            residual=run.residual,
            optimality=run.optimality,
            fits_done=min(len(self._done), run.fits),
            fits=run.fits,
            recoveries=record.recoveries,
            moves=record.moves,
            updates={name: row.updates for name, row in record.workers.items()},
            placement=run.shards.placement,
        )

    def checkpoint(self) -> Checkpoint | None:
        """All that a later run needs to go on from here. None until there is something to lose."""
        run = self._run
        if self._layout is None or run.position is None:
            return self._saved
        record = run.record.copy()
        record.solve_seconds = run.seconds
        return Checkpoint(self._layout, tuple(self._done), run.position(), run.updates_before_fit, record)

    def _live(self) -> Script[None]:
        run = self._run
        dataset = yield from load(run, self._layout)
        self._layout, run.solving_since, run.phase = dataset.layout, run.clock(), "solving"
        spec = run.spec = resolved(run.spec, dataset.encoding, dataset.rows, len(run.shards))
        moments = yield from run.shards.gather([Describe()] * len(run.shards), Moments)
        problem = Problem(spec, dataset.encoding, pool(moments, dataset.encoding.width))
        is_plain = problem.is_linear and not (spec.groups or spec.penalty or spec.standard_errors)
        self.is_light = is_plain and max(16, len(run.shards)) * problem.size**2 <= LIGHT_CELLS

        fits = Fits(run, problem, self._done, self._saved.position if self._saved else None)
        selection = yield from select(fits)
        inference: Covariances | str | None = None
        if spec.standard_errors:
            inference = objection(fits, selection.chosen) or (yield from infer(fits, selection.chosen))
        model = model_of(fits, dataset, selection, inference)
        run.objective, run.optimality = model["objective"], model["optimality"]
        run.emit(Finished(model))

    def _apply(self, event: Event) -> None:
        run = self._run
        match event:
            case Answered(worker, answer):
                run.shards.answered(worker, answer)
            case WorkerJoined(worker):
                run.shards.joined(worker)
            case WorkerLeft(worker, orderly):
                run.shards.left(worker, orderly=orderly)
            case Tick():
                run.shards.tick(may_move=not (run.spec.is_private or run.spec.rho))

    @property
    def _waiting_for(self) -> str:
        return self._run.waiting_for or self._run.shards.waiting_for

    def _time_the_wait(self) -> None:
        now, timeout = self._run.clock(), self._run.spec.wait_timeout
        if not self._waiting_for:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = now
        elif now - self._waiting_since > timeout:
            raise AdadmmError(f"gave up after waiting {timeout:g} s for {self._waiting_for}")
