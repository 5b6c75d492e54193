"""A problem as the user states it. Every option and its default is declared here or in `adadmm.spec.data_options`."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields

from adadmm.errors import OptionError
from adadmm.spec.data_options import DataOptions
from adadmm.spec.locations import plain_location
from adadmm.spec.losses import LOSSES, PLUG_IN, Form, LinkKind, LossTraits
from adadmm.spec.option import option

MAX_SHARDS = 10_000
MAX_PATH = 1_000
MAX_FOLDS = 100
MIN_TOL = 1e-14  # a gap always allows 1e-15 for rounding, so a much smaller tol is never met

REMOTE_SCHEMES = ("shared", "s3", "private", "upload", "memory", "loaded")
MEMORY, LOADED = "memory://", "loaded://"  # rows from a client's memory, and data that the workers keep


@dataclass(frozen=True, kw_only=True)
class LossOptions:
    """The f_i of the objective."""

    loss: str = option("", f"One of {', '.join(LOSSES)}, or the name of a plug-in.", metavar="NAME")
    power: float | None = option(None, "The Tweedie power, from 1 to 2. 1.5 unless given.", metavar="P")
    huber_threshold: float | None = option(None, "Where the Huber loss turns linear. 1 unless given.", metavar="T")
    loss_parameters: dict[str, float] = option(
        {}, "A parameter of a plug-in loss.", flag="--loss-parameter", metavar="NAME=VALUE"
    )
    intercept: bool = option(True, "Fit an intercept, which is never penalised or bounded.")

    @property
    def traits(self) -> LossTraits:
        return LOSSES.get(self.loss, PLUG_IN)

    @property
    def parameters(self) -> dict[str, float]:
        """The built-in loss's own options, as given or by default."""
        defaults = self.traits.parameters
        return {
            name: default if getattr(self, name) is None else getattr(self, name) for name, default in defaults.items()
        }


@dataclass(frozen=True, kw_only=True)
class PenaltyOptions:
    """The h of the objective. Where a FEATURE is asked for, a text column's name stands for all its levels."""

    alpha: float = option(0.0, "The strength of the penalty.", metavar="A")
    l1_ratio: float | None = option(None, "1 for lasso, 0 for ridge. Required with a penalty.", metavar="R")
    standardize: bool = option(False, "Penalise the coefficients as if each feature had unit variance.")
    bounds: tuple[float, float] | None = option(None, "Keep every coefficient in this range.", metavar="LO HI")
    lower: dict[str, float] = option({}, "A lower bound for one feature.", metavar="FEATURE=LO")
    upper: dict[str, float] = option({}, "An upper bound for one feature.", metavar="FEATURE=HI")
    penalty_factors: dict[str, float] = option(
        {}, "Multiply one feature's penalty; 0 exempts it.", flag="--penalty-factor", metavar="FEATURE=FACTOR"
    )
    groups: dict[str, str] = option(
        {},
        "Put a feature in a group, which the L1 penalty keeps or drops whole.",
        flag="--group",
        metavar="FEATURE=GROUP",
    )
    penalty: str | None = option(None, "A plug-in penalty, weighted by --alpha.", metavar="NAME")
    penalty_parameters: dict[str, float] = option(
        {}, "A parameter of a plug-in penalty.", flag="--penalty-parameter", metavar="NAME=VALUE"
    )


@dataclass(frozen=True, kw_only=True)
class WorkerOptions:
    """Which workers a job needs."""

    min_workers: int = option(1, "Wait for this many workers before starting.", metavar="N")
    members: tuple[str, ...] = option((), "A worker whose private:// data takes part.", flag="--member", metavar="NAME")
    wait_timeout: float = option(600.0, "Fail, keeping the progress, after waiting this long.", metavar="SECONDS")


