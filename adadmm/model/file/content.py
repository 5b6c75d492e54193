"""The content of a model file."""

from typing import Any, NotRequired, TypedDict, cast

from adadmm.data.terms.encoding import ColumnEncoding, Encoding
from adadmm.errors import InputError, OptionError
from adadmm.spec import Spec
from adadmm.spec.losses import LOSSES
from adadmm.spec.reader import field_types, spec_from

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


class OwnFit(TypedDict):
    estimates: list[Number]
    errors: list[Number]
    low: list[Number]
    high: list[Number]
    problem: NotRequired[str]


class ByMember(TypedDict):
    """Its lists follow the names of `Inference`."""

    members: dict[str, OwnFit]
    q: list[Number]
    degrees_of_freedom: list[int]
    p_values: list[Number]
    i_squared: list[Number]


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
    by_member: NotRequired[ByMember]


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
