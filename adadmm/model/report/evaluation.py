"""The page of an evaluation."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.model.report.page import figure, grid, page, panel
from adadmm.model.tables.scores import group_name
from adadmm.text.inert import for_html
from adadmm.text.table import Table

# After `page`, which explains a missing Matplotlib.
from adadmm.model.report.canvas import BLUE, GREY, ORANGE, label  # isort: skip
from adadmm.model.report.charts import Chart  # isort: skip

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Records = Sequence[Mapping[str, Any]]

_MOST_GROUPS = 30  # in a chart; the table has them all


def evaluation_page(title: str, content: Mapping[str, Any], tables: Mapping[str, Table]) -> str:
    warnings = (f'<p class="warning">{for_html(warning)}</p>' for warning in content["warnings"])
    panels = (panel(name, table, wide=len(table.columns) > 6) for name, table in tables.items())
    notes = (f"<p>Note: {for_html(note)}</p>" for note in content["notes"])
    return page(title, [*warnings, grid([*map(figure, _charts(content)), *panels]), *notes])


def _charts(content: Mapping[str, Any]) -> Iterator[Chart]:
    if bins := content.get("calibration"):
        caption = "Actual and expected for each unit of exposure, in bins from the lowest predictions up."
        yield Chart("Calibration", caption, partial(_rates, bins, [str(k + 1) for k in range(len(bins))]))
        if content["lift"] is not None:
            yield Chart("Lift", "Each bin's actual rate over that of all the rows.", partial(_lift, bins))
    if "curve" in content and "auc" in content:
        yield Chart("ROC curve", f"The area under it is {content['auc']:.4f}.", partial(_roc, content["curve"]))
    elif "curve" in content:
        caption = f"From the lowest predicted rates up. The Gini is {content['gini']:.4f}."
        yield Chart("Lorenz curve", caption, partial(_lorenz, content["curve"]))
    if classes := content.get("classes", ())[:_MOST_GROUPS]:
        names = [str(each["class"]) for each in classes]
        yield Chart("Classes", "Each one's actual and expected share.", partial(_rates, classes, names))
    if groups := [each for each in content.get("groups", ()) if "actual" in each]:
        least = sorted(each["rows"] for each in groups)[-_MOST_GROUPS:][0]
        shown = [each for each in groups if each["rows"] >= least][:_MOST_GROUPS]
        names = list(map(group_name, shown))
        caption = "For each unit of exposure" + (", in the largest groups." if len(shown) < len(groups) else ".")
        yield Chart(f"Actual and expected by {content['by']}", caption, partial(_rates, shown, names))


def _column(records: Records, name: str) -> Floats:
    return np.array([each[name] for each in records], float)


def _rates(records: Records, names: Sequence[str], axes: "Axes") -> None:
    places, exposure = np.arange(len(records)), _column(records, "exposure")
    axes.bar(places, _column(records, "actual") / exposure, color=BLUE, label="actual")
    if np.isfinite(expected := _column(records, "expected") / exposure).any():
        axes.plot(places, expected, "o", color=ORANGE, label="expected")
    is_crowded = len(names) * (max(map(len, names)) + 1) > 55
    axes.set_xticks(places, [label(name) for name in names], rotation=90 if is_crowded else 0)
    axes.legend()


def _lift(bins: Records, axes: "Axes") -> None:
    places = np.arange(1, len(bins) + 1)
    axes.bar(places, _column(bins, "lift"), color=BLUE)
    axes.axhline(1, color=GREY)
    axes.set(xticks=places, xlabel="bin")


def _roc(curve: Mapping[str, list[float]], axes: "Axes") -> None:
    _against_chance(axes, 1 - np.array(curve["against"]), 1 - np.array(curve["actual"]))
    axes.set(xlabel="false positive rate", ylabel="true positive rate")


def _lorenz(curve: Mapping[str, list[float]], axes: "Axes") -> None:
    _against_chance(axes, np.array(curve["against"]), np.array(curve["actual"]))
    axes.set(xlabel="share of the exposure", ylabel="share of the target")


def _against_chance(axes: "Axes", x: Floats, y: Floats) -> None:
    axes.plot([0, 1], [0, 1], "--", color=GREY)
    axes.plot(x, y, color=BLUE)
