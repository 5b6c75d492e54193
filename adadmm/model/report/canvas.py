"""The look that all charts share, and their way into the page."""

import base64
import io
import warnings
from collections.abc import Callable

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from adadmm.text.inert import for_terminal

BLUE, ORANGE, GREY = "#2b6cb0", "#d9730d", "#8a94a0"

_LONGEST_LABEL = 28
_STYLE = {
    "svg.fonttype": "none",  # the browser draws the text, so names in any script show
    "svg.hashsalt": "adadmm",  # the same model gives the same page
    "font.family": "sans-serif",
    "font.size": 9,
    "axes.edgecolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "#e8ebef",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
}


def label(text: str) -> str:
    """A user's text, short, and with nothing that Matplotlib would read as a formula or XML would refuse."""
    shown = for_terminal(text).replace("\ufffe", "?").replace("\uffff", "?")
    return (shown if len(shown) <= _LONGEST_LABEL else f"{shown[: _LONGEST_LABEL - 1]}…").replace("$", r"\$")


def image_url(draw: Callable[[Axes], None], inches: tuple[float, float]) -> str:
    """A chart as a data URL. As an image, and not inline SVG, it can run nothing and clash with no other."""
    drawing = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # only from the font that the layout is measured in
        figure = Figure(figsize=inches, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}"