@dataclass(frozen=True, kw_only=True)
class SolverOptions:
    """How the problem is solved. What is left unset is chosen from the data, and recorded in the model."""

    shards: int | None = option(None, "How many shards the rows are split into.", metavar="S")
    tau: int | None = option(None, "The delay bound. 1 is synchronous ADMM.", metavar="T")
    min_arrivals: int | None = option(None, "How many shards must arrive before the master steps.", metavar="A")
    rho: float | None = option(None, "Run the paper's algorithm exactly, with this scalar penalty.", metavar="R")
    gamma: float = option(0.0, "The weight of the master's proximal term.", metavar="G")
    metric: str | None = option(None, "hessian or diagonal. Chosen from the width unless given.", metavar="KIND")
    tol: float | None = option(None, "The duality gap to reach, relative to the objective.", metavar="E")
    max_sweeps: int | None = option(None, "Stop a fit after this many updates per shard.", metavar="K")
    time_limit: float | None = option(None, "Stop after solving for this long.", metavar="SECONDS")
    stop_at_objective: float | None = option(None, "Stop once the checked objective is this low.", metavar="V")
    gradient_start: bool = option(False, "With --rho, start from λ_i = −∇f_i(x⁰) as the proofs assume, not from 0.")
    fista_step: float | None = option(None, "With --rho, solve locally by FISTA with this fixed step.", metavar="STEP")
    fista_tol: float = option(1e-3, "The gradient norm at which FISTA stops.", metavar="E")


@dataclass(frozen=True)
class WarmStart:
    """Coefficients to start from, matched to the features by name. A feature that is not named starts at 0."""

    features: tuple[str, ...]
    coefficients: tuple[float, ...]  # for each feature in turn, one for each class of a multinomial model
    intercept: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class SelectionOptions:
    """Choosing the penalty and judging the fit."""

    path: int | None = option(None, "Fit this many alphas, down from the one that zeroes everything.", metavar="COUNT")
    path_ratio: float | None = option(None, "The path's last alpha over its first.", metavar="R")
    alphas: tuple[float, ...] = option((), "An alpha of an explicit path.", flag="--path-alpha", metavar="A")
    cv: int | None = option(None, "Choose alpha by cross-validation with this many folds.", metavar="FOLDS")
    cv_rule: str = option("min", "min, or 1se for the largest alpha within one standard error of it.", metavar="RULE")
    seed: int = option(0, "The seed of the folds.", metavar="N")
    standard_errors: bool = option(False, "Give standard errors, intervals and p-values for an unpenalised fit.")
    robust: bool = option(False, "Base the intervals and p-values on the robust (sandwich) standard errors.")
    weight_kind: str | None = option(None, "For standard errors: frequency or precision.", metavar="KIND")
    warm_start: WarmStart | None = None


@dataclass(frozen=True, kw_only=True)
class Spec(SelectionOptions, SolverOptions, WorkerOptions, PenaltyOptions, LossOptions, DataOptions):
    """Everything that defines a job."""

    data: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if isinstance(self.data, tuple) and all(isinstance(location, str) for location in self.data):
            object.__setattr__(self, "data", tuple(map(plain_location, self.data)))

    @property
    def is_private(self) -> bool:
        """Whether each member fits on its own file, so that shards cannot move."""
        return any(location.startswith("private://") for location in self.data)

    @property
    def is_loaded(self) -> bool:
        return any(location.startswith(LOADED) for location in self.data)

    @property
    def cross_validates(self) -> bool:
        return self.cv is not None or self.fold_column is not None

    @property
    def has_path(self) -> bool:
        return self.path is not None or bool(self.alphas) or self.cross_validates

    @property
    def is_penalised(self) -> bool:
        return self.alpha > 0 or self.has_path

    @property
    def is_bounded(self) -> bool:
        return any(math.isfinite(end) for end in (*(self.bounds or ()), *self.lower.values(), *self.upper.values()))

    def validate(self) -> None:
        """Raise `OptionError` for the first option that is wrong whatever the data."""
        self._check(_number_rules, _data_rules, _loss_rules, _penalty_rules, _solver_rules, _selection_rules)

    def validate_for_loading(self) -> None:
        """The same for a spec that states no problem, but only what to read and where."""
        self._check(_loading_rules, _number_rules, _data_rules)

    def _check(self, *rules: Callable[["Spec"], "Rules"]) -> None:
        super().validate()
        for field, holds, problem in (rule for each in rules for rule in each(self)):
            if not holds:
                raise OptionError(field, problem)


def scheme_of(location: str) -> str:
    """The kind of data that a location names. All those of a valid spec are of one kind."""
    scheme, separator, _ = location.partition("://")
    return scheme if separator else "file"


Rules = Iterator[tuple[str, bool, str]]  # the field, whether the rule holds, and what to say if not

