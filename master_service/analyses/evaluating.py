"""The job `evaluate`: a model's scores on some rows, with its calibration, as a whole and by group."""

from typing import Any

import numpy as np

from adadmm.data.terms.applied import remarks
from adadmm.data.terms.encoding import Encoding
from adadmm.errors import InputError, OptionError
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import Loss
from adadmm.maths.scores.ranks import Cells
from adadmm.maths.scores.scored import has_outcomes, predicts_mean
from adadmm.maths.scores.totals import Totals
from adadmm.model.file.content import ModelFile, spec_of
from adadmm.model.file.travel import model_in
from adadmm.queries.scoring import Ranking, Scoring
from adadmm.shard.layers import LocalProblem
from adadmm.spec.evaluation_options import HELD_OUT, TRAINING
from adadmm.spec.keys import BY
from adadmm.status import FitStatus
from adadmm.text.names import counted
from master_service.analyses.json_values import Json
from master_service.analyses.scoring import Assessment, assess, rank, scores_of
from master_service.analyses.setting import Setting
from master_service.shards.applying import load_for_model, reading_of
from master_service.shards.dispatch import Dispatcher, Script

CALIBRATION_BINS, CURVE_BINS = 10, 100


def evaluate(setting: Setting) -> Script[Json]:
    spec, shards, model = setting.spec, setting.shards, model_in(setting.spec)
    fitted, encoding = spec_of(model), Encoding.from_json(model["encoding"])
    loss = loss_of(fitted, len(encoding.labels))
    coefficients, intercept = (
        np.array(model["coefficients"], float),
        np.array(model.get("thresholds", model["intercept"]), float, ndmin=1),
    )
    _check(model, loss, np.append(coefficients, intercept))

    reading = reading_of(spec, fitted, encoding)
    dataset = yield from load_for_model(reading, encoding, shards, setting.clock, setting.residence, setting.sides)
    setting.rows, levels = dataset.rows, () if spec.by is None else dataset.encoding.levels_of(BY)
    shards.pose([LocalProblem(np.zeros(encoding.width))] * len(shards))
    scoring = Scoring(coefficients, intercept, groups=1 if spec.by is None else len(levels) + 1)
    found = yield from assess(shards, loss, scoring)
    if not found.scores["rows"]:
        raise InputError("no row has one of the model's classes, so none can be scored")

    is_side = bool(setting.sides) or reading.holdout is not None
    warnings, notes = remarks(dataset.profiles, dataset.encoding, spec.members, is_side=is_side)
    if model["status"] != FitStatus.CONVERGED:
        warnings.insert(0, f"the model has not converged; its status is {model['status']}")
    counts = {TRAINING: model["rows"], HELD_OUT: model["holdout"]["rows"] if "holdout" in model else None}
    if (count := counts.get(spec.rows)) not in (None, found.scores["rows"], dataset.rows) and not fitted.absorb:
        warnings.insert(
            0, f"the fit had {counted(count or 0, f'{spec.rows} row')}, so this is not the data that it had"
        )
    result = {
        "loss": model["loss"],
        "target": dataset.encoding.target,
        "data": spec.data,
        "rows_dropped": sum(profile.rows_dropped for profile in dataset.profiles),
        **found.scores,
        **_tables(loss, found.totals.together(), found.rankings, 0),
        **_curve(loss, found.rankings, found.scores),
    }
    if loss.columns > 1:
        result["classes"] = _classes(loss, model, found.totals.together(), found.rankings)
    elif model["classes"]:
        result["positive"] = model["classes"][-1]
    if spec.by is not None:
        groups = yield from _groups(shards, loss, scoring, found, levels)
        result |= {"by": spec.by, "groups": groups}
        if withheld := int(found.totals.rows[-1]):
            notes.append(f"the owners withheld the group of {counted(withheld, 'row')}, to hide small groups")
    if len(spec.members) > 1 and "gini" in result:
        notes.append("private rows are ranked exactly within each member, and in bins across members")
    if len(spec.members) > 1 and "concordance" in result:
        notes.append("private rows are paired only within each member")
    return result | {"warnings": warnings, "notes": notes}


def _check(model: ModelFile, loss: Loss, numbers: Any) -> None:
    if loss.target.kind == "none":
        raise OptionError("model", f"its {model['loss']} loss has no target, so there is nothing to evaluate")
    if not np.isfinite(numbers).all():
        raise OptionError("model", f"its coefficients are not all finite; its status is {model['status']}")


def _groups(
    shards: Dispatcher, loss: Loss, scoring: Scoring, found: Assessment, levels: tuple[str, ...]
) -> Script[list[Json]]:
    """The name of the last is None: it has the private rows whose group is withheld."""
    rankings, totals = [], found.totals
    for output in range(len(found.rankings)):
        rankings.append((yield from rank(shards, scoring, output, by_group=True)))
    groups = []
    for index in np.flatnonzero(totals.rows).tolist():
        own = totals.group(index)
        ranks = {} if own.negative[0] else scores_of(rankings, loss, index)
        scores = {
            "rows": int(own.rows[0]),
            **(found.concordances[index] if found.concordances else own.scores(loss)),
            **ranks,
        }
        groups.append({"group": (*levels, None)[index], **scores, **_tables(loss, own, rankings, index)})
    return groups


def _tables(loss: Loss, totals: Totals, rankings: list[Ranking], group: int) -> Json:
    """Actual against expected, in all and in bins from the lowest prediction up."""
    if loss.columns > 1 or loss.traits.has_risk_sets:
        return {}
    whole = _balance(loss, totals.exposure[0], totals.actual[0, 0], totals.expected[0, 0])
    bins, rate = rankings[0].cells.of_group(group).in_bins(CALIBRATION_BINS), whole["actual"] / whole["exposure"]
    lifts = bins.actual / bins.exposure / rate if not totals.negative[0] else np.full(len(bins), np.nan)
    calibration = [
        {"rows": bins.rows[k], **_balance(loss, bins.exposure[k], bins.actual[k], bins.expected[k]), "lift": lifts[k]}
        for k in range(len(bins))
    ]
    return {**whole, "lift": lifts[-1], "calibration": calibration}


def _balance(loss: Loss, exposure: np.float64, actual: np.float64, expected: np.float64) -> Json:
    expected = expected if predicts_mean(loss) else np.float64(np.nan)
    return {"exposure": exposure, "actual": actual, "expected": expected, "ratio": actual / expected}


def _curve(loss: Loss, rankings: list[Ranking], scores: Json) -> Json:
    """The Lorenz curve, from which a classifier's ROC curve is a half turn."""
    if loss.columns > 1 or "gini" not in scores:
        return {}
    bins: Cells = rankings[0].cells.in_bins(CURVE_BINS)
    sums = {"against": bins.against(of_classes=has_outcomes(loss)), "actual": bins.actual}
    return {"curve": {name: np.cumsum(np.append(0, each)) / each.sum() for name, each in sums.items()}}


def _classes(loss: Loss, model: ModelFile, totals: Totals, rankings: list[Ranking]) -> list[Json]:
    return [
        {
            "class": label,
            **_balance(loss, totals.exposure[0], totals.actual[0, k], totals.expected[0, k]),
            "auc": scores_of(rankings[k : k + 1], loss).get("auc"),
        }
        for k, label in enumerate(model["classes"] or ())
    ]
