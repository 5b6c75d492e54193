"""Where a command puts predictions on this machine, and what it says about them."""

import sys
from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from adadmm.cli.outcome import STANDARD_OUTPUT, check_output
from adadmm.command.exits import remark
from adadmm.errors import OptionError
from adadmm.spec.prediction_options import format_of
from adadmm.text.output import replacing

if TYPE_CHECKING:
    import pyarrow as pa

    from adadmm.model.results.prediction import PredictionResult

_FORMATS = ("csv", "parquet")


@dataclass(frozen=True)
class Destination:
    """A file, or standard output."""

    out: str | None
    to: str | None = None

    @property
    def format(self) -> str:
        return self.to or format_of(self.out or "")

    def check(self, inputs: list[str]) -> None:
        if self.format not in _FORMATS:
            raise OptionError("to", f"must be csv or parquet, not {self.format!r}")
        if self.format == "parquet" and self.out in (None, STANDARD_OUTPUT) and sys.stdout.isatty():
            raise OptionError("to", "Parquet is not for a terminal; give --out FILE, or a pipe")
        check_output("out", self.out, self.format, inputs)

    def write(self, tables: "Iterable[pa.Table]") -> None:
        from adadmm.model.predicting.writing import write_tables

        out = self.out or STANDARD_OUTPUT
        with nullcontext(sys.stdout.buffer) if out == STANDARD_OUTPUT else replacing(out) as file:
            write_tables(tables, file, self.format)

    def fetch(self, result: "PredictionResult") -> None:
        """From the master, while its client is open."""
        self.write(result.tables())
        tell({**result.to_dict(), "scores": result.scores})


def tell(found: Mapping[str, Any]) -> None:
    from adadmm.model.results.prediction import scores_line

    for warning in found["warnings"]:
        remark(f"Warning: {warning}")
    if found["scores"]:
        remark(scores_line(found))
    for note in found["notes"]:
        remark(f"Assumed: {note}")
