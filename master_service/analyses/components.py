"""Several principal components, each the leading one of what the earlier ones leave.

The rows are projected off the span of the earlier components (Mackey's orthogonalised deflation), so no variance is
counted twice even where a penalty keeps the components from being orthogonal.
"""

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.status import FitStatus
from master_service.analyses.fits import Fits, Outcome, Purpose
from master_service.shards.dispatch import Script
from master_service.solver.opening import NoVarianceLeft
from master_service.solver.verdict import Measure

_NEW = 1e-8  # of a unit component, the least length outside that span which is more than rounding


def find_components(fits: Fits) -> Script[tuple[Outcome, ...]]:
    plan, size = fits.plan, fits.plan.unknowns.size
    penalty = plan.penalties.at(plan.alpha, plan.moments.weight)
    if plan.components > size:
        raise OptionError("components", f"{plan.components:,} is more than the {size:,} features")
    found: list[Outcome] = []
    span = np.empty((0, size))
    for number in range(plan.components):
        fits.turn_to_component(number, span if len(span) else None)
        try:
            found.append((yield from fits.next(Purpose.MODEL, plan.alpha, penalty)))
        except NoVarianceLeft:
            x = np.zeros(size) if plan.alpha else _across(span)
            found.append(Outcome(plan.alpha, FitStatus.CONVERGED, x, 0.0, 0.0, 0.0, Measure.STATIONARITY, 0.0))
        if number and found[-1].status is FitStatus.TIME_LIMIT:  # with two, the model keeps the shape of several
            break
        span = _widened(span, found[-1].x)
    return tuple(found)


def _widened(span: Floats, x: Floats) -> Floats:
    """Orthonormal rows. One projection leaves rounding errors along the span, which a second removes."""
    for _ in range(2):
        x = x - (span @ x) @ span
    length = np.linalg.norm(x)
    return np.vstack([span, x / length]) if length > _NEW else span


def _across(span: Floats) -> Floats:
    """Some unit vector that is orthogonal to the span, from the axis that lies least in it."""
    axis = np.eye(1, span.shape[1], int((span**2).sum(axis=0).argmin()))[0]
    return np.asarray(_widened(span, axis)[-1])
