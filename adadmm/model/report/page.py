"""The page itself. Every piece of text goes through `for_html`, and the page's policy forbids scripts and fetches."""

from collections.abc import Iterable, Iterator
from importlib import resources

from adadmm.data.sources.files import natural_order
from adadmm.errors import AdadmmError
from adadmm.model import summary
from adadmm.model.file.content import ModelFile
from adadmm.model.report.advice import advise
from adadmm.model.tables import fit
from adadmm.model.tables.members import comparison_table, left_out_table
from adadmm.model.tables.scores import calibration_table, score_table
from adadmm.status import FitStatus
from adadmm.text.inert import for_html
from adadmm.text.table import Table

try:
    from adadmm.model.report.canvas import image_url
    from adadmm.model.report.charts import Chart, model_charts, run_charts
    from adadmm.model.report.effects import effect_charts
    from adadmm.model.report.forest import forest_charts
    from adadmm.model.report.rate import rate_charts
except ModuleNotFoundError as missing:
    raise AdadmmError(f"a report needs {missing.name}: pip install matplotlib") from None

_MOST_COEFFICIENTS = 200

_PAGE = """<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
{body}
</body>
</html>
"""


def report_page(model: ModelFile) -> str:
    """The whole page."""
    target = model["spec"].get("target")
    title = f"{model['loss'].replace('_', ' ').capitalize()} model" + (f" of {target}" if target else "")
    return page(title, _sections(model))


def page(title: str, sections: Iterable[str]) -> str:
    """`title` is text, and `sections` are markup."""
    title = for_html(title)
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    return _PAGE.format(title=title, style=style, body="\n".join([f"<h1>{title}</h1>", *sections]))


def _sections(model: ModelFile) -> Iterator[str]:
    facts = (f"<dt>{for_html(name)}</dt><dd>{for_html(text)}</dd>" for name, text in summary.facts(model))
    yield f'<dl class="{"good" if model["status"] == FitStatus.CONVERGED else "bad"}">{"".join(facts)}</dl>'
    yield from (f'<p class="warning">{for_html(warning)}</p>' for warning in model["warnings"])

    yield "<h2>The model</h2>"
    yield grid([*map(figure, [*model_charts(model), *effect_charts(model)]), *_model_tables(model)])

    if "by_member" in model:
        yield "<h2>Each member's own fit</h2>"
        table = panel("Estimates and their heterogeneity", comparison_table(model, len(model["members"])), wide=True)
        yield grid([*map(figure, forest_charts(model)), table])

    yield "<h2>The run</h2>"
    yield grid(
        [*map(figure, [*run_charts(model), *rate_charts(model)]), panel("Workers", _worker_table(model), wide=True)]
    )

    yield "<h2>Advice</h2>"
    yield f"<ul>{''.join(f'<li>{for_html(line)}</li>' for line in advise(model))}</ul>"


def _model_tables(model: ModelFile) -> Iterator[str]:
    table, notes = fit.coefficient_table(model), []
    if "inference" in model:
        notes = [f"With {summary.kind_of_errors(model)}", *summary.goodness_of_fit(model)]
    elif len(table.rows) > _MOST_COEFFICIENTS:
        table = fit.largest_coefficients(model, _MOST_COEFFICIENTS // 2)
        notes = [f"The largest of the {fit.count_coefficients(model)[0]:,} that are not 0"]
    yield panel("Coefficients", table, notes, wide="inference" in model)
    if "path" in model:
        yield panel("The path's fits", fit.path_table(model), wide=True)
    if left_out := left_out_table(model):
        yield panel("Each member left out", left_out, ["Scored by the fit on the others"], wide=False)
    if "cv" in model and "l1_ratios" in model["cv"]:
        yield panel("L1 ratios", fit.l1_ratio_table(model), wide=False)
    if "holdout" in model:
        held = model["holdout"]
        yield panel(
            "Holdout", score_table(held), [f"Scores on {held['rows']:,} rows that the fit never saw"], wide=False
        )
        if (calibration := calibration_table(held)).rows:
            yield panel("Calibration in the holdout", calibration, ["From the lowest predictions up"], wide=False)


def _worker_table(model: ModelFile) -> Table:
    rows = [
        (name, work["updates"], round(work["busy_seconds"], 3), round(work["held_up_seconds"], 3))
        for name, work in sorted(model["workers"].items(), key=lambda entry: natural_order(entry[0]))
    ]
    return Table(("worker", "updates", "seconds busy", "seconds that the master waited for it"), rows)


def grid(panels: Iterable[str]) -> str:
    return f'<div class="grid">{"".join(panels)}</div>'


def figure(chart: Chart) -> str:
    image = f'<img alt="{for_html(chart.title)}" src="{image_url(chart.draw, chart.inches)}">'
    return _section(chart.title, [chart.caption], image, chart.is_wide)


def panel(title: str, table: Table, notes: Iterable[str] = (), *, wide: bool) -> str:
    return _section(title, notes, f'<div class="rows" tabindex="0">{table._repr_html_()}</div>', wide)


def _section(title: str, notes: Iterable[str], content: str, wide: bool) -> str:
    heading = f"<h3>{for_html(title)}</h3>{''.join(f'<p>{for_html(note)}</p>' for note in notes)}"
    return f'<section class="{"wide" if wide else "half"}">{heading}{content}</section>'