_LEAST = {
    "alpha": 0, "gamma": 0, "seed": 0, "min_workers": 1, "shards": 1, "tau": 1, "min_arrivals": 1, "max_sweeps": 1,
    "path": 1, "cv": 2, "l1_ratio": 0, "power": 1, "wait_timeout": 0, "penalty_factors": 0, "alphas": 0,
    "tol": MIN_TOL,
}  # fmt: skip
_MOST = {
    "l1_ratio": 1, "power": 2, "path_ratio": 1, "tol": 1, "shards": MAX_SHARDS, "min_workers": MAX_SHARDS,
    "path": MAX_PATH, "cv": MAX_FOLDS, "tau": 2**31 - 1, "min_arrivals": MAX_SHARDS, "max_sweeps": 2**31 - 1,
    "seed": 2**31 - 1,
}  # fmt: skip
_POSITIVE = ("rho", "tol", "time_limit", "huber_threshold", "fista_step", "fista_tol", "path_ratio")
# These multiply sums over the rows, and must not make them overflow or vanish.
_SCALES = ("alpha", "alphas", "penalty_factors", "path_ratio", "rho", "gamma", "huber_threshold")
_MAY_BE_INFINITE = ("bounds", "lower", "upper")


def _number_rules(spec: Spec) -> Rules:
    for name in (declared.name for declared in fields(spec)):
        value = getattr(spec, name)
        values = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else (value,)
        for number in (each for each in values if isinstance(each, int | float)):
            yield name, not math.isnan(number), "must be a number, not NaN"
            yield name, math.isfinite(number) or name in _MAY_BE_INFINITE, "must be finite"
            yield name, number > 0 or name not in _POSITIVE, f"must be above 0, not {number}"
            yield name, number >= _LEAST.get(name, number), f"must be at least {_LEAST.get(name)}, not {number}"
            yield name, number <= _MOST.get(name, number), f"must be at most {_MOST.get(name)}, not {number}"
            if name in _SCALES and number:
                yield name, 1e-100 <= number <= 1e100, f"{number} is too extreme; keep it from 1e-100 to 1e100"


def _data_rules(spec: Spec) -> Rules:
    yield "data", bool(spec.data) and all(spec.data), "name at least one file"
    is_remote = any(location.startswith("file://") for location in spec.data)
    yield "data", not is_remote, "a file:// address names no host; write file:///folder/file, with three slashes"
    schemes = set(map(scheme_of, spec.data))
    unknown = sorted(schemes - {"file", *REMOTE_SCHEMES})
    yield (
        "data",
        not unknown,
        f"{''.join(unknown[:1])}:// is not a kind of data; use a path, shared://, s3:// or private://",
    )
    yield "data", len(schemes) == 1, f"cannot mix {' and '.join(sorted(schemes))} data in one job"
    if schemes & {"memory", "loaded"}:
        yield "data", len(spec.data) == 1, f"{min(schemes)}:// cannot be joined with more data"
    if spec.is_private:
        yield "members", bool(spec.members), "private:// data needs the name of each worker that takes part"
        yield "members", len(set(spec.members)) == len(spec.members), "names a worker twice"
        yield "shards", spec.shards in (None, len(spec.members)), "private:// data has one shard for each member"
    elif not spec.is_loaded:  # whose members the master knows
        yield "members", not spec.members, "is only for private:// data"


def _loading_rules(spec: Spec) -> Rules:
    yield "data", not spec.is_loaded, "is loaded already"
    of_loading, unset = {"data", *(each.name for kind in (DataOptions, WorkerOptions) for each in fields(kind))}, Spec()
    for name in (each.name for each in fields(spec) if each.name not in of_loading):
        yield name, getattr(spec, name) == getattr(unset, name), "is an option of a fit, not of loading"


