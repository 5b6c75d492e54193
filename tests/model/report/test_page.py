import base64
import subprocess
import sys
from html.parser import HTMLParser
from xml.etree import ElementTree

import pytest

from adadmm import Model

pytestmark = pytest.mark.filterwarnings("error")


class Page(HTMLParser):
    """The tags of a report, its text, and the text in each chart."""

    def __init__(self, content):
        super().__init__()
        self.tags, self.text, self.charts = set(), "", {}
        self.feed(Model(content).report())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        if tag == "img":
            encoded = dict(attributes)["src"].removeprefix("data:image/svg+xml;base64,")
            drawing = ElementTree.fromstring(base64.b64decode(encoded, validate=True))
            self.charts[dict(attributes)["alt"]] = [text.strip() for text in drawing.itertext()]

    def handle_data(self, text):
        self.text += text


def test_a_cross_validated_fit_has_every_chart_and_needs_nothing_else(content):
    page = Page(content("poisson"))
    titles = ["Largest coefficients", "Path", "Cross-validation", "Convergence", "Staleness", "Timeline"]
    assert list(page.charts) == titles
    assert {"worker-1", "worker-2", "master waits"} <= set(page.charts["Timeline"])
    assert not page.tags & {"script", "link", "a", "iframe", "object"}
    assert "Advice" in page.text


@pytest.mark.parametrize("name", ["<script>alert(1)</script>", r"$\frac{$ and $x$", "_年齢 &amp; ]]>"])
def test_a_name_is_shown_as_it_is_written(content, name):
    model = content("multinomial")
    model["features"] = [name] * len(model["features"])
    model["spec"]["target"] = model["visits"]["worker"][0] = name
    model |= {"warnings": [name], "notes": [name], "fallbacks": [name], "classes": [name[0], 2, 3]}
    page = Page(model)
    assert "script" not in page.tags
    assert f"Multinomial model of {name}" in page.text
    assert name in page.charts["Timeline"]
    assert f"2: {name}" in page.charts["Largest coefficients"]


def test_a_run_that_diverged_still_has_a_report(content):
    model = content("logistic") | {"status": "diverged", "objective": None, "optimality": None}
    model["coefficients"][:2] = [None, 1e308]
    model["trace"]["primal_residual"][:3] = [None, 1e308, 0]
    page = Page(model)
    assert "do not use these coefficients" in page.text
    assert "Convergence" in page.charts


def test_a_fit_that_took_no_step_has_no_empty_charts(content):
    model = content("logistic") | {"coefficients": [0.0] * 4}
    for table in ("trace", "checks", "visits"):
        model[table] = {key: [] for key in model[table]}
    assert Page(model).charts == {}


def test_without_matplotlib_the_extra_is_named():
    code = "import sys; sys.modules['matplotlib'] = None; import adadmm.model.report.page"
    assert (
        "pip install matplotlib" in subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr
    )
