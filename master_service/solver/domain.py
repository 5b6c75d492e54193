"""Find a start at which every row lies within the domain of the loss's link."""

import math
from dataclasses import replace

from adadmm.arrays import Floats
from adadmm.errors import InputError
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import floored
from adadmm.maths.penalties.base import Penalty
from adadmm.maths.penalties.rebased_coupled import rebased
from adadmm.queries.evaluation import Evaluate
from adadmm.shard.objectives.base import Detail
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.check import Checker
from master_service.solver.runtime import Runtime

MARGINS = 0.5, 1e-2, 1e-4, 1e-7  # of a typical row's room; the bounds or the offset may allow only a narrow one
LEAST_ROOM = 1e-3  # of the rows' distance from the domain
MOST_STEPS = 30  # for each
CREEPING = 0.999  # of the last distance
DAMPING = 1e-9  # of the curvature of all the rows, for what those outside leave open
OVERWHELMING = 1e40  # beside this, only a penalty's constraints count
BEYOND = 20  # times a Newton step, which shrinks to nothing at an optimum inside
LENGTHS = tuple(0.25**k for k in range(16))


class OutOfDomain(InputError):
    """No coefficients give every row a valid mean."""


def within_domain(shards: Dispatcher, subspace: Subspace, penalty: Penalty, x: Floats) -> Script[Floats]:
    """Newton's method on the rows' squared distances from it. It returns x itself if that will do."""
    loss, supports = subspace.plan.loss, subspace.supports
    assert isinstance(loss, RowLoss)
    detail = Detail.FULL if subspace.is_narrow else Detail.DIAGONAL
    room, (low, high) = loss.room(subspace.plan.moments.target_sums), loss.traits.domain
    for share in MARGINS:
        for _ in range(MOST_STEPS):
            shards.pose(subspace.local_problems())
            if math.isfinite((yield from shards.ask(Evaluate(x), supports)).value):
                return x
            shards.pose(replace(each, margin=share * room) for each in subspace.local_problems())
            found = yield from shards.ask(Evaluate(x, detail, gram=True), supports)
            if found.curvature is None or found.gram is None or not found.value:
                break
            # Beside a large offset, a smaller margin would be lost in rounding.
            room = max(room, min(LEAST_ROOM * math.sqrt(found.value / subspace.plan.moments.weight), (high - low) / 2))
            scale = OVERWHELMING / found.value
            step = (
                penalty.step(scale * floored(found.curvature + DAMPING * found.gram), scale * found.gradient, x).x - x
            )
            for length in LENGTHS:
                if (yield from shards.ask(Evaluate(x + length * step), supports)).value < CREEPING * found.value:
                    x = x + length * step
                    break
            else:
                break
    raise OutOfDomain(
        f"found no coefficients that give every row a valid mean under the {loss.traits.link.name.lower()} link; "
        "check the intercept, the offset and the bounds, or use the loss's own link"
    )


def is_on_edge(runtime: Runtime, subspace: Subspace, x: Floats) -> Script[bool]:
    """Whether only the domain holds an unpenalised optimum in place. The shards hold the problem with no barrier."""
    plan, x = subspace.plan, subspace.from_plan(x)
    box = rebased(plan.penalties.box, subspace.basis) if subspace.basis else plan.penalties.box
    step = (yield from Checker(runtime, subspace, box, plan.limits.tol).check(x)).step
    if step is None:
        return True
    return (yield from runtime.shards.ask(Evaluate(x + BEYOND * step), subspace.supports)).value == math.inf