def _loss_rules(spec: Spec) -> Rules:
    yield "loss", bool(spec.loss), f"is required: one of {', '.join(LOSSES)}"
    traits = spec.traits
    for name, other in LOSSES.items():
        for field in other.parameters.keys() - traits.parameters.keys():
            yield field, getattr(spec, field) is None, f"is only for the {name} loss"
    if traits.form is not Form.PLUG_IN:
        with_log_link = ", ".join(name for name, each in LOSSES.items() if each.link is LinkKind.LOG)
        yield "loss_parameters", not spec.loss_parameters, "are only for a plug-in loss"
        yield "exposure", spec.exposure is None or traits.link is LinkKind.LOG, f"needs a log link: {with_log_link}"
        yield "offset", spec.offset is None or traits.target in ("number", "binary"), f"is not for {spec.loss}"
    if spec.absorb:
        takers = [name for name, each in LOSSES.items() if each.may_absorb]
        yield "absorb", traits.may_absorb, f"is only for these losses: {', '.join(takers)}"
        yield "absorb", spec.penalty is None, "cannot be given with a plug-in penalty, which would act on the effects"
        yield "absorb", not spec.cross_validates, "cannot be given with cross-validation, whose folds may lack a level"
    if traits.form is Form.COMPONENT:
        yield "bounds", not spec.is_bounded, f"are not for {spec.loss}, which keeps the coefficients in the unit ball"
        yield "penalty", spec.penalty is None, f"is not for {spec.loss}"
        yield "path", not spec.has_path, f"paths and cross-validation are not for {spec.loss}"


def _penalty_rules(spec: Spec) -> Rules:
    low, high = spec.bounds or (-math.inf, math.inf)
    yield "bounds", low <= high and low < math.inf and high > -math.inf, f"no number lies from {low} to {high}"
    if spec.penalty is None:
        ratio_is_known = spec.l1_ratio is not None or not spec.is_penalised
        yield "l1_ratio", ratio_is_known, "is required with a penalty: 1 for lasso, 0 for ridge, or between"
        yield "penalty_parameters", not spec.penalty_parameters, "are only for a plug-in penalty"
        yield "groups", not spec.groups or (spec.is_penalised and spec.l1_ratio != 0), "need an L1 penalty"
    else:
        alone = not (spec.l1_ratio is not None or spec.is_bounded or spec.groups or spec.penalty_factors)
        yield "penalty", alone and not spec.standardize, "a plug-in is the whole penalty, so give it only an alpha"
        yield "alpha", spec.is_penalised, "must be above 0 with a plug-in penalty"
        yield "alphas", bool(spec.alphas) or not spec.has_path, "must list the path of a plug-in penalty"


def _solver_rules(spec: Spec) -> Rules:
    shards = len(spec.members) or spec.shards
    if shards and spec.min_arrivals:
        yield "min_arrivals", spec.min_arrivals <= shards, f"{spec.min_arrivals} is above the {shards} shards"
    yield "metric", spec.metric in (None, "hessian", "diagonal"), "must be hessian or diagonal"
    yield "metric", spec.metric is None or spec.rho is None, "cannot be given with rho, which is the scalar metric"
    yield "metric", spec.metric is None or spec.traits.form is not Form.COMPONENT, f"is always scalar for {spec.loss}"
    yield "gradient_start", spec.rho is not None or not spec.gradient_start, "is only for a scalar rho"
    yield "fista_step", spec.rho is not None or spec.fista_step is None, "is only for a scalar rho"
    yield "fista_step", spec.traits.is_smooth or not spec.fista_step, f"needs a smooth loss, which {spec.loss} is not"


def _selection_rules(spec: Spec) -> Rules:
    yield "alpha", spec.alpha == 0 or not spec.has_path, "cannot be given with a path or cross-validation"
    yield "alphas", spec.path is None or not spec.alphas, "cannot be given with a path's count"
    yield "alphas", len(spec.alphas) <= MAX_PATH, f"must be at most {MAX_PATH} values"
    yield "cv_rule", spec.cv_rule in ("min", "1se"), "must be min or 1se"
    yield "stop_at_objective", spec.stop_at_objective is None or not spec.has_path, "cannot be given with a path"
    yield "weight_kind", spec.weight_kind in (None, "frequency", "precision"), "must be frequency or precision"
    yield "robust", spec.standard_errors or not spec.robust, "needs --standard-errors"
    if spec.standard_errors and spec.weights is not None:
        yield "weight_kind", spec.weight_kind is not None, "say whether the weights are frequency or precision weights"
    if start := spec.warm_start:
        shaped = len(start.coefficients) == len(start.features) * len(start.intercept)
        finite = all(map(math.isfinite, (*start.coefficients, *start.intercept)))
        yield "warm_start", shaped and finite, "needs one finite coefficient for each feature and intercept"
