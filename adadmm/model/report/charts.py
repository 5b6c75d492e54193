"""The charts of a report. Each is left out when the model has nothing to put in it."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from adadmm.arrays import Floats
from adadmm.data.sources.files import natural_order
from adadmm.model.file.content import ModelFile, Number, as_list, by_class, listed_features, output_names
from adadmm.model.report.canvas import BLUE, GREY, ORANGE, label
from adadmm.model.report.survival import draw_survival

_HALF, _FULL, _HEIGHT = 5.2, 10.8, 3.1  # inches
_ABOVE: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": 3, "fontsize": 8, "borderaxespad": 0}
_MOST_BARS = 15
_MOST_PATHS = 50
_NAMED_PATHS = 8
_MOST_LANES = 40
_LARGEST_DRAWN = 1e100  # an axis cannot be laid out for the figures of a run that diverged


@dataclass(frozen=True)
class Chart:
    title: str
    caption: str
    draw: Callable[[Axes], None]
    inches: tuple[float, float] = (_HALF, _HEIGHT)

    @property
    def is_wide(self) -> bool:
        return self.inches[0] > _HALF


def model_charts(model: ModelFile) -> Iterator[Chart]:
    """What was found."""
    if _coefficients(model).any():
        interval = ", with 95% intervals" if "inference" in model else ""
        yield Chart("Largest coefficients", f"In each feature's own units{interval}.", partial(_bars, model))
    if "baseline" in model:
        caption = "Of a row with the mean features." if "sample" in model else "Of a row whose features are all 0."
        yield Chart("Survival", caption, partial(draw_survival, model))
    if (
        "path" in model
        and len(model["path"]["alphas"]) > ("cv" in model)
        and any(alpha > 0 for alpha in model["path"]["alphas"])
    ):
        yield Chart("Path", "How the coefficients grow as the penalty is eased.", partial(_path, model))
        if "cv" in model:
            yield Chart("Cross-validation", f"The {_score(model)}, ± one standard error.", partial(_validation, model))


def run_charts(model: ModelFile) -> Iterator[Chart]:
    """How it was found."""
    if model["trace"]["seconds"]:
        yield Chart("Convergence", "Residuals at each step, and what each check found.", partial(_convergence, model))
        yield Chart("Staleness", "The most steps that any arriving shard had missed.", partial(_staleness, model))
    if model["visits"]["worker"]:
        lanes = min(len(set(model["visits"]["worker"])), _MOST_LANES) + 1
        caption = (
            "Bars are visits to a shard and waits of the master. Checks are left blank. A long run shows its start."
        )
        yield Chart("Timeline", caption, partial(_timeline, model), (_FULL, 0.8 + 0.28 * lanes))


def _bars(model: ModelFile, axes: Axes) -> None:
    values = _coefficients(model)
    largest = [int(at) for at in np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS] if values[at]]
    places = range(len(largest))
    axes.barh(places, values[largest], color=[BLUE if values[at] > 0 else ORANGE for at in largest], height=0.7)
    if inference := model.get("inference"):
        ends = zip(drawable(inference["low"]), drawable(inference["high"]), strict=True)
        intervals = dict(zip(inference["names"], ends, strict=True))
        for place, at in enumerate(largest):
            axes.plot(intervals.get(_name(model, at), (np.nan, np.nan)), (place, place), color="black", linewidth=1)
    axes.locator_params(axis="x", nbins=6)
    axes.set_yticks(places, [label(_name(model, at)) for at in largest])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)


def _path(model: ModelFile, axes: Axes) -> None:
    alphas = model["path"]["alphas"]
    curves: defaultdict[int, Floats] = defaultdict(lambda: np.zeros(len(alphas)))
    for step, vector in enumerate(model["path"]["coefficients"]):
        for at, value in zip(vector["indices"], np.nan_to_num(drawable(vector["values"])), strict=True):
            curves[at][step] = value
    is_listed = _is_listed(model)
    largest = sorted((at for at in curves if is_listed[at]), key=lambda at: -np.abs(curves[at]).max())[:_MOST_PATHS]
    for at in largest[_NAMED_PATHS:]:
        axes.plot(alphas, curves[at], color=GREY, linewidth=0.6)
    if named := [axes.plot(alphas, curves[at])[0] for at in largest[:_NAMED_PATHS]]:
        names = [label(_name(model, at)) for at in largest[:_NAMED_PATHS]]
        axes.legend(named, names, loc="center left", bbox_to_anchor=(1, 0.5), fontsize=8, handlelength=1)
    _alpha_axis(axes, alphas, "coefficient")


def _validation(model: ModelFile, axes: Axes) -> None:
    cv, alphas = model["cv"], model["path"]["alphas"]
    mean, error = drawable(cv["mean"]), drawable(cv["standard_error"])
    axes.fill_between(alphas, mean - error, mean + error, color=BLUE, alpha=0.15, linewidth=0)
    axes.plot(alphas, mean, "o-", color=BLUE)
    axes.axvline(cv["alpha_min"], color=ORANGE, label=f"best: {cv['alpha_min']:.3g}")
    axes.axvline(cv["alpha_1se"], color=ORANGE, linestyle=":", label=f"within one error: {cv['alpha_1se']:.3g}")
    axes.legend(**_ABOVE)
    _alpha_axis(axes, alphas, _score(model))


def _score(model: ModelFile) -> str:
    return "held-out AUC" if model["cv"].get("metric") == "auc" else "held-out loss"


def _alpha_axis(axes: Axes, alphas: Sequence[float], measure: str) -> None:
    """A path may end at 0, which a plain logarithmic axis lacks."""
    if min(alphas) > 0:
        axes.set_xscale("log")
    else:
        axes.set_xscale("symlog", linthresh=min(alpha for alpha in alphas if alpha > 0))
    axes.invert_xaxis()
    axes.set(xlabel="alpha", ylabel=measure)


def _convergence(model: ModelFile, axes: Axes) -> None:
    trace, checks = model["trace"], model["checks"]
    measure = label(model["optimality_kind"].replace("_", " "))
    series = (
        (trace["seconds"], trace["primal_residual"], "primal residual", BLUE, "-"),
        (trace["seconds"], trace["dual_residual"], "dual residual", GREY, "-"),
        (checks["seconds"], checks["optimality"], measure, ORANGE, "o"),
    )
    for seconds, figures, name, colour, marks in series:
        values = drawable(figures)
        if (shown := values > 1 / _LARGEST_DRAWN).any():
            axes.semilogy(drawable(seconds)[shown], values[shown], marks, color=colour, label=name)
    if axes.lines:
        axes.legend(**_ABOVE)
    axes.set_xlabel("seconds")


def _staleness(model: ModelFile, axes: Axes) -> None:
    missed, steps = np.unique(model["trace"]["staleness"], return_counts=True)
    axes.bar(missed, steps / steps.sum(), color=BLUE)
    axes.set_xlim(-0.6, max(missed[-1] + 1, 4))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="x", visible=False)
    axes.set(xlabel="steps missed", ylabel="share of the master's steps")


def _timeline(model: ModelFile, axes: Axes) -> None:
    visits, trace = model["visits"], model["trace"]
    spans = defaultdict(list)
    for worker, start, end in zip(visits["worker"], visits["start"], visits["end"], strict=True):
        spans[worker].append((start, end - start))
    workers = sorted(spans, key=natural_order)[:_MOST_LANES]
    for lane, worker in enumerate(workers):
        axes.broken_barh(spans[worker], (lane - 0.35, 0.7), facecolors=[BLUE, "#7aa7d9"])
    waits = drawable(trace["wait_seconds"])
    began = drawable(trace["seconds"]) - drawable(trace["compute_seconds"]) - waits
    shown = np.column_stack([began, waits])[began < max(visits["end"])]
    axes.broken_barh(shown.tolist(), (len(workers) - 0.35, 0.7), facecolors=[ORANGE, "#f0b37a"])
    axes.set_yticks(range(len(workers) + 1), [*map(label, workers), "master waits"])
    axes.invert_yaxis()
    axes.grid(axis="y", visible=False)
    axes.margins(x=0.01)
    axes.set_xlabel("seconds")


def _coefficients(model: ModelFile) -> Floats:
    """Class by class, as a path's indices count them. An absorbed effect counts as 0."""
    values = np.nan_to_num(drawable([value for values in by_class(model["coefficients"]) for value in values]))
    return values * _is_listed(model)


def _is_listed(model: ModelFile) -> Floats:
    listed = np.bincount(listed_features(model), minlength=len(model["features"])).astype(float)
    return np.tile(listed, len(as_list(model["intercept"])))


def _name(model: ModelFile, index: int) -> str:
    output, feature = divmod(index, len(model["features"]))
    of_class = f"{output_names(model)[output]}: " if len(as_list(model["intercept"])) > 1 else ""
    return of_class + model["features"][feature]


def drawable(values: Sequence[Number]) -> Floats:
    numbers = np.array(values, dtype=np.float64)
    return np.where(np.abs(numbers) < _LARGEST_DRAWN, numbers, np.nan)
