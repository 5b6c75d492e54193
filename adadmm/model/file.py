"""The content of a model file, and the checks that a file has that content."""

import json
import math
from dataclasses import is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, NotRequired, TypedDict, cast, get_args, get_origin, get_type_hints, is_typeddict

from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.errors import InputError, OptionError
from adadmm.model.versions import check_not_newer
from adadmm.spec import Spec
from adadmm.spec.losses import LOSSES
from adadmm.spec.reader import field_types, spec_from
from adadmm.text.output import StrPath

Number = float | None  # JSON has no NaN or infinity, so null stands for them
PerFeature = list[Number] | list[list[Number]]  # for a multinomial model, one list for each class
PerClass = Number | list[Number]

_last_encoding: list[tuple[object, Encoding]] = [(None, Encoding())]


class RowCounts(TypedDict):
    rows: int
    rows_dropped: int


class Seconds(TypedDict):
    load: float
    solve: float
    master_wait: float
    master_compute: float


class Work(TypedDict):
    updates: int
    busy_seconds: float
    held_up_seconds: float


class Trace(TypedDict):
    iteration: list[int]
    seconds: list[float]
    arrivals: list[int]
    staleness: list[int]
    primal_residual: list[Number]
    dual_residual: list[Number]
    lagrangian: list[Number]
    wait_seconds: list[float]
    compute_seconds: list[float]
    objective: NotRequired[list[Number]]
    arrived: NotRequired[list[str]]
    missed: NotRequired[list[str]]


class Constants(TypedDict):
    lipschitz: float
    sigma2: float


class Checks(TypedDict):
    seconds: list[float]
    sweeps: list[float]
    objective: list[Number]
    optimality: list[Number]


class Visits(TypedDict):
    worker: list[str]
    shard: list[int]
    start: list[float]
    end: list[float]


class SparseVector(TypedDict):
    indices: list[int]
    values: list[Number]


class PathFits(TypedDict):
    alphas: list[float]
    objective: list[Number]
    loss: list[Number]
    nonzero: list[int]
    sweeps: list[float]
    status: list[str]
    intercepts: list[PerClass]
    coefficients: list[SparseVector]
    theta: NotRequired[list[float]]
    thresholds: NotRequired[list[list[Number]]]


class Baselines(TypedDict):
    strata: list[int]
    times: list[float]
    log_cumulative_hazard: list[float]
    event_times: int


class BestOfRatio(TypedDict):
    l1_ratio: float
    alpha: float
    mean: Number
    standard_error: Number


class CrossValidation(TypedDict):
    folds: int
    rule: str
    mean: list[Number]
    standard_error: list[Number]
    scores: list[list[Number]]
    alpha_min: float
    alpha_1se: float
    metric: NotRequired[str]
    l1_ratios: NotRequired[list[BestOfRatio]]


class HeldOutScores(TypedDict):
    """With the other entries of an evaluation."""

    rows: int
    rows_dropped: int
    calibration: NotRequired[list[dict[str, Number]]]
    warnings: list[str]


class Inference(TypedDict):
    kind: str
    names: list[str]
    estimates: list[Number]
    classical: list[Number]
    robust: list[Number]
    statistic: list[Number]
    p_values: list[Number]
    low: list[Number]
    high: list[Number]
    degrees_of_freedom: Number
    deviance: Number
    null_deviance: Number
    aic: Number
    aliased: list[str]
    clusters: NotRequired[dict[str, int]]


class Sample(TypedDict):
    weight: float
    target_sums: list[Number]
    means: list[Number]
    deviations: list[Number]
    aliased: int
    exposures: NotRequired[list[Number]]


class Components(TypedDict):
    variance: list[Number]
    total_variance: Number
    status: list[str]


