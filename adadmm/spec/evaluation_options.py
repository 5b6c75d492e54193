"""The options that only `evaluate` has."""

from dataclasses import dataclass

from adadmm.spec.option import option

ALL_ROWS, HELD_OUT, TRAINING = ROW_CHOICES = "all", "holdout", "training"


@dataclass(frozen=True, kw_only=True)
class EvaluationOptions:
    rows: str = option(
        ALL_ROWS, "Of the fit's own data, score only the rows that it held out or used.", metavar="|".join(ROW_CHOICES)
    )
