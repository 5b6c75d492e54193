"""`adadmm predict`"""

import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from adadmm.cli.models import Alpha, ModelPath, load_model, warn_unless_converged
from adadmm.cli.outcome import STANDARD_OUTPUT, check_output
from adadmm.command.exits import remark
from adadmm.command.flags import Given, with_flags
from adadmm.errors import OptionError
from adadmm.spec.data_options import FileOptions
from adadmm.spec.prediction_options import PredictionOptions
from adadmm.text.output import replacing

if TYPE_CHECKING:
    import pyarrow as pa

    from adadmm.data.sources.files import DataFile

_FORMATS = ("csv", "parquet")


@with_flags(asked=PredictionOptions, options=FileOptions)
def predict(
    model: ModelPath,
    data: Annotated[list[str], typer.Argument(metavar="DATA", help="Files, globs or folders, or - for stdin.")],
    *,
    alpha: Alpha = None,
    out: Annotated[str | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, not to stdout.")] = None,
    to: Annotated[
        str | None, typer.Option(metavar="csv|parquet", help="The output's format. CSV unless FILE ends in .parquet.")
    ] = None,
    asked: Given,
    options: Given,
) -> None:
    """Predict each row of the data, as CSV or Parquet.

    If the data has the target, the scores go to standard error.
    """
    from adadmm.model.predictor import Predictor, findings

    loaded, destination = load_model(model, alpha), Destination(out, to)
    predictor = Predictor(loaded._content, PredictionOptions(**asked))
    destination.check([model])
    with _files(data) as files:
        destination.check([file.name for file in files])
        destination.write(piece.to_table() for piece in predictor.of_files(files, FileOptions(**options)))
    warn_unless_converged(loaded)
    found = findings(predictor.account, predictor.scores, predictor.encoding)
    tell({**found, "rows": predictor.account.rows, "rows_scored": predictor.scores.rows})


@dataclass(frozen=True)
class Destination:
    """A file on this machine, or standard output."""

    out: str | None
    to: str | None = None

    @property
    def format(self) -> str:
        return self.to or ("parquet" if Path(self.out or "").suffix.lower() in (".parquet", ".pq") else "csv")

    def check(self, inputs: list[str]) -> None:
        if self.format not in _FORMATS:
            raise OptionError("to", f"must be csv or parquet, not {self.format!r}")
        if self.format == "parquet" and self.out in (None, STANDARD_OUTPUT) and sys.stdout.isatty():
            raise OptionError("to", "Parquet is not for a terminal; give --out FILE, or a pipe")
        check_output("out", self.out, self.format, inputs)

    def write(self, tables: "Iterable[pa.Table]") -> None:
        from adadmm.model.writing import write_tables

        out = self.out or STANDARD_OUTPUT
        with nullcontext(sys.stdout.buffer) if out == STANDARD_OUTPUT else replacing(out) as file:
            write_tables(tables, file, self.format)


def tell(found: Mapping[str, Any]) -> None:
    for warning in found["warnings"]:
        remark(f"Warning: {warning}")
    if scores := found["scores"]:
        figures = ", ".join(f"{name} {value:.6g}" for name, value in scores.items())
        remark(f"Scores on {found['rows_scored']:,} of {found['rows']:,} rows: {figures}")
    for note in found["notes"]:
        remark(f"Assumed: {note}")


@contextmanager
def _files(data: list[str]) -> "Iterator[list[DataFile]]":
    from adadmm.data.sources.pipes import saved_pipes
    from adadmm.model.predictor import files_to_predict

    with saved_pipes(data) as saved:
        yield [saved.as_given(file) for file in files_to_predict(saved.paths)]
