"""Forest plots: each member's own estimate of a coefficient, above the pooled one."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from adadmm.arrays import Floats
from adadmm.model.file.content import ModelFile
from adadmm.model.inference.relativities import ratio_name
from adadmm.model.report.canvas import BLUE, GREY, ORANGE, label
from adadmm.model.report.charts import Chart, drawable
from adadmm.model.tables.members import POOLED, estimates_of

MOST_PLOTS = 24
_WIDTH, _LANE, _MARGINS = 5.2, 0.26, 0.6  # inches
_LARGEST_LOGARITHM = 50.0  # beyond it, the coefficients are drawn and not their exponentials
_WIDE_RANGE = 10.0  # of ratios, beyond which ticks go by powers of ten


def forest_charts(model: ModelFile) -> Iterator[Chart]:
    """If there are too many, those on which the members agree least."""
    found, names = model["by_member"], model["inference"]["names"]
    p_values = {k: p for k, p in enumerate(found["p_values"]) if p is not None}
    for k in sorted(sorted(p_values, key=p_values.__getitem__)[:MOST_PLOTS]):
        test = f"Q = {found['q'][k]:.3g} on {found['degrees_of_freedom'][k]} degrees of freedom, p = {p_values[k]:.2g}"
        caption = f"{test}, I² = {found['i_squared'][k]:.0%}"
        yield Chart(
            names[k], caption, partial(_draw, model, k), (_WIDTH, _MARGINS + _LANE * (len(found["members"]) + 1))
        )


def _draw(model: ModelFile, k: int, axes: Axes) -> None:
    estimates = estimates_of(model, k)
    middle, error, low, high = (drawable(each) for each in zip(*estimates.values(), strict=True))
    is_slope = k < len(model["features"]) and model["features"][k] == model["inference"]["names"][k]
    ratio = ratio_name(model) if is_slope and np.nanmax(np.abs([low, high])) < _LARGEST_LOGARITHM else None
    if ratio:
        middle, low, high = np.exp([middle, low, high])
    lanes, last = np.arange(len(estimates) - 1), len(estimates) - 1
    weights = error[:-1] ** -2.0
    axes.hlines(lanes, low[:-1], high[:-1], color=BLUE)
    axes.scatter(middle[:-1], lanes, s=12 + 70 * weights / np.nanmax(weights), marker="s", color=BLUE, zorder=3)
    axes.fill([low[-1], middle[-1], high[-1], middle[-1]], last + np.array([0, -0.3, 0, 0.3]), color=ORANGE, zorder=3)
    axes.axvline(middle[-1], color=ORANGE, linestyle=":", linewidth=1)
    axes.axvline(1 if ratio else 0, color=GREY, linewidth=0.8)
    if ratio:
        _ratio_axis(axes)

    rows = {**{name: each["rows"] for name, each in model["members"].items()}, POOLED: model["rows"]}
    axes.set_yticks([*lanes, last], [f"{label(name)}, n = {rows[name]:,}" for name in estimates])
    axes.set(ylim=(last + 0.6, -0.6), xlabel=(ratio or "coefficient").replace("_", " ") + ", with its 95% interval")
    figures = axes.secondary_yaxis("right")
    figures.set_yticks([*lanes, last], [_interval(each) for each in np.column_stack([middle, low, high])])
    for side, spine in ((axes, "left"), (figures, "right")):
        side.tick_params(axis="y", length=0)
        side.spines[spine].set_visible(False)
    axes.grid(axis="y", visible=False)


def _ratio_axis(axes: Axes) -> None:
    axes.set_xscale("log")
    least, most = axes.get_xlim()
    subs = (1,) if most / least > _WIDE_RANGE**2 else (1, 2, 5)
    axes.xaxis.set_major_locator(
        LogLocator(subs=subs, numticks=6) if most / least > _WIDE_RANGE / 2 else MaxNLocator(4)
    )
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def _interval(figures: Floats) -> str:
    """With enough digits to tell the ends apart."""
    middle, low, high = figures
    if not np.isfinite(figures).all():
        return "no estimate"
    digits = int(np.clip(2 + np.log10(max(abs(low), abs(high)) / (high - low or 1)), 3, 8))
    return f"{middle:#.{digits}g} ({low:#.{digits}g} to {high:#.{digits}g})".replace(". ", " ").replace(".)", ")")