class ModelFile(TypedDict):
    """docs/model-file.md explains each key. Keys that are not listed here are kept and ignored."""

    format_version: int
    needs: NotRequired[list[str]]
    spec: dict[str, Any]
    encoding: dict[str, Any]
    warnings: list[str]
    notes: list[str]
    loss: str
    features: list[str]
    classes: list[str | float | bool] | None
    status: str
    coefficients: PerFeature
    intercept: PerClass
    alpha: float
    objective: Number
    objective_sum: Number
    optimality: Number
    optimality_kind: str
    metric: str
    fallbacks: list[str]
    separated: list[str]
    rows: int
    rows_dropped: int
    members: dict[str, RowCounts]
    iterations: int
    sweeps: float
    max_staleness: int
    recoveries: int
    moves: int
    seconds: Seconds
    workers: dict[str, Work]
    trace: Trace
    checks: Checks
    visits: Visits
    simulated: NotRequired[bool]
    theory: NotRequired[Constants]
    components: NotRequired[Components]
    sample: NotRequired[Sample]
    path: NotRequired[PathFits]
    cv: NotRequired[CrossValidation]
    holdout: NotRequired[HeldOutScores]
    standard_errors: NotRequired[PerFeature]
    intercept_standard_error: NotRequired[PerClass]
    covariance: NotRequired[list[list[Number]]]
    dispersion: NotRequired[Number]
    theta: NotRequired[float]
    theta_standard_error: NotRequired[Number]
    thresholds: NotRequired[list[Number]]
    events: NotRequired[float]
    baseline: NotRequired[Baselines]
    inference: NotRequired[Inference]


def read_model_file(path: StrPath) -> ModelFile:
    """Raise `InputError` unless the file holds a whole model in a format that this release knows."""
    try:
        text = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from None
    return parse_model(text, path)


def parse_model(text: str | bytes, path: StrPath) -> ModelFile:
    """`path` names the text in errors."""
    try:
        content = json.loads(text, parse_constant=lambda _: None)
    except json.JSONDecodeError as error:
        raise InputError(f"{path} is not a model file, or is damaged: bad JSON on line {error.lineno}") from None
    except (ValueError, RecursionError):
        raise InputError(f"{path} is not a model file: it is not JSON text") from None
    if not isinstance(content, dict) or type(content.get("format_version")) is not int:
        raise InputError(f"{path} is not a model file: it has no format_version")
    if "job" in content:
        raise InputError(f"{path} is not a model file, but the result of another job than a fit")
    check_not_newer(content, f"the model {path}")
    fault = _type_fault(content, ModelFile, "") or _type_fault(content["encoding"], Encoding, "encoding")
    if fault := fault or _length_fault(cast(ModelFile, content)):
        raise InputError(f"the model {path} is damaged: {fault}")
    return cast(ModelFile, content)


def spec_of(model: ModelFile) -> Spec:
    """An option of a later release is left out. If it mattered, the model's `needs` would have named it."""
    try:
        return spec_from({name: value for name, value in model["spec"].items() if name in field_types(Spec)})
    except OptionError as error:
        raise InputError(f"the model's spec is damaged: {error}") from None


def encoding_of(model: ModelFile) -> Encoding:
    """The last one is kept, since one summary asks many times. A model's content is never changed in place."""
    stored, encoding = _last_encoding[0]
    if stored is not model["encoding"]:
        encoding = Encoding.from_json(model["encoding"])
        _last_encoding[0] = model["encoding"], encoding
    return encoding


def text_columns(model: ModelFile) -> dict[ColumnEncoding, range]:
    """Each with the indices of its features. A plug-in's own unknowns belong to none."""
    encoding = encoding_of(model)
    is_alike = encoding.width == len(model["features"]) and model["loss"] in LOSSES
    return dict(zip(encoding.text_columns, encoding.level_spans, strict=True)) if is_alike else {}


def listed_features(model: ModelFile, *, with_levels: bool = True) -> list[int]:
    """The indices of those that are not absorbed."""
    spans = text_columns(model)
    numeric = range(len(model["features"]) - sum(map(len, spans.values())))
    return [*numeric, *(j for column, span in spans.items() if with_levels and not column.absorbed for j in span)]


def by_class(values: PerFeature) -> list[list[Number]]:
    """One list for each output of the loss: a single one unless the model is multinomial."""
    return cast(list[list[Number]], values if values and isinstance(values[0], list) else [values])


def output_names(model: ModelFile) -> list[str]:
    """What each list of coefficients is for, if there are several: a class, or a principal component from 1."""
    if "components" in model:
        return [str(k + 1) for k in range(len(model["components"]["variance"]))]
    return [*map(str, model["classes"] or ())]


def as_list(value: PerClass) -> list[Number]:
    return value if isinstance(value, list) else [value]


