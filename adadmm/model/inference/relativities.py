"""The coefficients as factors: relativities, odds ratios or hazard ratios."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.errors import InputError
from adadmm.language.tree import Call
from adadmm.model.file.content import ModelFile, as_list, by_class, encoding_of, listed_features, spec_of
from adadmm.model.inference.coefficients import Coefficients
from adadmm.model.tables.fit import INTERCEPT
from adadmm.spec.losses import LinkKind
from adadmm.text.table import Cell, Table

_NAMES = {LinkKind.LOG: "relativity", LinkKind.LOGIT: "odds_ratio", LinkKind.CLOGLOG: "hazard_ratio"}


def ratio_name(model: ModelFile) -> str | None:
    """What the exponential of a coefficient is, if it is anything."""
    traits, encoding = spec_of(model).traits, encoding_of(model)
    target = encoding.formula and encoding.formula.trees.get(encoding.target or "")
    if traits.link is LinkKind.IDENTITY and isinstance(target, Call) and target.function == "log":
        return _NAMES[LinkKind.LOG]  # of the geometric mean
    return "hazard_ratio" if traits.has_risk_sets else _NAMES.get(traits.link)


def relativity_table(model: ModelFile) -> Table:
    """A multinomial model's are those of each class against the first."""
    if (name := ratio_name(model)) is None:
        link = spec_of(model).traits.link.name.lower()
        raise InputError(
            f"under the {link} link the coefficients are not the logarithms of ratios; they are under log and logit"
        )
    figures, (kind, sizes) = _figures(model), _sizes(model)
    is_multinomial = isinstance(model["intercept"], list)
    labels: list[tuple[Cell, ...]] = [(str(each),) for each in (model["classes"] or ())[1:]] if is_multinomial else [()]
    base: list[Cell] = [1.0, *[None] * (figures.shape[2] - 1)]
    rows = [
        (*label, feature, *(base if place is None else map(_cell, own[place])), *([sizes.get(feature)] if kind else []))
        for label, own in zip(labels, figures, strict=True)
        for feature, place in _order(model)
    ]
    columns = (name, "low_95", "high_95", "p_value")[: figures.shape[2]]
    return Table((*["class"] * is_multinomial, "feature", *columns, *([kind] if kind else [])), rows)


def _figures(model: ModelFile) -> Floats:
    """For each predictor, and in it each listed feature and then the intercept: the ratio, and any interval and p."""
    features = listed_features(model)
    values = np.array(by_class(model["coefficients"]), float)[:, features]
    values = np.column_stack([values, np.array(as_list(model["intercept"]), float)])
    values = values if len(values) == 1 else values[1:] - values[0]
    figures = np.full((*values.shape, 4 if "inference" in model else 1), np.nan)
    figures[..., 0] = values
    if "inference" in model:
        estimates = Coefficients(model, "an interval")
        places = [*range(len(features)), *[estimates.values.shape[1] - 1] * spec_of(model).intercept]
        errors = np.sqrt([estimates.covariance([place]).diagonal() for place in places]).T
        errors[errors == 0] = np.nan
        known, margins = values[:, : len(places)], estimates.margin(0.95) * errors
        figures[:, : len(places), 1:] = np.dstack(
            [known - margins, known + margins, estimates.p_values(known / errors)]
        )
    with np.errstate(over="ignore"):
        figures[..., :3] = np.exp(figures[..., :3])
    return figures


def _order(model: ModelFile) -> Iterator[tuple[str, int | None]]:
    """Each row's name and place among the figures. A base level has none, and comes before its column's others."""
    if spec_of(model).intercept:
        yield INTERCEPT, -1
    bases = {span.start: name for name, span in _bases(model).items() if span}
    for place, j in enumerate(listed_features(model)):
        if j in bases:
            yield bases[j], None
        yield model["features"][j], place


def _bases(model: ModelFile) -> dict[str, range]:
    """Each base level, with the features of its column's other levels."""
    encoding = encoding_of(model)
    columns = zip(encoding.text_columns, encoding.level_spans, strict=True)
    return {f"{each.name}={each.reference}": span for each, span in columns if each.reference is not None}


def _sizes(model: ModelFile) -> tuple[str | None, dict[str, Any]]:
    """What the levels are measured in, if the model knows, and the size of each. The intercept has the total."""
    if (sample := model.get("sample")) is None:
        return None, {}
    encoding, features = encoding_of(model), listed_features(model)
    is_weighted = encoding.weights is not None or sample["weight"] != model["rows"]
    kind = "exposure" if "exposures" in sample else "weight" if is_weighted else "rows"
    sums = np.array(sample.get("exposures") or [*sample["means"], 1.0], float)
    sums *= 1.0 if kind == "exposure" else sample["weight"]
    of_levels = {
        j: size for j, size in zip(features, sums[:-1], strict=True) if j >= encoding.width - sum(encoding.level_counts)
    }
    sizes = {INTERCEPT: sums[-1], **{model["features"][j]: size for j, size in of_levels.items()}}
    sizes |= {name: sums[-1] - sum(of_levels[j] for j in span) for name, span in _bases(model).items()}
    return kind, {name: round(size) if kind == "rows" else _cell(size) for name, size in sizes.items()}


def _cell(value: float) -> Cell:
    return None if np.isnan(value) else float(value)
