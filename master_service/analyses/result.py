"""The content of the model file. docs/model-file.md explains each key."""

import math
from collections.abc import Iterable, Sequence
from itertools import compress
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.schema import warnings_and_notes
from adadmm.model.versions import stamped
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from adadmm.text.names import counted, listed, shown
from master_service.analyses.fits import Fits, Outcome
from master_service.analyses.inference import Covariances, separated
from master_service.analyses.selection import FoldScores, Selection
from master_service.history import CheckRow, History, TraceRow, VisitRow
from master_service.plan.plan import Plan
from master_service.shards.endless import Endless
from master_service.shards.loading import Dataset
from master_service.solver.budget import Budget

Json = dict[str, Any]


def model_of(fits: Fits, dataset: Dataset, selection: Selection, inference: Covariances | str | None) -> Json:
    """`inference` is the reason that there is none, if it was asked for."""
    plan, spec, budget, weight = fits.plan, fits.plan.recorded, fits.runtime.budget, fits.plan.moments.weight
    chosen = inference.outcome if isinstance(inference, Covariances) else selection.chosen
    warnings, notes = warnings_and_notes(dataset.profiles, dataset.encoding)
    if collinearity := selection.chosen.collinearity:
        warnings, notes = warnings + collinearity.warnings(plan), notes + collinearity.notes(plan)
    runaways = [] if chosen.runaway is None else list(compress(plan.unknowns.names, separated(plan, chosen.runaway)))
    if dataset.endless:
        warnings.append(_endless(dataset.encoding, dataset.endless))
    coefficients, intercept = _split(plan, _reported(plan, dataset, chosen.x))
    members = zip(spec.members, dataset.profiles, strict=False)
    model = {
        "spec": _spec(plan, budget.history),
        "encoding": dataset.encoding.to_json(),
        "warnings": warnings + _warnings(plan, selection, runaways, inference),
        "notes": notes + _ties(plan),
        "loss": spec.loss,
        "features": list(plan.unknowns.names),
        "classes": list(dataset.encoding.classes) or None,
        "status": chosen.status.value,
        "coefficients": coefficients,
        "intercept": intercept,
        "alpha": chosen.alpha,
        "objective": _number(chosen.objective / weight),
        "objective_sum": _number(chosen.objective),
        "optimality": _number(chosen.optimality),
        "optimality_kind": chosen.optimality_kind.value,
        "metric": plan.metric.name,
        "separated": runaways,
        "rows": dataset.rows,
        "rows_dropped": sum(profile.rows + profile.rows_dropped for profile in dataset.profiles) - dataset.rows,
        "members": {name: {"rows": part.rows, "rows_dropped": part.rows_dropped} for name, part in members},
        **_history(budget),
    }
    if selection.path:
        model["path"] = _path(plan, dataset, selection.path)
    if selection.validation:
        model["cv"] = _validation(selection.validation, selection.path, spec.cv_rule)
    if isinstance(inference, Covariances):
        model |= _inference(plan, inference)
    return stamped(model)


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _numbers(values: Floats) -> Any:
    """Nested lists, with null for what JSON cannot hold."""
    finite = np.isfinite(values)
    return (values + 0.0).tolist() if finite.all() else np.where(finite, values, np.array(None)).tolist()


def _reported(plan: Plan, dataset: Dataset, x: Floats) -> Floats:
    user = plan.to_user(x)
    if dataset.endless:
        user[:-1, 0] += dataset.endless.effects
    return user


def _split(plan: Plan, user: Floats) -> tuple[Any, Any]:
    """The features' entries, with a list for each class if there are several, and the intercept's."""
    by_class = user.T if plan.unknowns.outputs > 1 else user[:, 0]
    return _numbers(by_class[..., :-1]), _numbers(by_class[..., -1])


def _spec(plan: Plan, history: History) -> Json:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, tuple):
            return list(map(plain, value))
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    min_arrivals = history.min_arrivals or plan.recorded.min_arrivals or history.shards
    spec: Json = plain({**vars(plan.recorded), "warm_start": None, "min_arrivals": min_arrivals})
    return spec


def _warnings(plan: Plan, selection: Selection, runaways: list[str], inference: Covariances | str | None) -> list[str]:
    spec, warnings = plan.recorded, []
    if selection.chosen.status is FitStatus.NO_FINITE_OPTIMUM:
        cause = f"the coefficients of {listed(runaways)} grow" if runaways else "the intercept grows"
        warnings.append(f"there is no finite optimum: {cause} without limit; add a penalty with --alpha")
    others = [each for each in selection.path if each.key != selection.chosen.key]
    unconverged = sum(each.status is not FitStatus.CONVERGED for each in others)
    if unconverged := unconverged + (selection.validation.unconverged if selection.validation else 0):
        warnings.append(f"{counted(unconverged, 'fit')} of the path or its folds did not converge")
    if selection.validation and len(selection.path) > 1 and selection.validation.least == len(selection.path) - 1:
        advice = "see --path-ratio" + ("" if spec.standardize else ", or --standardize if the columns' units differ")
        warnings.append(f"the smallest alpha scored best, so a smaller one may score better still; {advice}")
    if plan.is_concave and spec.alpha and selection.chosen.objective >= 0:
        warnings.append("this component's penalty outweighs its variance, so zero is as good; lower --alpha")
    if plan.is_concave and spec.standardize:
        warnings.append("--standardize scales only the penalty; for correlations, scale the columns first")
    if isinstance(inference, str):
        warnings.append(f"no standard errors are given, since {inference}")
    elif inference is not None and inference.degrees_of_freedom <= 0:
        rows = "rows, as the frequency weights count them," if spec.weight_kind == "frequency" else "rows"
        warnings.append(f"no degrees of freedom are left, since the {rows} do not outnumber the coefficients")
    return warnings


