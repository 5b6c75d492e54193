"""The stages of a fit, in the order that they happen."""

from dataclasses import replace
from functools import partial
from typing import Any

from adadmm.errors import InputError
from adadmm.progress import Phase, Progress
from adadmm.queries.moments import Describe, Moments
from adadmm.spec import Spec
from adadmm.versions.capabilities import STRUCTURED_CURVATURE
from master_service.analyses.by_member import with_own_fits
from master_service.analyses.constants import check_estimable, constants
from master_service.analyses.entries.foundation import baseline_entries
from master_service.analyses.fits import Fits
from master_service.analyses.inference import Covariances, infer
from master_service.analyses.result import model_of
from master_service.analyses.selection import select
from master_service.analyses.setting import Setting
from master_service.analyses.tracing import traced
from master_service.history import History
from master_service.job.checkpoint import Checkpoint
from master_service.job.holdout import with_holdout
from master_service.job.members import reviewed
from master_service.job.resuming import resumed
from master_service.plan.need import reservation, thrift
from master_service.plan.plan import Plan, plan_of
from master_service.plan.sampling import sampling_of
from master_service.shards.dispatch import Script
from master_service.shards.loading import Dataset, load
from master_service.shards.objections import MembersError
from master_service.shards.proportions import as_read
from master_service.solver.budget import Budget
from master_service.solver.journal import Journal
from master_service.solver.runtime import Runtime
from master_service.solver.trail import Trail

LIGHT_CELLS = 500_000  # of curvature, over all shards: about a millisecond's work
FACTORISING = 16  # shards' worth of cells, for the master's own step


class Fitting:
    def __init__(self, setting: Setting, history: History, saved: Checkpoint | None) -> None:
        self._setting, self._history, self._saved = setting, history, saved
        self._dataset: Dataset | None = None
        self._fits: Fits | None = None
        self.is_light = False  # whether its steps are so quick that they need no thread of their own

    def run(self) -> Script[dict[str, Any]]:
        """The content of the model file."""
        try:
            return (yield from self._run())
        except InputError as error:
            if isinstance(error, MembersError) or (self._setting.spec.members and self._dataset is None):
                raise (yield from reviewed(self._setting, error)) from None
            raise

    def _run(self) -> Script[dict[str, Any]]:
        spec, dataset = yield from self._load()
        began = self._setting.clock()
        plan, moments = yield from self._plan(spec, dataset)
        began += yield from self._await_memory(plan)
        fits = self._fits = self._fits_of(spec, plan, began)
        self._setting.shards.deadline = fits.runtime.budget.deadline
        selection = yield from select(fits)
        self._setting.shards.deadline = None  # what is reported of the fit must be worked out in full
        inference = (yield from infer(fits, selection.chosen, plan.errors)) if plan.errors else None
        model, journal = model_of(fits, dataset, selection, inference), fits.runtime.journal
        journal.objective, journal.optimality = model["objective"], model["optimality"]
        model["notes"] += [] if spec.metric else thrift(plan)

        # None of the rest counts in the model's seconds.
        returned = inference.outcome if isinstance(inference, Covariances) else selection.chosen
        model |= yield from baseline_entries(fits, returned.x)
        if journal.trail:
            model["trace"] |= yield from traced(fits, journal.trail)
        if spec.theory:
            model["theory"] = yield from constants(fits, returned.x)
        if spec.compares_members:
            model = yield from with_own_fits(model, self._setting, spec, dataset, moments)
        return (yield from with_holdout(model, self._setting, dataset.held_out)) if dataset.held_out else model

    def progress(self, so_far: Progress) -> Progress:
        """With what only a fit has."""
        if self._fits is None:
            return replace(so_far, fits_done=min(1, len(self._saved.fits)) if self._saved else 0)
        journal, count = self._fits.runtime.journal, self._fits.plan.fits
        so_far = replace(so_far, phase=journal.phase, fits_done=min(len(self._fits.done), count), fits=count)
        return replace(so_far, objective=journal.objective, residual=journal.residual, optimality=journal.optimality)

    def checkpoint(self) -> Checkpoint | None:
        fits = self._fits
        if self._dataset is None or fits is None or (position := fits.position()) is None:
            return self._saved
        _, budget, journal = fits.runtime
        return Checkpoint(
            self._dataset.layout,
            tuple(fits.done.values()),
            position,
            budget.updates_before_fit,
            replace(self._history.copy(), solve_seconds=budget.seconds),
            fits.plan.unknowns.shift,
            fits.plan.metric.name,
            tuple(journal.trail.waypoints) if journal.trail else (),
        )

    def _load(self) -> Script[tuple[Spec, Dataset]]:
        setting, history = self._setting, self._history
        # The solver has an intercept even where the loss's models have none.
        spec = setting.spec if setting.spec.traits.has_intercept else replace(setting.spec, intercept=True)
        layout = self._saved.layout if self._saved else None
        dataset = self._dataset = yield from load(spec, setting.shards, setting.clock, layout, setting.residence)
        history.shards, history.load_seconds = len(setting.shards), history.load_seconds + dataset.seconds
        setting.rows, setting.phase = dataset.rows, Phase.SOLVING
        return as_read(spec, dataset.encoding), dataset

    def _plan(self, spec: Spec, dataset: Dataset) -> Script[tuple[Plan, list[Moments]]]:
        shards, memory = self._setting.shards, self._setting.memory()
        sampling = sampling_of(spec, dataset.encoding, dataset.rows, len(shards), memory)
        describe = Describe(for_sampling=bool(sampling and sampling.sample_share))
        moments = yield from shards.gather([describe] * len(shards), Moments)
        pays = sampling is not None and sampling.pays(*shards.costs, len(shards))
        may_structure = partial(shards.require, STRUCTURED_CURVATURE)
        plan = plan_of(spec, dataset.encoding, dataset.rows, moments, sampling if pays else None, may_structure, memory)
        if spec.theory:
            check_estimable(plan)
        self.is_light = plan.has_quick_steps and max(FACTORISING, len(shards)) * plan.unknowns.size**2 <= LIGHT_CELLS
        return plan, moments

    def _await_memory(self, plan: Plan) -> Script[float]:
        """Returns the seconds that it waited, which do not count against the fit."""
        if (reserve := reservation(plan)) is None:
            return 0.0
        asked_at = self._setting.clock()
        self._setting.emit(reserve)
        yield
        return self._setting.clock() - asked_at

    def _fits_of(self, spec: Spec, plan: Plan, began: float) -> Fits:
        setting, saved = self._setting, self._saved
        budget = Budget(plan.limits, self._history, setting.clock, began, saved.updates_before_fit if saved else 0)
        trail = Trail(plan.unknowns.size, saved.waypoints if saved else ()) if spec.trace_objective else None
        done, position = resumed(saved, spec, plan) if saved else ((), None)
        return Fits(Runtime(setting.shards, budget, Journal(budget, setting.emit, plan, trail)), plan, done, position)
