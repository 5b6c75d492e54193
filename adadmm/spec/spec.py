"""A problem as the user states it. Each option is declared in a `*_options` module, and judged in `rules`."""

from collections.abc import Callable
from dataclasses import dataclass

from adadmm.errors import OptionError
from adadmm.spec.loss_options import LossOptions
from adadmm.spec.options import LOADED, MEMORY, REMOTE_SCHEMES, Options, scheme_of
from adadmm.spec.penalty_options import PenaltyOptions
from adadmm.spec.rules.data import data_rules, loading_rules
from adadmm.spec.rules.inference import inference_rules
from adadmm.spec.rules.job import job_rules
from adadmm.spec.rules.loss import loss_rules
from adadmm.spec.rules.numbers import number_rules
from adadmm.spec.rules.output import output_rules
from adadmm.spec.rules.penalty import penalty_rules
from adadmm.spec.rules.prediction import prediction_rules
from adadmm.spec.rules.rule import Rules
from adadmm.spec.rules.selection import selection_rules
from adadmm.spec.rules.solver import solver_rules
from adadmm.spec.selection_options import MAX_FOLDS, WarmStart
from adadmm.spec.solver_options import MAX_SHARDS, WorkerOptions

# Pickles name the classes by this module.
__all__ = [
    "LOADED",
    "MAX_FOLDS",
    "MAX_SHARDS",
    "MEMORY",
    "REMOTE_SCHEMES",
    "LossOptions",
    "PenaltyOptions",
    "Spec",
    "WarmStart",
    "WorkerOptions",
    "scheme_of",
]


@dataclass(frozen=True, kw_only=True)
class Spec(Options):
    """Everything that defines a job."""

    def __setstate__(self, state: dict[str, object]) -> None:
        """The pickle of an older release lacks the newer options."""
        vars(self).update(vars(Spec()) | state)

    def validate(self) -> None:
        """Raise `OptionError` for the first option that is wrong whatever the data."""
        self._check(job_rules, number_rules, data_rules, prediction_rules)
        if self.is_fit or self.loss:
            self._check(loss_rules)
        if self.is_fit:
            self._check(output_rules, penalty_rules, solver_rules, selection_rules, inference_rules)

    def validate_for_loading(self) -> None:
        """The same for a spec that states no problem, but only what to read and where."""
        self._check(loading_rules, number_rules, data_rules)

    def _check(self, *rules: Callable[[Options], Rules]) -> None:
        super().validate()
        for field, holds, problem in (rule for each in rules for rule in each(self)):
            if not holds:
                raise OptionError(field, problem)
