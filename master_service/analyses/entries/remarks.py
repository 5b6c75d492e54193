"""The warnings and notes of a fit."""

import numpy as np

from adadmm.data.readers.spelling import is_number
from adadmm.data.terms.encoding import Encoding
from adadmm.data.terms.remarks import warnings_and_notes
from adadmm.status import FitStatus
from adadmm.text.names import counted, listed, shown
from master_service.analyses.collinearity import constant_notes
from master_service.analyses.entries.doubts import doubts_of_errors
from master_service.analyses.entries.shape import family_warnings
from master_service.analyses.inference import Covariances
from master_service.analyses.json_values import Json
from master_service.analyses.selection import Selection
from master_service.plan.courses import course_of
from master_service.plan.plan import Plan
from master_service.shards.endless import Endless
from master_service.shards.loading import Dataset


def remarks(
    plan: Plan, dataset: Dataset, selection: Selection, runaways: list[str], inference: Covariances | str | None
) -> Json:
    warnings, notes = warnings_and_notes(
        dataset.profiles, dataset.encoding, plan.recorded.members, is_side=bool(dataset.held_out)
    )
    if collinearity := selection.chosen.collinearity:
        warnings, notes = warnings + collinearity.warnings(plan), notes + collinearity.notes(plan)
    notes += constant_notes(plan)
    warnings += family_warnings(plan, selection.chosen)
    if dataset.class_weights:
        factors = [
            f"{label}: {each:.4g}" for label, each in zip(dataset.encoding.labels, dataset.class_weights, strict=True)
        ]
        notes.append(f"balanced the classes with the weights {listed(factors)}, so predictions favour the rare ones")
    if dataset.endless:
        warnings.append(_endless(dataset.encoding, dataset.endless))
    warnings += _warnings(plan, selection, runaways)
    warnings += doubts_of_errors(plan, dataset.rows, selection.chosen, inference)
    return {"warnings": warnings, "notes": notes + _ties(plan) + _orders(plan)}


def _warnings(plan: Plan, selection: Selection, runaways: list[str]) -> list[str]:
    spec, warnings = plan.recorded, []
    if selection.chosen.status is FitStatus.NO_FINITE_OPTIMUM:
        cause = f"the coefficients of {listed(runaways)} grow" if runaways else "the intercept grows"
        warnings.append(f"there is no finite optimum: {cause} without limit; add a penalty with --alpha")
    selections = [each for _, each in selection.by_l1_ratio] or [selection]
    others = [fit for each in selections for fit in each.path if fit.key != selection.chosen.key]
    unconverged = sum(each.status is not FitStatus.CONVERGED for each in others)
    if unconverged := unconverged + sum(each.validation.unconverged for each in selections if each.validation):
        warnings.append(f"{counted(unconverged, 'fit')} of the path or its folds did not converge")
    if selection.validation and len(selection.path) > 1 and selection.validation.best == len(selection.path) - 1:
        advice = "see --path-ratio" + ("" if spec.standardize else ", or --standardize if the columns' units differ")
        warnings.append(f"the smallest alpha scored best, so a smaller one may score better still; {advice}")
    if plan.is_concave and spec.alpha and selection.chosen.objective >= 0:
        warnings.append("this component's penalty outweighs its variance, so zero is as good; lower --alpha")
    if plan.is_concave and spec.standardize:
        warnings.append("--standardize scales only the penalty; for correlations, scale the columns first")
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


def _orders(plan: Plan) -> list[str]:
    """Sorted words are seldom in the order that their meanings have."""
    shaped = {**plan.recorded.monotone, **plan.recorded.smooth}
    orders = {name: course_of("monotone", plan.unknowns, name).levels for name in shaped}
    return [
        f"the levels of {shown(name)} run {listed(levels)}"
        for name, levels in orders.items()
        if not all(map(is_number, levels))
    ]
