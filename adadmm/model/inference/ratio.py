"""The likelihood-ratio test between two models of the same rows, of which one is a special case of the other."""

import math
from collections.abc import Iterator

from scipy import special

from adadmm.errors import InputError
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import RowLoss
from adadmm.model.file.content import ModelFile, Number, as_list, encoding_of, listed_features, spec_of
from adadmm.model.inference.coefficients import terms_of
from adadmm.model.inference.significance import Significance, doubts_of
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from adadmm.text.names import listed, shown

_ROUNDING = 1e-9  # of sums over the same rows in another order
_UNSOLVED = 1e-4  # of the statistic's terms: the most that a converged fit leaves undone
_REFIT = "fit both models with --standard-errors"


def likelihood_ratio(first: ModelFile, second: ModelFile) -> Significance:
    """They may come in either order."""
    for place, model in (("first", first), ("second", second)):
        if objection := next(_objections(model), None):
            raise InputError(f"a likelihood-ratio test cannot use the {place} model, since {objection}")
    if difference := next(_differences(first, second), None):
        raise InputError(f"a likelihood-ratio test needs two models of the same rows and loss, but {difference}")
    for small, large in ((first, second), (second, first)):
        if _is_limit(small, large):
            return _against_limit(small, large)
    if not (more := _more_coefficients(first, second)):
        raise InputError(
            "the models have as many coefficients as each other, so neither is a special case of the other"
        )
    small, large = (first, second) if more > 0 else (second, first)
    before, after = _misfits(small, large)
    if after - before > _UNSOLVED * abs(after):
        raise InputError("the model with more coefficients fits worse, so the other is not a special case of it")
    statistic = max(0.0, before - after)
    return _outcome(small, large, statistic, abs(more), float(special.chdtrc(abs(more), statistic)))


def _is_limit(small: ModelFile, large: ModelFile) -> bool:
    plain, shaped = spec_of(small), spec_of(large).traits
    return (shaped.limit, shaped.link) == (plain.loss, plain.traits.link) and _estimated_shape(large)


def _against_limit(small: ModelFile, large: ModelFile) -> Significance:
    """The limit is on the edge of the shape's range, so half the time the shape adds nothing to the statistic."""
    statistic = max(0.0, _from_aic(small) - _from_aic(large))
    if (more := _more_coefficients(small, large)) < 0:
        raise InputError(f"the {small['loss']} model has more coefficients, so it is not a special case of the other")
    without = special.chdtrc(more, statistic) if more else float(statistic < _UNSOLVED)
    return _outcome(small, large, statistic, more + 1, float(without + special.chdtrc(more + 1, statistic)) / 2)


def _outcome(small: ModelFile, large: ModelFile, statistic: float, freedom: int, p_value: float) -> Significance:
    few, many = _terms(small), _terms(large)
    added = [name for name in many if name not in few]
    warnings = tuple(_doubts(large, [name for name in few if name not in many]))
    return Significance(", ".join(added[:8] + ["…"] * (len(added) > 8)), statistic, freedom, p_value, None, warnings)


def _objections(model: ModelFile) -> Iterator[str]:
    spec = spec_of(model)
    if spec.is_penalised or any(spec.smooth.values()):
        yield "it is penalised"
    if spec.traits.dispersion is Dispersion.NO_LIKELIHOOD:
        yield f"the {model['loss']} loss has no likelihood"
    if model["status"] != FitStatus.CONVERGED:
        yield f"its status is {model['status']}"
    if (spec.is_bounded or spec.is_coupled) and "inference" not in model:
        yield f"a bound or a constraint may be active; if none is, {_REFIT}"
    if "sample" not in model:
        yield "its file does not describe its rows, as those of wide sparse data and of 0.2.0 do not; fit it again"
    if spec.weights is not None and spec.weight_kind is None:
        yield "it does not say what its weights are; fit it with --weight-kind"
    if spec.class_weight is not None:
        yield "its classes are weighted, so its objective is no likelihood"


