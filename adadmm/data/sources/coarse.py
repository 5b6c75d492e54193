"""Coarse grids, on which a value that one row holds can be told without being given away."""

import math

import numpy as np

from adadmm.arrays import Floats

STEPS_IN_RANGE = 5  # at least; and at most 2.5 times as many


def grid_step(width: float) -> float:
    """The step of the grid over a range this wide: 1, 2 or 5 times a power of ten."""
    if not 1e-300 < width < math.inf:
        return 1.0
    power = 10.0 ** math.floor(math.log10(most := width / STEPS_IN_RANGE))
    return max((power * factor for factor in (2, 5) if power * factor <= most), default=power)


def outward(low: float, high: float, step: float | None = None) -> tuple[float, float]:
    """The nearest points of the grid that enclose both. Unless it is given, the step is that of their own range."""
    step = step or grid_step(high - low or abs(high))
    ends = math.floor(low / step) * step, math.ceil(high / step) * step
    return min(low, float(f"{ends[0]:.15g}")), max(high, float(f"{ends[1]:.15g}"))


def power_above(sizes: Floats) -> Floats:
    """The least power of two that is no smaller. Zero stays zero."""
    fraction, exponent = np.frexp(sizes)
    return np.where(fraction > 0.5, np.ldexp(1.0, exponent), sizes)
