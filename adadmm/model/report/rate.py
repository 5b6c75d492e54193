"""The rate that Theorem 1 guarantees, beside the one that a run of the paper's algorithm showed."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from adadmm.arrays import Floats
from adadmm.errors import OptionError
from adadmm.maths.theory import guarantee
from adadmm.model.file.content import ModelFile
from adadmm.model.report.canvas import BLUE, ORANGE
from adadmm.model.report.charts import Chart

_NOISE = 10  # times the gap at the end, which is how far the objective may be from the optimum


def rate_charts(model: ModelFile) -> Iterator[Chart]:
    """The Lagrangians of a path, or of any other metric, are not those of the theorem."""
    spec, trace, best = model["spec"], model["trace"], model["objective_sum"]
    if "theory" not in model or not spec.get("rho") or "path" in model or best is None:
        return
    gaps = np.abs(np.array(trace["lagrangian"], dtype=float) - best)
    known = np.isfinite(gaps) & (gaps > _NOISE * abs(best) * (model["optimality"] or 0))
    steps, gaps = np.array(trace["iteration"])[known], gaps[known]
    if len(steps) < 2:
        return
    observed = -np.expm1(np.polyfit(steps, np.log(gaps), 1)[0])
    caption = f"The Lagrangian's distance from the last objective shrank by about {observed:.1e} of itself a step. "
    try:
        found = guarantee(**model["theory"], shards=spec["shards"], most_arrivals=spec["shards"], tau=spec["tau"])
    except OptionError:
        promised, caption = None, caption + "Theorem 1 promises nothing, since some f_i is not strongly convex."
    else:
        promised = float(found.one_minus_rate)
        caption += f"Theorem 1 promises {found.one_minus_rate:.1e}, with ρ = {found.rho:.1e} and γ = {found.gamma:.1e}."
    yield Chart("Rate", caption, partial(_rates, steps, gaps, promised))


def _rates(steps: Floats, gaps: Floats, promised: float | None, axes: Axes) -> None:
    axes.semilogy(steps, gaps, color=BLUE, label="observed")
    if promised is not None:
        axes.semilogy(steps, gaps[0] * (1 - promised) ** (steps - steps[0]), "--", color=ORANGE, label="Theorem 1")
    axes.legend(fontsize=8)
    axes.set(xlabel="steps", ylabel="|Δ|")
