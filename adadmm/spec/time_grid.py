"""The times that `--time-grid` declares."""

import math
from itertools import pairwise

from adadmm.errors import OptionError


def grid_of(text: str) -> tuple[float, ...]:
    """One number, which is a step, or the ends of the intervals."""
    try:
        ends = tuple(map(float, text.split(",")))
    except ValueError:
        raise OptionError("time_grid", "needs a step, such as 30, or rising times, such as 30,90,365") from None
    if not all(first < second for first, second in pairwise((0, *ends, math.inf))):
        raise OptionError("time_grid", "needs finite times that rise from above 0")
    return ends
