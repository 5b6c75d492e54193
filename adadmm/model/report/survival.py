"""The chart of a baseline hazard."""

import numpy as np
from matplotlib.axes import Axes

from adadmm.model.file.content import ModelFile
from adadmm.model.foundation import strata_of
from adadmm.model.report.canvas import label

_MOST_STRATA = 8  # those with the most event times
_MOST_STEPS = 500  # of each


def draw_survival(model: ModelFile, axes: Axes) -> None:
    baseline, names = model["baseline"], strata_of(model)
    strata, times = np.array(baseline["strata"], int), np.array(baseline["times"])
    means = model["sample"]["means"] if "sample" in model else [0.0] * len(model["features"])
    z = np.array(means, float) @ np.array(model["coefficients"], float)
    with np.errstate(over="ignore"):
        survival = np.exp(-np.exp(np.array(baseline["log_cumulative_hazard"]) + z))
    counts = np.bincount(strata)
    drawn = [each for each in np.sort(np.argsort(-counts, kind="stable")[:_MOST_STRATA]) if counts[each]]
    for stratum in drawn:
        own = np.flatnonzero(strata == stratum)
        own = own[np.unique(np.linspace(0, len(own) - 1, _MOST_STEPS).astype(int))]
        axes.step(np.append(0, times[own]), np.append(1, survival[own]), where="post", linewidth=1.2)
    if names:
        axes.legend(axes.lines, [label(names[each]) for each in drawn], fontsize=8)
    axes.set(xlabel=label(model["encoding"]["target"] or "time"), ylabel="survival", ylim=(0, 1.02))
