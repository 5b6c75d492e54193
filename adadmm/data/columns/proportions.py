"""A target that is a share of trials: given as such, or as a count of successes beside its trials."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import TargetRule
from adadmm.data.readers.spelling import is_number
from adadmm.errors import InputError

PROPORTION = "proportion"  # the kind of a `TargetRule`


class NotClasses(InputError):
    """The target has too many values to be classes."""


class FoundShares(NotClasses):
    """And all of them lie from 0 to 1."""


def as_shares(rule: TargetRule) -> TargetRule | None:
    """The rule for a target of two classes that turns out to hold more, if the job would take shares."""
    return replace(rule, kind=PROPORTION) if rule.kind == "binary" and rule.lowest == 0 else None


def are_shares(labels: Collection[str | None]) -> bool:
    """Two values are classes, whatever they are."""
    numbers = {float(each) if is_number(each) else np.nan for each in labels if each is not None}
    return len(numbers) > 2 and all(0 <= each <= 1 for each in numbers)


def per_trial(successes: Floats, trials: Floats, weights: Floats | None) -> tuple[Floats, Floats]:
    """The share that succeed, and the weight of all the trials. A row with none has no weight."""
    return successes / np.where(trials == 0, 1.0, trials), trials if weights is None else weights * trials
