"""A job's life cycle: events in, instructions out."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from adadmm.errors import AdadmmError, InputError
from adadmm.progress import Phase, Progress
from adadmm.queries.moments import Describe, Moments
from adadmm.spec import Spec
from adadmm.tasks import Answer, Failure
from adadmm.versions.capabilities import STRUCTURED_CURVATURE
from master_service.analyses.constants import check_estimable, constants
from master_service.analyses.entries.foundation import baseline_entries
from master_service.analyses.fits import Fits
from master_service.analyses.inference import Covariances, infer
from master_service.analyses.result import model_of
from master_service.analyses.selection import select
from master_service.analyses.setting import Setting
from master_service.analyses.tracing import traced
from master_service.events import Answered, Event, Failed, Finished, Instruction, Tick, WorkerJoined, WorkerLeft
from master_service.history import History
from master_service.job.analyses import analyse
from master_service.job.checkpoint import Checkpoint
from master_service.job.holdout import with_holdout
from master_service.job.resuming import resumed
from master_service.plan.plan import Plan, plan_of
from master_service.plan.sampling import sampling_of
from master_service.shards.dispatch import Dispatcher, Script
from master_service.shards.loading import Dataset, Residence, load
from master_service.shards.shares import as_read
from master_service.solver.budget import Budget
from master_service.solver.journal import Journal
from master_service.solver.runtime import Runtime
from master_service.solver.trail import Trail

LIGHT_CELLS = 500_000  # of curvature, over all shards: about a millisecond's work
FACTORISING = 16  # shards' worth of cells, for the master's own step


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
    ) -> None:
        """A fit goes on from its `checkpoint`, and any other job from its `memo`."""
        self._spec, self._clock, self._saved, self._residence = spec, clock, checkpoint, residence
        self._instructions: list[Instruction] = []
        self._history = checkpoint.history.copy() if checkpoint else History()
        self._shards = Dispatcher(job_id, incarnation, clock, self._instructions.append, self._history)
        self._dataset: Dataset | None = None
        self._fits: Fits | None = None
        self._setting = Setting(spec, self._shards, clock, residence, self._instructions.append, memo)
        self._script: Script[None] | None = self._live() if spec.is_fit else self._analyse()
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

    def progress(self) -> Progress:
        history, shards, fits = self._history, self._shards, self._fits
        phase = fits.runtime.journal.phase if fits else Phase.SOLVING if self._dataset else self._setting.phase
        progress = Progress(
            phase=Phase.WAITING if shards.waiting_for or not shards.slots else phase,
            waiting_for=shards.waiting_for,
            rows=self._dataset.rows if self._dataset else self._setting.rows,
            shards=history.shards,
            iterations=history.iterations,
            sweeps=history.sweeps,
            max_staleness=history.max_staleness,
            fits_done=min(1, len(self._saved.fits)) if self._saved else 0,
            recoveries=history.recoveries,
            moves=history.moves,
            updates={name: row.updates for name, row in history.workers.items()},
            placement=shards.placement,
        )
        if fits is None:
            return progress
        journal, count = fits.runtime.journal, fits.plan.fits
        progress = replace(progress, fits_done=min(len(fits.done), count), fits=count)
        return replace(progress, objective=journal.objective, residual=journal.residual, optimality=journal.optimality)

    def checkpoint(self) -> Checkpoint | None:
        """All that a later run needs to go on from here. None until there is something to lose."""
        fits = self._fits
        if self._dataset is None or fits is None or (position := fits.position()) is None:
            return self._saved
        budget, shift = fits.runtime.budget, fits.plan.unknowns.shift
        history = replace(self._history.copy(), solve_seconds=budget.seconds)
        done, metric = tuple(fits.done.values()), fits.plan.metric.name
        waypoints = tuple(trail.waypoints) if (trail := fits.runtime.journal.trail) else ()
        return Checkpoint(
            self._dataset.layout, done, position, budget.updates_before_fit, history, shift, metric, waypoints
        )

    def _analyse(self) -> Script[None]:
        self._instructions.append(Finished((yield from analyse(self._setting))))

    def _live(self) -> Script[None]:
        shards, history, saved = self._shards, self._history, self._saved
        layout = saved.layout if saved else None
        if not self._spec.traits.has_intercept:  # the solver has one all the same, whatever the model says
            self._spec = replace(self._spec, intercept=True)
        dataset = self._dataset = yield from load(self._spec, shards, self._clock, layout, self._residence)
        self._spec = as_read(self._spec, dataset.encoding)
        history.shards, history.load_seconds, began = len(shards), history.load_seconds + dataset.seconds, self._clock()
        plan = yield from self._plan(dataset)
        self.is_light = plan.has_quick_steps and max(FACTORISING, len(shards)) * plan.unknowns.size**2 <= LIGHT_CELLS

        budget = Budget(plan.limits, history, self._clock, began, saved.updates_before_fit if saved else 0)
        trail = Trail(plan.unknowns.size, saved.waypoints if saved else ()) if self._spec.trace_objective else None
        journal = Journal(budget, self._instructions.append, plan, trail)
        if self._spec.theory:
            check_estimable(plan)
        done, position = resumed(saved, self._spec, plan) if saved else ((), None)
        fits = self._fits = Fits(Runtime(shards, budget, journal), plan, done, position)
        selection = yield from select(fits)
        inference = (yield from infer(fits, selection.chosen, plan.errors)) if plan.errors else None
        model = model_of(fits, dataset, selection, inference)
        returned = inference.outcome if isinstance(inference, Covariances) else selection.chosen
        model |= yield from baseline_entries(fits, returned.x)
        journal.objective, journal.optimality = model["objective"], model["optimality"]
        if trail:  # after the model has its seconds
            model["trace"] |= yield from traced(fits, trail)
        if self._spec.theory:
            model["theory"] = yield from constants(fits, selection.chosen.x)
        if dataset.held_out:
            model = yield from with_holdout(model, self._setting, dataset.held_out)
        self._instructions.append(Finished(model))

    def _plan(self, dataset: Dataset) -> Script[Plan]:
        shards = self._shards
        sampling = sampling_of(self._spec, dataset.encoding, dataset.rows, len(shards))
        describe = Describe(for_sampling=bool(sampling and sampling.sample_share))
        moments = yield from shards.gather([describe] * len(shards), Moments)
        pays = sampling is not None and sampling.pays(*shards.costs, len(shards))
        return plan_of(
            self._spec,
            dataset.encoding,
            dataset.rows,
            moments,
            sampling if pays else None,
            partial(shards.require, STRUCTURED_CURVATURE),
        )

    def _apply(self, event: Event) -> None:
        match event:
            case Answered(worker, answer):
                self._take(worker, answer)
            case WorkerJoined(worker, peer):
                self._shards.joined(worker, peer)
            case WorkerLeft(worker, orderly):
                self._shards.left(worker, orderly=orderly)
            case Tick():
                self._shards.tick(may_move=self._setting.may_move and not (self._spec.is_private or self._spec.rho))

    def _take(self, worker: str, answer: Answer) -> None:
        """A refusal by a worker is raised where the script waits, so that an analysis can make a finding of it."""
        assert self._script is not None
        try:
            self._shards.answered(worker, answer)
        except InputError as refusal:
            self._script.throw(refusal)

    def _time_the_wait(self) -> None:
        now, timeout = self._clock(), self._spec.wait_timeout
        if not self._shards.waiting_for:
            self._waiting_since = None
        elif self._waiting_since is None:
            self._waiting_since = now
        elif now - self._waiting_since > timeout:
            raise AdadmmError(f"gave up after waiting {timeout:g} s for {self._shards.waiting_for}")
