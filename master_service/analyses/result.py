"""The content of the model file. docs/model-file.md explains each key."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from itertools import compress
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.terms.schema import warnings_and_notes
from adadmm.model.versions import stamped
from adadmm.spec import Spec
from adadmm.text.names import counted, listed
from master_service.analyses.fits import Fits, Outcome
from master_service.analyses.inference import WITH_DISPERSION, Covariances, separated
from master_service.analyses.selection import FoldScores, Selection
from master_service.history import CheckRow, TraceRow, VisitRow
from master_service.plan.problem import Problem
from master_service.run import Run
from master_service.shards.loading import Dataset

Json = dict[str, Any]


def model_of(fits: Fits, dataset: Dataset, selection: Selection, inference: Covariances | str | None) -> Json:
    """`inference` is the reason that there is none, if it was asked for."""
    run, problem, weight = fits.run, fits.problem, fits.problem.summary.weight
    chosen = inference.outcome if isinstance(inference, Covariances) else selection.chosen
    warnings, notes = warnings_and_notes(dataset.profiles, dataset.encoding)
    runaways = [] if chosen.runaway is None else list(compress(problem.names, separated(fits, chosen.runaway)))
    coefficients, intercept = _split(problem, problem.to_user(chosen.x))
    members = zip(run.spec.members, dataset.profiles, strict=False)
    model = {
        "spec": _spec(run),
        "encoding": dataset.encoding.to_json(),
        "warnings": warnings + _warnings(run.spec, selection, runaways, inference),
        "notes": notes + _ties(problem),
        "loss": run.spec.loss,
        "features": list(problem.names),
        "classes": list(dataset.encoding.classes) or None,
        "status": chosen.status,
        "coefficients": coefficients,
        "intercept": intercept,
        "alpha": chosen.alpha,
        "objective": _number(chosen.objective / weight),
        "objective_sum": _number(chosen.objective),
        "optimality": _number(chosen.optimality),
        "optimality_kind": chosen.optimality_kind,
        "metric": fits.frame.metric,
        "separated": runaways,
        "rows": dataset.rows,
        "rows_dropped": sum(profile.rows_dropped for profile in dataset.profiles),
        "members": {name: {"rows": part.rows, "rows_dropped": part.rows_dropped} for name, part in members},
        **_history(run),
    }
    if selection.path:
        model["path"] = _path(problem, selection.path)
    if selection.validation:
        model["cv"] = _validation(selection.validation, selection.path, run.spec.cv_rule)
    if isinstance(inference, Covariances):
        model |= _inference(problem, inference)
    return stamped(model)


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _numbers(values: Floats) -> Any:
    """Nested lists, with null for what JSON cannot hold."""
    finite = np.isfinite(values)
    return (values + 0.0).tolist() if finite.all() else np.where(finite, values, np.array(None)).tolist()


def _split(problem: Problem, user: Floats) -> tuple[Any, Any]:
    """The features' entries, with a list for each class if there are several, and the intercept's."""
    by_class = user.T if problem.outputs > 1 else user[:, 0]
    return _numbers(by_class[..., :-1]), _numbers(by_class[..., -1])


def _spec(run: Run) -> Json:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, tuple):
            return list(map(plain, value))
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    min_arrivals = run.record.min_arrivals or run.spec.min_arrivals or len(run.shards)
    spec: Json = plain(asdict(replace(run.spec, warm_start=None, min_arrivals=min_arrivals)))
    return spec


def _warnings(spec: Spec, selection: Selection, runaways: list[str], inference: Covariances | str | None) -> list[str]:
    warnings = []
    if selection.chosen.status == "no_finite_optimum":
        cause = f"the coefficients of {listed(runaways)} grow" if runaways else "the intercept grows"
        warnings.append(f"there is no finite optimum: {cause} without limit; add a penalty with --alpha")
    unconverged = sum(each.status != "converged" and each is not selection.chosen for each in selection.path)
    if unconverged := unconverged + (selection.validation.unconverged if selection.validation else 0):
        warnings.append(f"{counted(unconverged, 'fit')} of the path or its folds did not converge")
    if selection.validation and len(selection.path) > 1 and selection.validation.least == len(selection.path) - 1:
        advice = "see --path-ratio" + ("" if spec.standardize else ", or --standardize if the columns' units differ")
        warnings.append(f"the smallest alpha scored best, so a smaller one may score better still; {advice}")
    if spec.loss == "pca" and spec.alpha and selection.chosen.objective >= 0:
        warnings.append("this component's penalty outweighs its variance, so zero is as good; lower --alpha")
    if spec.loss == "pca" and spec.standardize:
        warnings.append("--standardize scales only the penalty; for correlations, scale the columns first")
    if isinstance(inference, str):
        warnings.append(f"no standard errors are given, since {inference}")
    return warnings


def _ties(problem: Problem) -> list[str]:
    """Moving all of a column's levels against the intercept costs a lasso nothing while half are on each side of 0."""
    is_lasso = problem.spec.l1_ratio == 1 and problem.spec.is_penalised and not problem.spec.groups
    tied = [each.name for each in problem.encoding.text_columns if each.reference is None and len(each.levels) % 2 == 0]
    if not (tied and is_lasso and problem.intercept):
        return []
    return [f"other coefficients for the levels of {listed(tied)} may fit just as well; --reference settles that"]


