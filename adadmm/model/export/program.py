"""The one walk over a model: from its file to the values of the columns that `predict` would give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.errors import InputError, OptionError
from adadmm.language.checks import parse_condition
from adadmm.model.export import links
from adadmm.model.export.columns import Coded, DataColumns
from adadmm.model.export.expressions import numbers_in
from adadmm.model.export.functions import exp, truth
from adadmm.model.export.graph import GAP, Op, Value, pick, value_of
from adadmm.model.export.linear import LinearPredictor
from adadmm.model.file.content import ModelFile, spec_of
from adadmm.model.predicting.predictor import Predictor
from adadmm.model.predicting.survival import Survival
from adadmm.model.predictions import COMPONENT, LINK, PREDICTION, PROBABILITY
from adadmm.spec.harmony import HarmonyOptions
from adadmm.spec.losses import Form, LossTraits
from adadmm.spec.naming import with_amendments_of
from adadmm.spec.prediction_options import PredictionOptions
from adadmm.text.names import shown


@dataclass(frozen=True)
class Program:
    columns: dict[str, Value]
    where: Value | None  # a test of the rows that are wanted
    terms: Sequence[tuple[str, Value]]  # what the model reads, by the names that a refusal should give


def program_of(model: ModelFile, asked: PredictionOptions, amending: HarmonyOptions) -> Program:
    spec = spec_of(model)
    traits = spec.traits
    if traits.form is Form.PLUG_IN:
        raise InputError(f"the plug-in loss {shown(model['loss'])} cannot be exported, since it predicts in Python")
    if asked.interval:
        raise OptionError("interval", "cannot be exported; only predict gives intervals")
    encoding = Predictor(model, asked).encoding  # which refuses all that predict does
    amending.validate_amendments()
    data = DataColumns(encoding, with_amendments_of(spec, amending))
    linear = LinearPredictor(encoding, data, with_exposure=asked.type != "rate")
    coefficients = np.atleast_2d(np.array(model["coefficients"], float))
    intercepts = np.broadcast_to(0.0 if traits.has_thresholds else np.array(model["intercept"]), len(coefficients))
    z = [linear.of(*each) for each in zip(coefficients, intercepts.tolist(), strict=True)]
    columns = {name: data.unchanged(name) for name in asked.keep} | _estimates(model, traits, asked, z)
    if asked.times:
        columns |= _survival(Survival(model, asked.times), z[0], linear.strata)
    where = None if asked.where is None else abs(numbers_in(parse_condition(asked.where), data)) > 0
    return Program(columns, where, linear.needed)


def _estimates(model: ModelFile, traits: LossTraits, asked: PredictionOptions, z: list[Value]) -> dict[str, Value]:
    classes = tuple(model["classes"] or ())
    if len(z) > 1 and not classes:
        return {f"{COMPONENT}{k}": each for k, each in enumerate(z, 1)}
    if asked.type == "link":
        return _by_class(LINK, classes, z) if len(z) > 1 else {PREDICTION: z[0]}
    if not classes:
        return {PREDICTION: links.mean_of(z[0], traits)}
    if not traits.has_probabilities:
        return {PREDICTION: Value(Op.CLASS, (truth(z[0] > 0, z[0]),), classes)}
    if traits.has_thresholds:
        chances = links.of_ordered_classes(z[0], np.array(model["thresholds"], float).tolist())
    else:
        chances = links.of_many_classes(z) if len(z) > 1 else links.of_two_classes(z[0], traits)
    chosen = links.likeliest(chances) if asked.threshold is None else truth(chances[1] >= asked.threshold, chances[1])
    return {PREDICTION: Value(Op.CLASS, (chosen,), classes)} | _by_class(PROBABILITY, classes, chances)


def _by_class(prefix: str, classes: Sequence[object], values: Sequence[Value]) -> dict[str, Value]:
    return {f"{prefix}{label}": each for label, each in zip(classes, values, strict=True)}


def _survival(survival: Survival, z: Value, strata: Coded | None) -> dict[str, Value]:
    """The last of each time's logs is NaN, for a new stratum. So is the one added here, for a missing one."""
    return {
        name: exp(-exp(z + (value_of(logs[0]) if strata is None else pick(strata.index, [*logs.tolist(), GAP]))))
        for name, logs in survival.logs.items()
    }
