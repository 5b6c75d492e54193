"""A proximal step under linear constraints, by the method of multipliers.

Each constraint gets an unknown s that its limits bound, and a stiff spring between s and the constraint's value. What
is left is a step with bounds alone, which keeps its exact zeros and does not mind redundant constraints.
"""

from collections.abc import Callable

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.metric import plus_diagonal, squared_norm
from adadmm.maths.penalties.active_set import Minimum

STIFFNESS = 1e4  # of a spring, over the curvature that it works against; each round gains about as many digits
SLOW, STIFFENING = 0.05, 30.0  # a spring whose stretch keeps this share for a round is made so much stiffer
LOST = 1e-15  # of the springs' diagonal: what rounding may take from the curvature beside them
EXACT, NEAR = 1e-15, 1e-12  # stretches, relative to their terms: one that ends the rounds, and one that will do
FLATTEST = 1e-13  # of its diagonal: the least curvature that a metric has in any direction
SETTLED, NOISE = 1e-12, 1e-17  # what a round may leave to gain: of the move's squared length, and of the entries' own
ROUNDS = 60  # five are usual

Step = Callable[[Floats, Floats, Floats], Minimum]  # `Penalty.step` on x and then s, with the limits as bounds on s


def constrained_step(
    step: Step, metric: Floats, gradient: Floats, start: Floats, rows: Floats, ridge: Floats, sizes: Floats
) -> tuple[Minimum, Floats]:
    """`step` adds `ridge` to the metric by itself. Rounding is relative to `sizes`, which are returned as they grew."""
    size, magnitudes, curvature = len(start), np.abs(rows), metric.diagonal() + ridge
    springs = STIFFNESS / (rows**2 @ (1 / curvature))
    x, limited, forces = start, rows @ start, np.zeros(len(rows))
    last, is_exact = np.full(len(rows), np.inf), False
    for _ in range(ROUNDS):
        coupling = springs[:, None] * rows
        stiff = rows.T @ coupling
        matrix = np.block(
            [[plus_diagonal(metric + stiff, LOST * stiff.diagonal()), -coupling.T], [-coupling, np.diag(springs)]]
        )
        pull = forces + springs * (rows @ x - limited)
        slope = np.append(gradient + metric @ (x - start) + rows.T @ pull, -pull)
        both, is_solved = step(matrix, slope, np.append(x, limited))
        moved, x, limited = both[:size] - x, both[:size], both[size:]
        stretch = rows @ x - limited
        forces = forces + springs * stretch

        sizes = np.maximum(sizes, np.abs(x))
        terms = magnitudes @ sizes + np.abs(forces) / springs
        stretch, was_near = np.abs(stretch), is_exact
        # The allowance for rounding holds the move back, with a force that is worth this much at most.
        withheld = (LOST * stiff.diagonal() * moved) ** 2 @ (1 / curvature) / FLATTEST
        is_still = withheld <= SETTLED * squared_norm(metric, x - start) + NOISE * curvature @ sizes**2
        is_exact = bool(is_solved and is_still and (stretch <= NEAR * terms).all())
        if not np.isfinite(both).all() or (is_exact and (was_near or (stretch <= EXACT * terms).all())):
            break
        springs, last = (
            np.where(stretch > np.maximum(SLOW * last, NEAR * terms), STIFFENING * springs, springs),
            stretch,
        )
    return Minimum(x, is_exact), sizes
