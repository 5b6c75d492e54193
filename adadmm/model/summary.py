"""A model in words and tables, for a terminal or a notebook."""

from collections.abc import Iterator

from adadmm.model.file.content import ModelFile, Number, listed_features, spec_of, text_columns
from adadmm.model.foundation import foundation_facts
from adadmm.model.tables import fit
from adadmm.model.tables.members import comparison_table, left_out_table
from adadmm.model.tables.scores import score_table
from adadmm.spec import Spec
from adadmm.status import FitStatus
from adadmm.text.inert import for_html, for_terminal
from adadmm.text.names import counted
from adadmm.text.table import Table

Section = list[str | Table]  # lines and tables that belong together

_LARGEST = 15
_MOST_MEMBERS = 8
_LONGEST_WHOLE_TABLE = 30
_LONGEST_WITH_ERRORS = 200

_STATUSES: dict[str, str] = {
    FitStatus.CONVERGED: "converged",
    FitStatus.SWEEP_LIMIT: "NOT converged: it reached the limit on sweeps",
    FitStatus.TIME_LIMIT: "NOT converged: it reached the time limit",
    FitStatus.OBJECTIVE_REACHED: "stopped at the objective that was asked for, before converging",
    FitStatus.NO_FINITE_OPTIMUM: "NOT converged: no finite coefficients are best, so add a penalty",
    FitStatus.STALLED: "NOT converged: it stopped making progress",
    FitStatus.DIVERGED: "NOT converged: it diverged",
}


def summary_text(model: ModelFile, *, whole: bool, ratios: Table | None = None) -> str:
    def block(section: Section) -> str:
        return "\n".join(for_terminal(part) if isinstance(part, str) else str(part) for part in section)

    return "\n\n".join(map(block, _sections(model, whole, ratios)))


def summary_html(model: ModelFile) -> str:
    def markup(part: str | Table) -> str:
        if isinstance(part, Table):
            return part._repr_html_()
        return f'<div style="white-space: pre-wrap; font-family: monospace">{for_html(part)}</div>'

    sections = ("".join(map(markup, section)) for section in _sections(model, whole=False))
    return "".join(f'<div style="margin-bottom: 1em">{section}</div>' for section in sections)


def _sections(model: ModelFile, whole: bool, ratios: Table | None = None) -> Iterator[Section]:
    yield [f"{label:<11}{text}" for label, text in facts(model)]
    yield from _coefficients(model, whole) if ratios is None else [_ratios(model, ratios)]
    if "by_member" in model:
        shown = len(model["members"]) if whole else _MOST_MEMBERS
        title = "Each member's own fit" + f", for the first {shown}" * (len(model["members"]) > shown)
        yield [title, comparison_table(model, shown)]
    if "path" in model:
        title = f"Cross-validation in {model['cv']['folds']} folds" if "cv" in model else "Path"
        yield [title, fit.path_table(model)]
    if left_out := left_out_table(model):
        yield ["Each member, scored by the fit on the others", left_out]
    if "cv" in model and "l1_ratios" in model["cv"]:
        yield ["L1 ratios", fit.l1_ratio_table(model)]
    if "holdout" in model:
        yield [
            f"Holdout: scores on {counted(model['holdout']['rows'], 'row')} that the fit never saw",
            score_table(model["holdout"]),
        ]
    if model["warnings"]:
        yield [f"Warning: {warning}" for warning in model["warnings"]]


def facts(model: ModelFile) -> Iterator[tuple[str, str]]:
    yield "Status", _STATUSES.get(model["status"], model["status"])
    yield "Problem", f"{_loss(model)}, {counted(len(listed_features(model)), 'feature')}, {_penalty(model)}"
    yield from ((("" if position else "Subject to"), text) for position, text in enumerate(_couplings(model)))
    if absorbed := [each for each in text_columns(model) if each.absorbed]:
        yield "Absorbed", ", ".join(f"{each.name} ({counted(len(each.levels), 'level')})" for each in absorbed)
    if "theta_standard_error" in model:
        error = model["theta_standard_error"]
        yield "Theta", f"{model['theta']:.6g}, estimated" + (f" with a standard error of {error:.4g}" if error else "")
    yield from foundation_facts(model)
    if (classes := model["classes"]) and "thresholds" not in model:
        binary = not isinstance(model["intercept"], list)
        yield "Classes", ", ".join(map(str, classes)) + (" (the positive one)" if binary else "")
    if (components := model.get("components")) and (total := components["total_variance"]):
        shares = [(each or 0) / total for each in components["variance"]]
        first = ", ".join(f"{share:.1%}" for share in shares[:_LARGEST]) + ", ..." * (len(shares) > _LARGEST)
        yield "Explained", f"{sum(shares):.1%} of the variance, by {len(shares):,} components: {first}"
    yield "Rows", _row_counts(model["rows"], model["rows_dropped"])
    if held := model.get("holdout"):
        yield "", f"held out: {_row_counts(held['rows'], held['rows_dropped'])}"
    for name, counts in model["members"].items():
        yield "", f"{name}: {_row_counts(counts['rows'], counts['rows_dropped'])}"
    for position, note in enumerate(model["notes"]):
        yield "" if position else "Assumed", note
    measure = model["optimality_kind"].replace("_", " ")
    checked = "" if model["optimality"] is None else f" ({measure} {model['optimality']:.1e})"
    yield "Objective", _figure(model["objective"], ".10g") + checked
    if model["status"] == FitStatus.CONVERGED and not _is_convex(model):
        yield "", "only stationary: this problem is not convex, so other coefficients may do better"
    seconds = model["seconds"]
    work = f"{model['sweeps']:,.1f} sweeps on {counted(len(model['workers']), 'worker')}"
    yield "Work", f"{work}; {seconds['load']:.2f} s to load, {seconds['solve']:.2f} s to solve"
    if model.get("simulated"):
        yield "", "simulated: all its seconds are virtual"
    if model["recoveries"]:
        yield "", f"{counted(model['recoveries'], 'shard')} recovered from lost workers"
    for fallback in model["fallbacks"]:
        yield "", f"fell back: {fallback}"


