"""The tables of a fit: its coefficients, its path and its trace."""

import heapq
from collections.abc import Iterator
from itertools import chain
from typing import cast

from adadmm.errors import InputError
from adadmm.model.file.content import (
    Inference,
    ModelFile,
    Number,
    as_list,
    by_class,
    listed_features,
    output_names,
    text_columns,
)
from adadmm.model.foundation import threshold_names
from adadmm.text.table import Cell, Table

INTERCEPT = "(intercept)"


def coefficient_table(model: ModelFile, *, with_levels: bool = True) -> Table:
    """Every coefficient that is not absorbed, with its standard error, p-value and interval if the fit gave them."""
    features = listed_features(model, with_levels=with_levels)
    rows = [*_intercept_rows(model), *_feature_rows(model, features)]
    if inference := model.get("inference"):
        return _inference_table(model, inference, rows, len(features))
    return Table(_columns(model), rows)


def largest_coefficients(model: ModelFile, count: int, *, with_levels: bool = True) -> Table:
    """The intercept, and the coefficients that are furthest from 0."""
    nonzero = (row for row in _feature_rows(model, listed_features(model, with_levels=with_levels)) if row[-1])
    largest = heapq.nlargest(count, nonzero, key=lambda row: abs(float(row[-1] or 0)))
    return Table(_columns(model), [*_intercept_rows(model), *largest])


def count_coefficients(model: ModelFile, *, with_levels: bool = True) -> tuple[int, int]:
    """Those that are not 0, and all."""
    features = listed_features(model, with_levels=with_levels)
    values = [of_class[j] for of_class in by_class(model["coefficients"]) for j in features]
    return sum(map(bool, values)), len(values)


def level_table(model: ModelFile) -> Table:
    """A row for each text column that is not absorbed."""
    rows: list[tuple[Cell, ...]] = []
    for column, span in text_columns(model).items():
        of_levels = (
            () if column.absorbed else (each[span.start : span.stop] for each in by_class(model["coefficients"]))
        )
        if values := [value for value in chain.from_iterable(of_levels) if value is not None]:
            rows.append((column.name, len(values), sum(map(bool, values)), min(values), max(values)))
    return Table(("text column", "coefficients", "not 0", "lowest", "highest"), rows)


def path_table(model: ModelFile) -> Table:
    """A row for each alpha, with the held-out loss if it was cross-validated."""
    if "path" not in model:
        raise InputError("the model has no path: it was fitted at one alpha")
    path = model["path"]
    columns: dict[str, list[Cell]] = {
        "alpha": [*path["alphas"]],
        "nonzero": [*path["nonzero"]],
        "loss": [*path["loss"]],
        **({"theta": [*path["theta"]]} if "theta" in path else {}),
        "status": [*path["status"]],
    }
    if cv := model.get("cv"):
        choices = {"min": cv["alpha_min"], "1se": cv["alpha_1se"]}
        columns["cv_auc" if cv.get("metric") == "auc" else "cv_loss"] = [*cv["mean"]]
        columns["cv_error"] = [*cv["standard_error"]]
        if len(path["alphas"]) > 1:
            columns["choice"] = [
                " ".join(rule for rule in choices if choices[rule] == alpha) for alpha in path["alphas"]
            ]
    return Table(tuple(columns), list(zip(*columns.values(), strict=True)))


def l1_ratio_table(model: ModelFile) -> Table:
    """A row for each L1 ratio that was cross-validated, at its best alpha."""
    score, chosen = "cv_auc" if model["cv"].get("metric") == "auc" else "cv_loss", model["spec"].get("l1_ratio")
    rows = [
        (each["l1_ratio"], each["alpha"], each["mean"], each["standard_error"], "chosen" * (each["l1_ratio"] == chosen))
        for each in model["cv"].get("l1_ratios", ())
    ]
    return Table(("l1_ratio", "best_alpha", score, "cv_error", "choice"), rows)


def trace_table(model: ModelFile) -> Table:
    columns = cast(dict[str, list[Cell]], model["trace"])
    return Table(tuple(columns), list(zip(*columns.values(), strict=True)))


def _inference_table(model: ModelFile, inference: Inference, rows: list[tuple[Cell, ...]], width: int) -> Table:
    """The file lists each class in turn, with its intercept last. The rows are the intercepts, then `width` of each."""
    errors = inference["robust"] if inference["kind"] == "robust" else inference["classical"]
    lists = (errors, inference["statistic"], inference["p_values"], inference["low"], inference["high"])
    figures = list(zip(*lists, strict=True))
    each = len(figures) // len(as_list(model["intercept"]))
    of_intercepts = figures[each - 1 :: each] if model["spec"].get("intercept", True) else []
    of_intercepts += figures[len(figures) - len(model.get("thresholds", ())) :]
    of_features = [row for start in range(0, len(figures), each or 1) for row in figures[start : start + width]]
    rows = [(*row, *more) for row, more in zip(rows, of_intercepts + of_features, strict=True)]
    return Table((*_columns(model), "standard_error", "statistic", "p_value", "low_95", "high_95"), rows)


def _columns(model: ModelFile) -> tuple[str, ...]:
    output = "component" if "components" in model else "class"
    return (output, "feature", "coefficient") if isinstance(model["intercept"], list) else ("feature", "coefficient")


def _intercept_rows(model: ModelFile) -> Iterator[tuple[Cell, ...]]:
    if model["spec"].get("intercept", True):
        yield from _rows(model, [INTERCEPT], [[value] for value in as_list(model["intercept"])])
    yield from zip((f"(threshold {name})" for name in threshold_names(model)), model.get("thresholds", ()), strict=True)


def _feature_rows(model: ModelFile, features: list[int]) -> Iterator[tuple[Cell, ...]]:
    values = [[of_class[j] for j in features] for of_class in by_class(model["coefficients"])]
    return _rows(model, [model["features"][j] for j in features], values)


def _rows(model: ModelFile, names: list[str], values: list[list[Number]]) -> Iterator[tuple[Cell, ...]]:
    labels = [(name,) for name in output_names(model)] if isinstance(model["intercept"], list) else [()]
    for label, of_class in zip(labels, values, strict=True):
        for name, value in zip(names, of_class, strict=True):
            yield (*label, name, value)
