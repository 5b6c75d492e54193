"""What a prediction holds, and where it goes."""

import math
from dataclasses import dataclass
from pathlib import PurePath

from adadmm.errors import OptionError
from adadmm.spec.option import option
from adadmm.spec.row_options import RowOptions

TYPES = ("response", "rate", "link")
OUTPUT = "output://"  # a folder under each worker's --output-root
STAYS_PRIVATE = f"predictions of private data never leave their site; write them there, with {OUTPUT}FOLDER"

_DEEPEST, _LONGEST_NAME = 16, 200  # folders, and bytes
_MOST_TIMES = 1_000


@dataclass(frozen=True, kw_only=True)
class PredictionOptions(RowOptions):
    """They decide its rows and its columns, wherever it is made."""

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
    times: tuple[float, ...] = option(
        (), "Add each row's chance of outlasting this time, or several with commas between.", metavar="T"
    )
    interval: bool = option(False, "Add the ends of each prediction's confidence interval. It needs standard errors.")
    level: float | None = option(None, "The confidence level of those intervals; 0.95 unless given.", metavar="P")

    def validate_for_predicting(self) -> None:
        """Raise an OptionError for the first option that no model can be asked."""
        self.validate_rows()
        if self.type not in TYPES:
            raise OptionError("type", f"must be response, rate or link, not {self.type[:60]!r}")
        if len(self.times) > _MOST_TIMES or not all(0 <= time < math.inf for time in self.times):
            raise OptionError("times", f"must be at most {_MOST_TIMES:,} finite times, and none may be negative")
        if self.times and self.type != "response":
            raise OptionError("times", f"asks for survival, which --type {self.type} does not give")
        if self.level is not None and not (self.interval and 0 < self.level < 1):
            raise OptionError(
                "level", f"must be between 0 and 1, not {self.level}" if self.interval else "needs --interval"
            )
        if self.threshold is not None and not 0 <= self.threshold <= 1:
            raise OptionError("threshold", f"must be a probability from 0 to 1, not {self.threshold}")
        if self.threshold is not None and self.type != "response":
            raise OptionError("threshold", f"chooses a class, which --type {self.type} does not give")


def format_of(path: str) -> str:
    """That a file's name asks for."""
    return "parquet" if PurePath(path).suffix.lower() in (".parquet", ".pq") else "csv"


def folder_fault(folder: str) -> str | None:
    """Why this cannot name a folder under an output root. What starts with a dot is the workers' own."""
    names = folder.split("/")
    if not all(name.isprintable() and name[:1] not in ("", ".") for name in names):
        return (
            f"must name a folder inside the output root, as {OUTPUT}scores does; no part may be empty or start with '.'"
        )
    if len(names) > _DEEPEST or any(len(name.encode()) > _LONGEST_NAME for name in names):
        return f"may be at most {_DEEPEST} folders deep, with names of at most {_LONGEST_NAME} bytes"
    return None


def part_name(part: int) -> str:
    """The names sort as the rows do."""
    return f"part-{part:05}.parquet"