def _coefficients(model: ModelFile, whole: bool) -> Iterator[Section]:
    """A long table keeps the numeric features, and gives each text column one line."""
    inference = model.get("inference")
    longest = _LONGEST_WITH_ERRORS if inference else _LONGEST_WHOLE_TABLE
    with_levels = whole or fit.count_coefficients(model)[1] <= longest
    nonzero, total = fit.count_coefficients(model, with_levels=False)
    levels: Section = [] if with_levels or not (table := fit.level_table(model)).rows else [table]
    if inference:
        title = f"Coefficients, with {kind_of_errors(model)}"
        yield [title, fit.coefficient_table(model, with_levels=with_levels), *goodness_of_fit(model)]
    elif with_levels or total <= longest:
        yield [fit.coefficient_table(model, with_levels=with_levels)]
    else:
        title = f"{nonzero:,} of {total:,} {'numeric ' if levels else ''}coefficients are not 0"
        title += f"; the {_LARGEST} largest" if nonzero > _LARGEST else ""
        yield [title, fit.largest_coefficients(model, _LARGEST, with_levels=False)]
    if levels:
        yield levels


def _ratios(model: ModelFile, table: Table) -> Section:
    title = "Exponentials of the coefficients"
    if isinstance(model["intercept"], list) and model["classes"]:
        title += f", as against the class {model['classes'][0]}"
    if "inference" not in model:
        return [title, table]
    return [f"{title}, with {kind_of_errors(model)}", table, *goodness_of_fit(model)]


def kind_of_errors(model: ModelFile) -> str:
    inference = model["inference"]
    if clusters := inference.get("clusters"):
        columns = (f"{name} ({counted(count, 'cluster')})" for name, count in clusters.items())
        return f"standard errors clustered by {' and '.join(columns)}"
    if inference["kind"] == "classical" and spec_of(model).dispersion == "pearson":
        return "standard errors scaled by Pearson's dispersion"
    return f"{inference['kind']} standard errors"


def goodness_of_fit(model: ModelFile) -> Iterator[str]:
    inference = model["inference"]
    figures = {"Deviance": inference["deviance"], "null deviance": inference["null_deviance"], "AIC": inference["aic"]}
    figures["dispersion"] = model.get("dispersion") if spec_of(model).estimates_dispersion else None
    yield ", ".join(f"{name} {value:.8g}" for name, value in figures.items() if value is not None)
    if inference["aliased"]:
        yield f"Aliased with other features: {', '.join(inference['aliased'])}"


def _couplings(model: ModelFile) -> Iterator[str]:
    spec = spec_of(model) if any(map(model["spec"].get, ("constraints", "monotone", "smooth"))) else Spec()
    yield from spec.constraints
    yield from (f"{term} {direction}" for term, direction in spec.monotone.items())
    yield from (f"{term} smoothed, with a weight of {weight:g}" for term, weight in spec.smooth.items())


def _loss(model: ModelFile) -> str:
    spec = spec_of(model)
    names = [name for name in spec.traits.parameters if f"{name}_standard_error" not in model]
    given = [f"{name.replace('_', ' ')} {spec.parameters[name]:g}" for name in names]
    given += [f"{spec.link} link"] * bool(spec.link) + ["of proportions"] * spec.proportions
    return f"{model['loss']} loss" + (f" ({', '.join(given)})" if given else "")


def _is_convex(model: ModelFile) -> bool:
    return spec_of(model).traits.is_convex and "theta_standard_error" not in model


def _penalty(model: ModelFile) -> str:
    if not model["alpha"]:
        return "a smoothing penalty" if model["spec"].get("smooth") else "no penalty"
    spec = model["spec"]
    kind = spec.get("penalty") or f"L1 ratio {spec.get('l1_ratio')}".removesuffix(".0")
    return f"alpha {model['alpha']:.6g} ({kind})"


def _row_counts(used: int, dropped: int) -> str:
    return f"{used:,}" + (f" used, {dropped:,} dropped" if dropped else "")


def _figure(value: Number, style: str) -> str:
    return "not finite" if value is None else format(value, style)