def _endless(encoding: Encoding, endless: Endless) -> str:
    counts = {name: int(np.count_nonzero(endless.effects[span])) for name, span in encoding.absorbed_spans.items()}
    levels = " and ".join(f"{counted(count, 'level')} of {shown(name)}" for name, count in counts.items() if count)
    return f"left out {counted(endless.rows, 'row')} in {levels}, whose targets never vary and allow no finite effect"


def _ties(plan: Plan) -> list[str]:
    """Moving all of a column's levels against the intercept costs a lasso nothing while half are on each side of 0."""
    is_lasso = plan.is_lasso and plan.penalties.l1_ratio == 1
    tied = [
        each.name
        for each in plan.unknowns.encoding.text_columns
        if each.reference is None and not each.absorbed and len(each.levels) % 2 == 0
    ]
    if not (tied and is_lasso and plan.unknowns.intercept):
        return []
    return [f"other coefficients for the levels of {listed(tied)} may fit just as well; --reference settles that"]


def _columns(names: Sequence[str], rows: Iterable[tuple[Any, ...]]) -> Json:
    cells = [[_number(cell) if isinstance(cell, float) else cell for cell in row] for row in rows]
    return {name: [row[k] for row in cells] for k, name in enumerate(names)}


def _history(budget: Budget) -> Json:
    history = budget.history
    return {
        "fallbacks": history.fallbacks,
        "iterations": history.iterations,
        "sweeps": history.sweeps,
        "max_staleness": history.max_staleness,
        "recoveries": history.recoveries,
        "moves": history.moves,
        "seconds": {
            "load": history.load_seconds,
            "solve": budget.seconds,
            "master_wait": history.wait_seconds,
            "master_compute": history.compute_seconds,
        },
        "workers": {name: row._asdict() for name, row in sorted(history.workers.items())},
        "trace": _columns(TraceRow._fields, history.trace),
        "checks": _columns(CheckRow._fields, history.checks),
        "visits": _columns(VisitRow._fields, history.visits),
    }


def _path(plan: Plan, dataset: Dataset, path: Sequence[Outcome]) -> Json:
    coefficients, intercepts, is_listed = [], [], np.tile(~plan.unknowns.is_absorbed, plan.unknowns.outputs)
    for outcome in path:
        user = _reported(plan, dataset, outcome.whole().x)
        flat = user[:-1].T.ravel()
        coefficients.append({"indices": np.flatnonzero(flat).tolist(), "values": _numbers(flat[flat != 0])})
        intercepts.append(_split(plan, user[-1:])[1])
    return {
        "alphas": [each.alpha for each in path],
        "objective": [_number(each.objective / plan.moments.weight) for each in path],
        "loss": [_number(each.loss / plan.moments.weight) for each in path],
        "nonzero": [int(is_listed[each["indices"]].sum()) for each in coefficients],
        "sweeps": [each.sweeps for each in path],
        "status": [each.status.value for each in path],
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


def _inference(plan: Plan, inference: Covariances) -> Json:
    """The table and the covariance list each class in turn: its features, then its intercept if there is one."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    is_robust = plan.recorded.robust or inference.classical is None
    classical = inference.classical or inference.robust.times(np.full_like(inference.robust.variances, np.nan))
    variances, covariance = inference.robust if is_robust else classical
    errors = np.sqrt(variances)
    is_listed = np.append(~plan.unknowns.is_absorbed, True)
    features = list(compress(plan.unknowns.names, is_listed))
    terms = features + ["intercept"] * plan.unknowns.intercept
    order = np.arange(len(terms) * plan.unknowns.outputs).reshape(-1, plan.unknowns.outputs).T.ravel()
    if plan.unknowns.outputs > 1:
        terms = [f"{label}: {term}" for label in plan.unknowns.encoding.labels for term in terms]

    estimates, freedom = plan.to_user(inference.outcome.x)[is_listed].ravel()[order], inference.degrees_of_freedom
    statistic = estimates / errors[order]
    uses_t = plan.loss.traits.dispersion is Dispersion.ESTIMATED and not is_robust
    tail = stdtr(freedom, -np.abs(statistic)) if uses_t else ndtr(-np.abs(statistic))
    margin = float(stdtrit(freedom, 0.975) if uses_t else ndtri(0.975)) * errors[order]
    by_feature = np.full((len(is_listed), plan.unknowns.outputs), np.nan)
    by_feature[is_listed] = errors.reshape(-1, plan.unknowns.outputs)
    standard_errors, intercept_standard_error = _split(plan, by_feature)
    return {
        "standard_errors": standard_errors,
        "intercept_standard_error": intercept_standard_error,
        **({} if covariance is None else {"covariance": _numbers(covariance[np.ix_(order, order)])}),
        "dispersion": _number(inference.dispersion),
        "inference": {
            "kind": "robust" if is_robust else "classical",
            "names": terms,
            "estimates": _numbers(estimates),
            "classical": _numbers(np.sqrt(classical.variances)[order]),
            "robust": _numbers(np.sqrt(inference.robust.variances)[order]),
            "statistic": _numbers(statistic),
            "p_values": _numbers(2 * tail.astype(float)),
            "low": _numbers(estimates - margin),
            "high": _numbers(estimates + margin),
            "degrees_of_freedom": _number(freedom),
            "deviance": _number(2 * inference.outcome.loss),
            "null_deviance": _number(inference.null_deviance),
            "aic": _number(inference.aic),
            "aliased": list(compress(features, inference.aliased)),
        },
    }
