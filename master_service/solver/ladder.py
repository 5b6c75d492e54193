"""The ways to run Algorithm 1, from the fastest to the surest, and when to give one up."""

import math
from dataclasses import dataclass, replace

from adadmm.spec.spec import LOSSES, Spec
from adadmm.tasks import Tuning
from master_service.solver.verdict import Verdict

ADAPTIVE = {"hessian": Tuning("hessian", relaxation=2.0), "diagonal": Tuning("diagonal", relaxation=1.5)}
FIRST_DAMPING = 1e-3
FROZEN_DAMPING = 0.1  # a frozen metric must also suit points other than the one where it was taken
PLUG_IN_DAMPING = (1.0, 3.0, 10.0, 10.0)  # by fall-back; where an f_i curves downwards, M_i must outweigh that


@dataclass(frozen=True)
class Method:
    name: str
    tuning: Tuning
    tau: int
    min_arrivals: int | None  # None: all the shards but those of stragglers
    patience: int  # sweeps without progress before it is given up
    caution: float = 0.0  # a proximal term, as a multiple of the metric
    damping: float = FIRST_DAMPING


def rungs(spec: Spec, metric: str) -> list[Method]:
    """Only the last rung is proven to converge, and only for a convex problem. With ρ given, there is no ladder."""
    assert spec.tau
    if metric == "scalar":
        tuning = Tuning("fixed", exact=True, fista_step=spec.fista_step, fista_tol=spec.fista_tol)
        first = Method("the paper's algorithm", tuning, spec.tau, spec.min_arrivals, patience=500)
        if spec.rho is not None:
            return [first]
        unrelaxed = replace(first, patience=100)
        ladder = [unrelaxed]
    else:
        patience = 30 if metric == "hessian" else 200
        first = Method("an adaptive metric", ADAPTIVE[metric], spec.tau, spec.min_arrivals, patience)
        frozen = replace(first, name="a frozen metric", tuning=Tuning("fixed", min(1.8, first.tuning.relaxation)))
        frozen = replace(frozen, damping=FROZEN_DAMPING)
        unrelaxed = replace(frozen, name="no relaxation", tuning=replace(frozen.tuning, relaxation=1.0))
        ladder = [first, frozen, unrelaxed]
    cautious = replace(unrelaxed, name="a larger gamma", caution=1.0)
    classical = replace(
        unrelaxed, name="classical ADMM", tuning=replace(unrelaxed.tuning, exact=True), tau=1, patience=200
    )
    fallbacks = [*ladder[1:], cautious, classical]
    if spec.loss not in LOSSES:
        fallbacks = [replace(each, damping=damping) for each, damping in zip(fallbacks, PLUG_IN_DAMPING, strict=True)]
    return [ladder[0], *fallbacks]


class Watch:
    """Follows a fit's checks: which was best, and whether they still improve."""

    def __init__(self, sweeps: float) -> None:
        self.best: Verdict | None = None
        self._mark: Verdict | None = None  # the last check that counted as progress
        self._marked_at = sweeps

    def see(self, verdict: Verdict, sweeps: float) -> None:
        if not math.isfinite(verdict.objective):
            return
        if self.best is None or verdict.objective <= self.best.objective:
            self.best = verdict
        if self._mark is None or _is_progress(self._mark, verdict):
            self._mark, self._marked_at = verdict, sweeps

    def has_stalled(self, sweeps: float, patience: int) -> bool:
        return sweeps - self._marked_at >= patience

    def restart(self, sweeps: float) -> None:
        self._marked_at = sweeps


def _is_progress(before: Verdict, after: Verdict) -> bool:
    """A fair share of what was left to gain has been gained, or the objective is no worse and less is left."""
    gain = (before.objective - after.objective) / before.scale
    return gain > min(1e-3, before.excess / 10) or (gain > -1e-14 and after.excess < before.excess / 2)
