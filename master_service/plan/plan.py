"""Decide once all that the spec and the data leave open. Nothing that solves reads the spec."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import Loss, RowLoss
from adadmm.queries.moments import Describe, Moments
from adadmm.shard.support import Support
from adadmm.spec.keys import CLUSTER, key_columns, option_of
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec
from adadmm.text.names import shown
from master_service.plan.ladder import Method, rungs
from master_service.plan.memory import UNLIMITED, Memory
from master_service.plan.metrics import HESSIAN, NARROW, ON_REQUEST, MetricKind, can_hold_dense, metric_of
from master_service.plan.path import PathPlan, path_of
from master_service.plan.penalties import Penalties
from master_service.plan.sampling import Sampling, is_plain
from master_service.plan.unknowns import Unknowns, shift_of

STALEST = 4  # sweeps that a shard may lag by
SLOW_TOL = 1e-5  # where convergence is only linear, and each digit costs as much as the last
NEWTON_TOLS = 1e-12, 1e-8  # the range of the default elsewhere
ROW_SHARE = 1e-3  # of one row's share of the objective: the default within that range
MOST_WITH_ERRORS = 5_000  # unknowns; the master then holds about ten matrices of 200 MB
MOST_WITH_COVARIANCE = 1_500  # unknowns, at which it is 50 MB of the model file
SCREENED_FIT, SCREENED_PATH = 300, 100  # unknowns; with fewer, whole Hessians cost less than the passes that they spare
MOST_UNPENALISED = 200  # unknowns, since each pass over a working set takes their Hessian
SMALLEST = 1e-100  # squares of anything smaller come too near to underflowing


@dataclass(frozen=True)
class Limits:
    """Of one fit, except for the seconds, which are the job's."""

    tol: float
    sweeps: int
    seconds: float | None
    objective: float | None  # on the scale of sums

    def is_reached(self, objective: float) -> bool:
        return self.objective is not None and objective <= self.objective


@dataclass(frozen=True)
class ErrorPlan:
    frequencies: bool  # whether a weight counts copies of its row
    most_unknowns: int
    keeps_covariance: bool  # and not only its diagonal
    estimates_dispersion: bool
    clusters: dict[str, str]  # each key, with its column
    only_estimable: bool = False  # whether a coefficient whose meaning an alias changes is withheld too


@dataclass(frozen=True, eq=False)
class Plan:
    recorded: Spec  # with the choices filled in, for the model file
    loss: Loss
    unknowns: Unknowns
    penalties: Penalties
    moments: Moments  # pooled
    present: tuple[Ints, ...]  # for each shard, the features that are not zero throughout it
    metric: MetricKind
    limits: Limits
    alpha: float
    path: PathPlan | None
    errors: ErrorPlan | None
    sampling: Sampling | None  # if the fits are to take few passes
    wants_visits: bool  # one who sets any option of Algorithm 1 is given Algorithm 1
    memory: Memory

    @property
    def is_linear(self) -> bool:
        return self.loss.traits.form is Form.LINEAR

    @property
    def is_concave(self) -> bool:
        return self.loss.traits.form is Form.COMPONENT

    @property
    def is_lasso(self) -> bool:
        """Whether most features may be expected to stay at zero, each on its own account."""
        spec = self.recorded
        return self.is_linear and spec.has_l1 and not spec.groups

    @property
    def is_screened(self) -> bool:
        """Whether the fits are to go by passes over a working set, and not by visits."""
        return self.is_lasso and not self.wants_visits and _pays_to_screen(self)

    @property
    def may_rebase(self) -> bool:
        """Whether a fit can change coordinates. The paper's keeps the user's, as groups, plug-ins and effects need."""
        spec = self.recorded
        is_free = self.is_linear and not (spec.rho or spec.groups or spec.penalty or spec.absorb)
        return is_free and can_hold_dense(self.unknowns.size, len(self.present), self.memory)

    @property
    def wants_digits(self) -> bool:
        """Whether an unpenalised fit goes on until its coefficients settle. A loose tolerance asks for less."""
        is_newton = self.is_linear and self.loss.traits.is_smooth and not self.metric.is_scalar
        return is_newton and self.limits.tol <= max(NEWTON_TOLS)

    @property
    def has_quick_steps(self) -> bool:
        """Whether the master's work is one factorisation at a time, with no inner iteration or user's code."""
        spec = self.recorded
        is_costly = spec.groups or spec.penalty or spec.is_coupled or spec.traits.has_risk_sets or self.errors
        return self.is_linear and not is_costly

    @property
    def fits(self) -> int:
        return self.components if self.path is None else self.path.fits

    @property
    def components(self) -> int:
        return self.recorded.components

    @cached_property
    def sensitivity(self) -> Floats:
        return self.unknowns.sensitivity(self.moments) if self.is_linear else np.ones(self.unknowns.size)

    def with_l1_ratio(self, l1_ratio: float) -> "Plan":
        """The metric and the shift suit all the job's ratios, so they stay."""
        recorded = replace(self.recorded, l1_ratio=l1_ratio, l1_ratios=())
        return replace(self, recorded=recorded, penalties=self.penalties.with_l1_ratio(l1_ratio))

    def rungs(self, metric: MetricKind) -> list[Method]:
        return rungs(self.recorded, metric)

    def cold_start(self) -> Floats:
        """The loss's own start with the best constant, except that the paper starts at zero."""
        x = self.loss.start(self.unknowns.size)
        if isinstance(self.loss, RowLoss) and self.unknowns.intercept and not self.metric.is_scalar:
            x[self.unknowns.coefficients * self.loss.outputs :] = self.loss.best_constant(self.moments.target_sums)
        return self.penalties.feasible(x)

    def warm_start(self) -> Floats | None:
        start = self.recorded.warm_start
        return None if start is None else self.penalties.feasible(self.unknowns.from_user(start, self.cold_start()))

    def to_user(self, x: Floats) -> Floats:
        """What the objective leaves free is centred: a term over the classes, and absorbed effects over the rows."""
        user, free = self.unknowns.to_user(x), self.penalties.is_free
        if self.loss.outputs > 1:
            user[free] -= user[free].mean(axis=1, keepdims=True)
        for span in self.unknowns.encoding.absorbed_spans.values():
            own = slice(span.start, span.stop)
            user[own][self.moments.mean[own] == 0] = 0  # a level that is left with no rows
            if self.unknowns.intercept:
                user[-1] += (mean := np.tensordot(self.moments.mean[own], user[own], 1))
                user[own][self.moments.mean[own] > 0] -= mean
        return user