def _columns(names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> Json:
    cells = [[_number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    return {name: [row[k] for row in cells] for k, name in enumerate(names)}


def _history(run: Run) -> Json:
    record = run.record
    return {
        "fallbacks": record.fallbacks,
        "iterations": record.iterations,
        "sweeps": record.sweeps,
        "max_staleness": record.max_staleness,
        "recoveries": record.recoveries,
        "moves": record.moves,
        "seconds": {
            "load": record.load_seconds,
            "solve": run.seconds,
            "master_wait": record.wait_seconds,
            "master_compute": record.compute_seconds,
        },
        "workers": {name: row._asdict() for name, row in sorted(record.workers.items())},
        "trace": _columns(TraceRow._fields, record.trace),
        "checks": _columns(CheckRow._fields, record.checks),
        "visits": _columns(VisitRow._fields, record.visits),
    }


def _path(problem: Problem, path: Sequence[Outcome]) -> Json:
    coefficients, intercepts = [], []
    for outcome in path:
        user = problem.to_user(outcome.x)
        flat = user[:-1].T.ravel()
        coefficients.append({"indices": np.flatnonzero(flat).tolist(), "values": _numbers(flat[flat != 0])})
        intercepts.append(_split(problem, user[-1:])[1])
    return {
        "alphas": [each.alpha for each in path],
        "objective": [_number(each.objective / problem.summary.weight) for each in path],
        "loss": [_number(each.loss / problem.summary.weight) for each in path],
        "nonzero": [len(each["indices"]) for each in coefficients],
        "sweeps": [each.sweeps for each in path],
        "status": [each.status for each in path],
        "intercepts": intercepts,
        "coefficients": coefficients,
    }


def _validation(validation: FoldScores, path: Sequence[Outcome], rule: str) -> Json:
    return {
        "folds": len(validation.scores),
        "rule": rule,
        "mean": _numbers(validation.mean),
        "standard_error": _numbers(validation.standard_error),
        "scores": _numbers(validation.scores),
        "alpha_min": path[validation.least].alpha,
        "alpha_1se": path[validation.within_one_error].alpha,
    }


def _inference(problem: Problem, inference: Covariances) -> Json:
    """The table and the covariance list each class in turn: its features, then its intercept if there is one."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    is_robust = problem.spec.robust or inference.classical is None
    classical = np.full_like(inference.robust, np.nan) if inference.classical is None else inference.classical
    covariance = inference.robust if is_robust else classical
    errors = np.sqrt(covariance.diagonal())
    terms = [*problem.names, "intercept"][: problem.width + problem.intercept]
    order = np.arange(len(terms) * problem.outputs).reshape(-1, problem.outputs).T.ravel()
    if problem.outputs > 1:
        terms = [f"{label}: {term}" for label in problem.encoding.labels for term in terms]

    estimates, freedom = problem.to_user(inference.outcome.x).ravel()[order], inference.degrees_of_freedom
    statistic = estimates / errors[order]
    uses_t = problem.spec.loss in WITH_DISPERSION and not is_robust
    tail = stdtr(freedom, -np.abs(statistic)) if uses_t else ndtr(-np.abs(statistic))
    margin = float(stdtrit(freedom, 0.975) if uses_t else ndtri(0.975)) * errors[order]
    standard_errors, intercept_standard_error = _split(problem, errors.reshape(-1, problem.outputs))
    return {
        "standard_errors": standard_errors,
        "intercept_standard_error": intercept_standard_error,
        "covariance": _numbers(covariance[np.ix_(order, order)]),
        "dispersion": _number(inference.dispersion),
        "inference": {
            "kind": "robust" if is_robust else "classical",
            "names": terms,
            "estimates": _numbers(estimates),
            "classical": _numbers(np.sqrt(classical.diagonal())[order]),
            "robust": _numbers(np.sqrt(inference.robust.diagonal())[order]),
            "statistic": _numbers(statistic),
            "p_values": _numbers(2 * tail.astype(float)),
            "low": _numbers(estimates - margin),
            "high": _numbers(estimates + margin),
            "degrees_of_freedom": _number(freedom),
            "deviance": _number(2 * inference.outcome.loss),
            "null_deviance": _number(inference.null_deviance),
            "aic": _number(inference.aic),
            "aliased": list(compress(problem.names, inference.aliased)),
        },
    }
