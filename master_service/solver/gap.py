"""The duality gap.

With p the proximal Newton step from x, the rows form the dual point θ = ℓ′ + W·A·p. For any θ,

    optimum ≥ f(x) − slack + min_v [ Aᵀθ·(v − x) + h(v) ],    slack = Σ ℓ(z) + ℓ*(θ) − θ·z

and for this θ the minimum is at v = x + p. A wide problem takes the step on a block of its features, and scales θ down
until the minimum over the rest is finite.
"""

import math
from typing import NamedTuple

from adadmm.arrays import Floats, Ints
from adadmm.maths.metric import Curvature
from adadmm.maths.penalties.base import ElasticNet


class QuadraticModel(NamedTuple):
    """Of f at x. Its curvature is on the unknowns of the block."""

    x: Floats
    value: float
    gradient: Floats
    curvature: Curvature
    block: Ints | slice


def duality_gap(model: QuadraticModel, penalty: ElasticNet, after: Floats, descent: Floats, slack: float) -> float:
    """The objective at x less the bound from t·θ, where `descent` is −Aᵀθ and `after` is x + p on the block."""
    x, block, local = model.x, model.block, penalty.on(model.block)
    # The floor and rounding leave −Aᵀθ a little off a subgradient at x + p. A second step measures what that is worth.
    again, is_exact = local.step(model.curvature, -descent[block], after)
    if not is_exact:
        return math.inf
    remainder = max(0.0, float(descent[block] @ (again - after)) - local.change(after, again))

    beyond = descent.copy()
    beyond[block] = 0
    t = penalty.dual_scale(beyond)
    best = after if isinstance(block, slice) else penalty.prox(t * beyond, 0.0)
    best[block] = after
    given_up = (1 - t) * (model.value + local.value(after))
    return given_up + t * (slack + remainder + float(descent @ (best - x))) - penalty.change(x, best)