def _differences(first: ModelFile, second: ModelFile) -> Iterator[str]:
    """The rows are known by their number, and by sums of the target and of each feature that both models have."""
    one, other = spec_of(first), spec_of(second)
    shaped = {one.traits.shape} if _estimated_shape(first) and _estimated_shape(second) else set()
    own = [{name: value for name, value in spec.parameters.items() if name not in shaped} for spec in (one, other)]
    losses = [
        (one.loss, one.traits, own[0], _estimated_shape(first)),
        (other.loss, other.traits, own[1], _estimated_shape(second)),
    ]
    if losses[0] != losses[1] and not (_is_limit(first, second) or _is_limit(second, first)):
        yield "their losses or links differ"
    if first["rows"] != second["rows"]:
        yield f"one has {first['rows']:,} rows and the other {second['rows']:,}; missing values may be why"
    for role in ("target", "weights", "offset", "exposure"):
        if first["encoding"][role] != second["encoding"][role]:
            yield f"they differ in their {role}"
    for option in ("event", "strata", "time_grid"):
        if getattr(one, option) != getattr(other, option):
            yield f"they differ in their --{option.replace('_', '-')}"
    if not _agree(first.get("events"), second.get("events"), 0.0):
        yield "their events add up differently"
    if one.traits.has_thresholds and first["classes"] != second["classes"]:
        yield "their classes differ, or are in another order"
    if one.weight_kind != other.weight_kind:
        yield "they differ in their --weight-kind"
    samples = first["sample"], second["sample"]
    size = math.sqrt(samples[0]["weight"] * max(1.0, first["objective"] or 0.0))
    sums = [[each["weight"], *each["target_sums"]] for each in samples]
    if len(sums[0]) != len(sums[1]) or not all(_agree(a, b, size) for a, b in zip(*sums, strict=True)):
        yield "their targets, weights or offsets add up differently"
    theirs = _moments(second)
    for name, (mean, deviation) in _moments(first).items():
        if name in theirs and not _agree(mean, theirs[name][0], deviation or 0.0):
            yield f"the mean of {shown(name)} differs between them"


def _moments(model: ModelFile) -> dict[str, tuple[Number, Number]]:
    names, sample = (model["features"][j] for j in listed_features(model)), model["sample"]
    return dict(zip(names, zip(sample["means"], sample["deviations"], strict=True), strict=False))


def _agree(one: Number, other: Number, size: float) -> bool:
    return math.isclose(one or 0.0, other or 0.0, rel_tol=_ROUNDING, abs_tol=_ROUNDING * size)


def _more_coefficients(first: ModelFile, second: ModelFile) -> int:
    """How many more the data determines in the second."""
    freedoms = [model["inference"]["degrees_of_freedom"] if "inference" in model else None for model in (first, second)]
    if freedoms[0] is not None and freedoms[1] is not None:
        return round(freedoms[0] - freedoms[1])
    if any(encoding_of(model).absorbed_spans for model in (first, second)):
        raise InputError(f"to count the coefficients beside absorbed effects, {_REFIT}")
    counts = [len(each["features"]) - each["sample"]["aliased"] + spec_of(each).intercept for each in (first, second)]
    return (counts[1] - counts[0]) * max(1, len(as_list(first["intercept"])) - 1)


def _misfits(small: ModelFile, large: ModelFile) -> tuple[float, float]:
    """For each, −2 times its log-likelihood, but for a constant that they share."""
    spec = spec_of(large)
    before, after = (2 * (model["objective_sum"] or 0.0) for model in (small, large))
    loss = loss_of(spec, len(large["classes"] or ()))
    if _estimated_shape(small) or _estimated_shape(large):
        return _from_aic(small), _from_aic(large)
    if not spec.estimates_dispersion:
        return before, after
    if not after > 0:
        raise InputError("the larger model fits exactly, so there is no noise to judge the other by")
    if isinstance(loss, RowLoss) and loss.is_quadratic:
        rows = large["sample"]["weight"] if spec.weight_kind == "frequency" else large["rows"]
        return rows * (1 + math.log(before / after)), rows
    if not (dispersion := large.get("dispersion")):
        raise InputError(f"the test needs the larger model's dispersion; {_REFIT}")
    return before / dispersion, after / dispersion


def _estimated_shape(model: ModelFile) -> bool:
    return f"{spec_of(model).traits.shape}_standard_error" in model


def _from_aic(model: ModelFile) -> float:
    """Deviances at different shapes cannot be compared. The rank is a constant less the degrees of freedom."""
    inference = model.get("inference")
    if inference is None or inference["aic"] is None or inference["degrees_of_freedom"] is None:
        raise InputError(f"the test needs the models' likelihoods; {_REFIT}, and with no --dispersion")
    return inference["aic"] + 2 * (inference["degrees_of_freedom"] - _estimated_shape(model))


def _terms(model: ModelFile) -> dict[str, None]:
    spec = spec_of(model)
    shape = [str(spec.traits.shape)] * _estimated_shape(model)
    return dict.fromkeys([*terms_of(model), *["intercept"] * spec.intercept, *shape])


def _doubts(large: ModelFile, dropped: list[str]) -> Iterator[str]:
    if dropped:
        yield f"the larger model lacks {listed(dropped)}, so the test holds only if its other terms can stand for that"
    if "inference" in large and large["inference"]["kind"] == "robust":
        yield "this test takes no account of robust or clustered errors, as a Wald test does"
    yield from doubts_of(large)
