"""The charts of a formula's splines, polynomials and bins."""

from collections.abc import Iterator
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from adadmm.arrays import Floats
from adadmm.data.terms.effects import Effect, along
from adadmm.data.terms.settled import Term
from adadmm.model.file.content import ModelFile, by_class, encoding_of, listed_features
from adadmm.model.inference.coefficients import Coefficients
from adadmm.model.inference.relativities import ratio_name
from adadmm.model.report.canvas import GREY, label
from adadmm.model.report.charts import Chart, drawable

_MOST_CHARTS = 24
_MOST_CLASSES = 6
_MOST_TICKS = 12


class Curves(NamedTuple):
    """A row for each linear predictor; of a multinomial model, for each class as against the first."""

    values: Floats
    margins: Floats  # of the 95% band, or NaN


def effect_charts(model: ModelFile) -> Iterator[Chart]:
    effects = ((term, along(term)) for term in encoding_of(model).terms) if encoding_of(model).formula else ()
    drawn = ((term, each) for term, each in effects if each and each.kind in ("bins", "spline", "polynomial"))
    for term, effect in islice(drawn, _MOST_CHARTS):
        curves = curves_of(model, term, effect)
        against = "the base level" if effect.labels else "its mean over the rows" if "sample" in model else "0"
        band = ", with a 95% band" if np.isfinite(curves.margins).any() else ""
        yield Chart(f"Effect of {term.name}", f"As against {against}{band}.", partial(_draw, model, effect, curves))


def curves_of(model: ModelFile, term: Term, effect: Effect) -> Curves:
    """A curve is centred, or its band would close at whichever point its basis happens to be 0."""
    places = np.searchsorted(listed_features(model), term.features).tolist()
    matrix = effect.matrix
    if not effect.labels and "sample" in model:
        matrix = matrix - np.array(model["sample"]["means"], float)[places]
    coefficients = np.array(by_class(model["coefficients"]), float)[:, term.features]
    values = (coefficients if len(coefficients) == 1 else coefficients[1:] - coefficients[0]) @ matrix.T
    margins = np.full_like(values, np.nan)
    if "covariance" in model and "inference" in model:
        estimates = Coefficients(model, "a band")
        blocks = estimates.covariance(places).reshape(len(values), len(places), len(values), len(places))
        for k in range(len(values)):
            is_withheld = np.isnan(blocks[k, :, k].diagonal())
            variances = np.einsum("ij,ij->i", matrix @ np.nan_to_num(blocks[k, :, k]), matrix)
            is_known = ~matrix[:, is_withheld].any(axis=1) & (variances >= 0)
            margins[k, is_known] = estimates.margin(0.95) * np.sqrt(variances[is_known])
    return Curves(values, margins)


def _draw(model: ModelFile, effect: Effect, curves: Curves, axes: Axes) -> None:
    ratio = ratio_name(model)
    points = np.arange(len(effect.labels)) if effect.grid is None else effect.grid
    lines = []
    for values, margins in islice(zip(*curves, strict=True), _MOST_CLASSES):
        with np.errstate(over="ignore"):
            ends = (np.exp(each) if ratio else each for each in (values - margins, values, values + margins))
            low, middle, high = (drawable(each.tolist()) for each in ends)
        (line,) = axes.plot(points, middle, "o-" if effect.labels else "-")
        axes.fill_between(points, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
        lines.append(line)
    axes.axhline(1 if ratio else 0, color=GREY, linewidth=0.8)
    if isinstance(model["intercept"], list) and (classes := model["classes"]):
        names = [label(str(each)) for each in classes[1 : len(lines) + 1]]
        axes.legend(lines, names, title=label(f"against {classes[0]}"), fontsize=8)
    if effect.labels:
        step = -(-len(points) // _MOST_TICKS)
        axes.set_xticks(points[::step], [label(each) for each in effect.labels[::step]], rotation=30, ha="right")
    axes.set(xlabel="" if effect.labels else label(effect.axis), ylabel=(ratio or "linear predictor").replace("_", " "))