def plan_of(
    spec: Spec,
    encoding: Encoding,
    rows: int,
    shards: Sequence[Moments],
    sampling: Sampling | None = None,
    may_structure: Callable[[], bool] = lambda: True,
    memory: Memory = UNLIMITED,
) -> Plan:
    loss, moments = loss_of(spec, len(encoding.labels)), Describe().combine(shards, [Support(encoding.width)])
    spec = replace(spec, intercept=spec.intercept and loss.traits.form is not Form.PLUG_IN, shards=len(shards))
    has_intercept = spec.intercept and loss.traits.form is Form.LINEAR
    unknowns = Unknowns(encoding, loss.own_unknowns(encoding), loss.outputs, has_intercept, np.zeros(0))
    unknowns = replace(unknowns, foundation=loss.foundation(encoding.labels))
    moments = unknowns.widened(moments)
    metric = metric_of(spec, encoding, unknowns.size, rows, len(shards), may_structure, memory)
    sampling = None if metric.border else sampling
    unknowns = replace(unknowns, shift=shift_of(spec, encoding, moments, metric))
    penalties = Penalties(spec, unknowns, moments)
    for feature in np.flatnonzero((moments.peak > 0) & (moments.peak < SMALLEST))[:1]:
        if not spec.is_penalised or spec.standardize:
            raise InputError(f"column {shown(encoding.features[feature])} is all below {SMALLEST:g}; rescale it")

    limits = _limits(spec, loss, metric, rows, moments.weight)
    path = path_of(spec, rows, unknowns.width, encoding.fold_count)
    errors = _errors(spec, unknowns.size - int(unknowns.is_absorbed.sum())) if spec.wants_errors else None
    recorded = _filled_in(spec, metric, limits, len(shards))
    present = tuple(unknowns.widened(each).columns for each in shards)
    wants_visits = bool(spec.rho or spec.tau or spec.min_arrivals or spec.gamma or spec.metric)
    return Plan(
        recorded,
        loss,
        unknowns,
        penalties,
        moments,
        present,
        metric,
        limits,
        spec.alpha,
        path,
        errors,
        sampling,
        wants_visits,
        memory,
    )


def _pays_to_screen(plan: Plan) -> bool:
    spec, loss = plan.recorded, plan.loss
    if spec.penalty or spec.is_coupled or not (isinstance(loss, RowLoss) and is_plain(loss)):
        return False
    if plan.penalties.is_free.sum() * loss.outputs > MOST_UNPENALISED:
        return False
    if plan.path is None:
        return plan.unknowns.size > SCREENED_FIT
    return plan.unknowns.size > SCREENED_PATH or (loss.is_quadratic and plan.sampling is not None)


def _limits(spec: Spec, loss: Loss, metric: MetricKind, rows: int, weight: float) -> Limits:
    tol = SLOW_TOL
    if metric.is_dense and spec.traits.form is Form.LINEAR and spec.penalty is None:
        tol = float(np.clip(ROW_SHARE / rows, *NEWTON_TOLS)) if spec.traits.is_smooth else tol
        tol = (loss.newton_tol if isinstance(loss, RowLoss) else None) or tol
    objective = None if spec.stop_at_objective is None else spec.stop_at_objective * weight
    return Limits(spec.tol or tol, spec.max_sweeps or metric.max_sweeps, spec.time_limit, objective)


def _errors(spec: Spec, size: int) -> ErrorPlan:
    """One who asks for the Hessian of a wide problem has the memory for its inverse."""
    is_roomy = spec.metric == HESSIAN.name and size <= ON_REQUEST * NARROW
    most = size if is_roomy else MOST_WITH_ERRORS
    clusters = {key: column for key, column in key_columns(spec).items() if option_of(key) == CLUSTER}
    keeps_covariance = is_roomy or size <= MOST_WITH_COVARIANCE
    return ErrorPlan(spec.weight_kind == "frequency", most, keeps_covariance, spec.estimates_dispersion, clusters)


def _filled_in(spec: Spec, metric: MetricKind, limits: Limits, shards: int) -> Spec:
    # The paper's master steps at every arrival, and one who sets τ alone means that too.
    min_arrivals = min(shards, spec.min_arrivals or 1) if spec.rho or spec.tau or spec.min_arrivals else None
    if spec.traits.has_risk_sets:  # every step waits for every shard, and uses a Hessian
        spec, metric, min_arrivals = replace(spec, tau=1), HESSIAN, None
    return replace(
        spec,
        metric=metric.name if metric.is_dense or metric.is_diagonal else None,
        min_arrivals=min_arrivals,
        tau=spec.tau or math.ceil(STALEST * shards / (min_arrivals or shards)),
        tol=limits.tol,
        max_sweeps=limits.sweeps,
        **spec.parameters,  # type: ignore[arg-type]
    )
