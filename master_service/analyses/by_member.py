"""Each member's own fit of the pooled model, and how far those fits disagree.

Nothing of them is saved, as nothing of the standard errors is: a job that is resumed makes them again.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import AdadmmError
from adadmm.queries.moments import Moments
from adadmm.spec import Spec
from adadmm.spec.harmony import MEMBER
from adadmm.status import FitStatus
from adadmm.text.names import Names, shown
from master_service.analyses.entries.errors import inference_entries
from master_service.analyses.fits import Fits
from master_service.analyses.inference import infer
from master_service.analyses.json_values import Json, numbers
from master_service.analyses.selection import select
from master_service.analyses.setting import Setting
from master_service.history import History
from master_service.plan.memory import Memory
from master_service.plan.plan import Plan, plan_of
from master_service.shards.dispatch import Script
from master_service.shards.loading import Dataset
from master_service.shards.objections import MembersError
from master_service.shards.slot import Slot
from master_service.solver.budget import Budget
from master_service.solver.journal import Journal
from master_service.solver.runtime import Runtime

_FIGURES = ("estimates", "errors", "low", "high")
_VAGUE = 1e3  # times the pooled error: the coefficient rests only on rows that are separated


def with_own_fits(
    model: Json, setting: Setting, spec: Spec, dataset: Dataset, moments: Sequence[Moments]
) -> Script[Json]:
    """The shards are left as the last member's alone."""
    if "inference" not in model:
        return model | {"warnings": [*model["warnings"], "without standard errors, the members are not compared"]}
    pooled = np.array(model["inference"][model["inference"]["kind"]], float)
    count, members, warnings = len(pooled), {}, []
    for member, slot, own in zip(spec.members, list(setting.shards.slots), moments, strict=True):
        try:
            figures = yield from _own_fit(setting, spec, dataset, slot, own, pooled)
            members[member] = {name: numbers(each) for name, each in zip(_FIGURES, figures, strict=True)}
        except AdadmmError as error:
            problem = f"it refused: {'; '.join(error.refusals[member])}" if isinstance(error, MembersError) else error
            members[member] = {name: [None] * count for name in _FIGURES} | {"problem": str(problem)}
            warnings.append(f"member {shown(member)} has no estimates of its own, since {problem}")
    estimates, errors = (np.array([each[name] for each in members.values()], float) for name in _FIGURES[:2])
    entry = {"members": members, **heterogeneity(estimates, errors)}
    return model | {"by_member": entry, "warnings": model["warnings"] + warnings}


def heterogeneity(estimates: Floats, errors: Floats) -> Json:
    """Cochran's Q = Σ w·(b − b̄)² with w = 1 / se², and I² = (Q − df) / Q, over the members that have an estimate."""
    from scipy.special import chdtrc

    is_known = np.isfinite(estimates) & (errors > 0)
    weights, values = np.where(is_known, errors, np.inf) ** -2.0, np.where(is_known, estimates, 0.0)
    freedom = np.maximum(is_known.sum(axis=0) - 1, 0)
    mean = (weights * values).sum(axis=0) / weights.sum(axis=0)
    q = np.where(freedom > 0, (weights * (values - mean) ** 2).sum(axis=0), np.nan)
    return {
        "q": numbers(q),
        "degrees_of_freedom": freedom.tolist(),
        "p_values": numbers(chdtrc(freedom, q)),
        "i_squared": numbers(np.maximum(0.0, 1 - freedom / q)),
    }


def _own_fit(
    setting: Setting, spec: Spec, dataset: Dataset, slot: Slot, moments: Moments, pooled: Floats
) -> Script[Floats]:
    """A row for each of `_FIGURES`, given the `pooled` errors. An error's text follows "since"."""
    if not moments.weight:
        raise AdadmmError("all its rows are in absorbed levels that were left out")
    shards, plan = setting.shards, _own_plan(spec, dataset, slot.size, moments, setting.memory())
    shards.lay_out([Slot(0, slot.source, slot.rows, owner=slot.owner)])
    budget = Budget(plan.limits, History(shards=1), setting.clock, setting.clock())
    fits = Fits(Runtime(shards, budget, Journal(budget, lambda _: None, plan)), plan, (), None)
    assert plan.errors is not None
    found = yield from infer(fits, (yield from select(fits)).chosen, plan.errors)
    if isinstance(found, str):
        raise AdadmmError(found)
    table = inference_entries(plan, found)["inference"]
    figures = np.array([table[name] for name in ("estimates", table["kind"], "low", "high")], float)[:, : len(pooled)]
    is_endless = found.outcome.status is FitStatus.NO_FINITE_OPTIMUM
    figures[:, np.isnan(figures).any(axis=0) | (is_endless & (figures[1] > _VAGUE * pooled))] = np.nan
    if np.isnan(figures).all():
        raise AdadmmError("its fit has no finite optimum" if is_endless else "its rows determine no coefficient")
    return figures


def _own_plan(spec: Spec, dataset: Dataset, rows: int, moments: Moments, memory: Memory) -> Plan:
    """Within one member, the member is no cluster."""
    alone = replace(
        spec, members=(), cv=None, fold_column=None, cv_group=None, min_arrivals=None, stop_at_objective=None
    )
    plan = plan_of(alone, replace(dataset.encoding, folds=()), rows, [moments], memory=memory)
    assert plan.errors is not None
    clusters = {key: column for key, column in plan.errors.clusters.items() if Names([MEMBER]).find(column) is None}
    return replace(plan, errors=replace(plan.errors, clusters=clusters, only_estimable=True))