def _type_fault(value: Any, kind: Any, where: str) -> str | None:
    """The first place where the value is not of the declared type. JSON holds a dataclass as a dict."""
    wrong = f"{where} has the wrong type"
    if is_typeddict(kind) or is_dataclass(kind):
        if not isinstance(value, dict):
            return wrong
        prefix = f"{where}." if where else ""
        if missing := sorted(getattr(kind, "__required_keys__", set()) - value.keys()):
            return f"{prefix}{missing[0]} is missing"
        parts = ((value[key], part, prefix + key) for key, part in get_type_hints(kind).items() if key in value)
        return next(filter(None, (_type_fault(*part) for part in parts)), None)
    if isinstance(kind, UnionType):
        return wrong if all(_type_fault(value, choice, where) for choice in get_args(kind)) else None
    if container := get_origin(kind):
        if not isinstance(value, dict if container is dict else list):
            return wrong
        items, each = (value.values(), get_args(kind)[1]) if isinstance(value, dict) else (value, get_args(kind)[0])
        return next(filter(None, (_type_fault(item, each, where) for item in _distinct(items))), None)
    if kind is float:
        return None if type(value) in (int, float) and abs(value) < 2**1024 else wrong
    return None if kind is Any or type(value) is kind else wrong


def _distinct(items: Any) -> list[Any]:
    """The items that need checking. One finite float, string or null stands for the million like it."""
    samples = {type(item): item for item in items}
    if samples.keys() <= {str, NoneType} or (samples.keys() == {float} and all(map(math.isfinite, items))):
        return list(samples.values())
    return list(items)


def _length_fault(model: ModelFile) -> str | None:
    """The first place where lists that belong together differ in length."""
    rows, outputs = by_class(model["coefficients"]), len(as_list(model["intercept"]))
    if any(len(row) != len(model["features"]) for row in rows):
        return "the coefficients do not match the features"
    if len(rows) != outputs or (isinstance(model["intercept"], list) and outputs != len(output_names(model))):
        return "the coefficients do not match the intercept and the classes"
    tables: dict[str, list[Any]] = {
        "trace": list(model["trace"].values()),
        "checks": list(model["checks"].values()),
        "visits": list(model["visits"].values()),
    }
    if path := model.get("path"):
        tables["path"] = [path[key] for key in path.keys() & PathFits.__annotations__]  # type: ignore[literal-required]
        size = outputs * len(model["features"])
        for vector, intercept in zip(path["coefficients"], path["intercepts"], strict=False):
            fits = len(vector["indices"]) == len(vector["values"]) and len(as_list(intercept)) == outputs
            if not fits or not all(0 <= index < size for index in vector["indices"]):
                return "the path does not match the features"
    if model["loss"] in LOSSES and LOSSES[model["loss"]].has_thresholds:
        if path and "thresholds" not in path:
            return "the path lacks its thresholds"
        of_path = path["thresholds"] if path else []
        tables["thresholds"] = [model.get("thresholds", []), (model["classes"] or [])[1:], *of_path]
    if baseline := model.get("baseline"):
        tables["baseline"] = [baseline["strata"], baseline["times"], baseline["log_cumulative_hazard"]]
        strata = [len(each.get("levels", ())) for each in model["encoding"].get("key_columns", ())]
        if not all(0 <= each < max([1, *strata]) for each in set(baseline["strata"])):
            return "the baseline hazard does not match the strata"
    if cv := model.get("cv"):
        tables["cv"] = [path["alphas"] if path else [], cv["mean"], cv["standard_error"]]
    if (sample := model.get("sample")) is not None:
        tables["sample"] = [sample["means"], sample["deviations"], sample.get("exposures", [*sample["means"], 0])[1:]]
        tables["sample"] += [listed_features(model)] * bool(text_columns(model))
    if inference := model.get("inference"):
        if len(inference["names"]) != outputs * (
            len(listed_features(model)) + len(model.get("thresholds", ())) + bool(model["spec"].get("intercept", True))
        ):
            return "the standard errors do not match the features"
        tables["inference"] = [each for key, each in inference.items() if isinstance(each, list) and key != "aliased"]
        if "covariance" in model:
            tables["covariance"] = [inference["names"], model["covariance"], *model["covariance"]]
    ragged = (name for name, columns in tables.items() if len(set(map(len, columns))) > 1)
    return next((f"the lists in {name} differ in length" for name in ragged), None)
