"""All the options together, and what follows from several of them."""

import math
from contextlib import suppress
from dataclasses import dataclass

from adadmm.errors import OptionError
from adadmm.language.formula import parse_formula
from adadmm.spec.data_options import DataOptions
from adadmm.spec.evaluation_options import EvaluationOptions
from adadmm.spec.inference_options import InferenceOptions
from adadmm.spec.jobs import FIT, takes
from adadmm.spec.locations import STORES, plain_location
from adadmm.spec.loss_options import LossOptions
from adadmm.spec.losses import Dispersion
from adadmm.spec.output_options import OutputOptions
from adadmm.spec.penalty_options import PenaltyOptions
from adadmm.spec.prediction_options import OUTPUT, PredictionOptions
from adadmm.spec.selection_options import SelectionOptions
from adadmm.spec.solver_options import SolverOptions, WorkerOptions

REMOTE_SCHEMES = ("shared", *STORES, "private", "upload", "memory", "loaded")
MEMORY, LOADED = "memory://", "loaded://"  # rows from a client's memory, and data that the workers keep


@dataclass(frozen=True, kw_only=True)
class Options(
    EvaluationOptions,
    PredictionOptions,
    InferenceOptions,
    SelectionOptions,
    SolverOptions,
    WorkerOptions,
    PenaltyOptions,
    OutputOptions,
    LossOptions,
    DataOptions,
):
    """What the rules of a `Spec` judge."""

    data: tuple[str, ...] = ()
    job: str = FIT  # or one of `OTHER_JOBS`
    model: str | None = None  # that the job applies: the text of its file, or the upload that holds it
    out: str | None = None  # where the workers write predictions, if they do

    def __post_init__(self) -> None:
        if self.trials is not None:
            object.__setattr__(self, "proportions", True)
        if isinstance(self.data, tuple) and all(isinstance(location, str) for location in self.data):
            object.__setattr__(self, "data", tuple(map(plain_location, self.data)))
        with suppress(OptionError):  # which validating raises
            if (
                isinstance(self.formula, str)
                and not parse_formula(self.formula).intercept
                and takes(self.job, "intercept")
                and self.traits.has_intercept
            ):
                object.__setattr__(self, "intercept", False)
        if isinstance(several := vars(self)["l1_ratio"], list | tuple):
            object.__setattr__(self, "l1_ratios", tuple(several))
            object.__setattr__(self, "l1_ratio", None)

    @property
    def is_fit(self) -> bool:
        return self.job == FIT

    @property
    def output_folder(self) -> str:
        """Under the workers' output roots, or nothing."""
        return (self.out or "").removeprefix(OUTPUT).removesuffix("/")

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
        """Cross-validation implies one if a kind of penalty is named, and no alpha."""
        names_penalty = self.l1_ratio is not None or bool(self.l1_ratios) or self.penalty is not None
        return self.path is not None or bool(self.alphas) or (self.cross_validates and names_penalty and not self.alpha)

    @property
    def is_penalised(self) -> bool:
        return self.alpha > 0 or self.has_path

    @property
    def has_l1(self) -> bool:
        return self.is_penalised and any((self.l1_ratio, *self.l1_ratios))

    @property
    def is_coupled(self) -> bool:
        """Whether the objective ties coefficients together."""
        return bool(self.constraints or self.monotone or self.smooth)

    @property
    def compares_members(self) -> bool:
        return self.is_fit and self.by is not None

    @property
    def wants_errors(self) -> bool:
        return self.standard_errors or bool(self.cluster_by) or self.dispersion is not None or self.compares_members

    @property
    def estimates_dispersion(self) -> bool:
        """If so, classical errors are scaled by it, and judged by Student's t."""
        return self.dispersion is not None or self.traits.dispersion is Dispersion.ESTIMATED

    @property
    def is_bounded(self) -> bool:
        return any(math.isfinite(end) for end in (*(self.bounds or ()), *self.lower.values(), *self.upper.values()))

    @property
    def drops_base_levels(self) -> bool:
        """Whether a text column's first level gets no feature. Under a penalty or a bound, the choice would matter."""
        return not self.is_penalised and not self.is_bounded


def scheme_of(location: str) -> str:
    """The kind of data that a location names. All those of a valid spec are of one kind."""
    scheme, separator, _ = location.partition("://")
    return scheme if separator else "file"
