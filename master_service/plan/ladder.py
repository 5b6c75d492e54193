"""The ways to run Algorithm 1, from the fastest to the surest."""

from dataclasses import dataclass, replace

from adadmm.shard.visit import Refresh, Tuning
from adadmm.spec.losses import Form
from adadmm.spec.spec import Spec
from master_service.plan.metrics import MetricKind

FIRST_DAMPING = 1e-3  # enough to give a shard that lacks a level some curvature there
FROZEN_DAMPING = 0.1  # a frozen metric must also suit points other than the one where it was taken
FROZEN_RELAXATION = 1.8  # 2 converges only while the metric follows the curvature
PLUG_IN_DAMPING = (1.0, 3.0, 10.0, 10.0)  # by fall-back; where an f_i curves downwards, M_i must outweigh that
PAPER_PATIENCE, CLASSICAL_PATIENCE = 500, 200  # sweeps; nothing follows these methods, and both are slow by nature


@dataclass(frozen=True)
class Method:
    name: str
    tuning: Tuning
    tau: int
    min_arrivals: int | None  # None: all the shards but those of stragglers
    patience: int  # sweeps without progress before it is given up
    gamma: float = 0.0
    caution: float = 0.0  # a proximal term like γ's, as a multiple of the metric
    damping: float = FIRST_DAMPING
    rho: float | None = None  # the user's, for the paper's algorithm
    starts_at_gradient: bool = True  # λ_i = −∇f_i, and not 0


def rungs(spec: Spec, metric: MetricKind) -> list[Method]:
    """Only the last rung is proven to converge, and only for a convex problem. With ρ given, there is no ladder."""
    assert spec.tau
    first = Method(f"the {metric.name} metric", metric.tuning, spec.tau, spec.min_arrivals, metric.patience, spec.gamma)
    if metric.is_scalar:
        first = replace(first, tuning=replace(first.tuning, fista_step=spec.fista_step, fista_tol=spec.fista_tol))
        if spec.rho is not None:
            return [replace(first, patience=PAPER_PATIENCE, rho=spec.rho, starts_at_gradient=spec.gradient_start)]
        return [first, _classical(first)]
    tuning = Tuning(Refresh.NEVER, min(FROZEN_RELAXATION, first.tuning.relaxation))
    frozen = replace(first, name="a frozen metric", tuning=tuning, damping=FROZEN_DAMPING)
    if spec.traits.form is not Form.PLUG_IN:
        return [first, frozen, _classical(frozen)]
    unrelaxed = replace(frozen, name="no relaxation", tuning=replace(tuning, relaxation=1.0))
    fallbacks = frozen, unrelaxed, replace(unrelaxed, name="a larger gamma", caution=1.0), _classical(frozen)
    return [first, *(replace(each, damping=damping) for each, damping in zip(fallbacks, PLUG_IN_DAMPING, strict=True))]


def _classical(fixed: Method) -> Method:
    tuning = replace(fixed.tuning, relaxation=1.0, exact=True)
    return replace(fixed, name="classical ADMM", tuning=tuning, tau=1, patience=CLASSICAL_PATIENCE)
