"""What a prediction holds."""

from dataclasses import dataclass

from adadmm.errors import OptionError
from adadmm.spec.option import option

TYPES = ("response", "rate", "link")


@dataclass(frozen=True, kw_only=True)
class PredictionOptions:
    """They decide its columns, wherever it is made."""

    type: str = option(
        "response",
        "The mean or the class; the mean at an exposure of 1; or the linear predictor.",
        metavar="|".join(TYPES),
    )
    keep: tuple[str, ...] = option(
        (), "Copy this column of the data, unchanged, before the predictions.", metavar="COL"
    )
    threshold: float | None = option(
        None, "Predict the positive class where its probability is at least this.", metavar="P"
    )

    def validate_for_predicting(self) -> None:
        """Raise an OptionError for the first option that no model can be asked."""
        if self.type not in TYPES:
            raise OptionError("type", f"must be response, rate or link, not {self.type[:60]!r}")
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise OptionError("threshold", f"must be a probability from 0 to 1, not {self.threshold}")
        if self.threshold is not None and self.type != "response":
            raise OptionError("threshold", f"chooses a class, which --type {self.type} does not give")
