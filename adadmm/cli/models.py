"""The commands that read a model file. None needs a cluster."""

import sys
from contextlib import nullcontext
from typing import TYPE_CHECKING, Annotated

import typer

from adadmm.cli.outcome import STANDARD_OUTPUT, check_output, write_text
from adadmm.command.exits import remark
from adadmm.command.flags import Given, with_flags
from adadmm.spec.data_options import FileOptions
from adadmm.text.output import replacing

if TYPE_CHECKING:
    from adadmm.model.model import Model

ModelPath = Annotated[str, typer.Argument(metavar="MODEL", help="A model file.")]
Alpha = Annotated[float | None, typer.Option(metavar="A", help="Use the fit at this alpha of the model's path.")]
Out = Annotated[str | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, and not to stdout.")]


@with_flags(options=FileOptions)
def predict(
    model: ModelPath,
    data: Annotated[list[str], typer.Argument(metavar="DATA", help="Files, globs or folders on this machine.")],
    *,
    kind: Annotated[
        str,
        typer.Option(
            "--type",
            metavar="response|rate|link",
            help="The mean or the class; the mean at an exposure of 1; or the linear predictor.",
        ),
    ] = "response",
    alpha: Alpha = None,
    out: Out = None,
    options: Given,
) -> None:
    """Predict each row of the data, as CSV.

    If the data has the target, the scores go to standard error.
    """
    from adadmm.model.predictor import files_to_predict

    loaded = _load(model, alpha)
    predictor = loaded._predictor(kind)
    check_output("out", out, "csv", [model, *(file.name for file in files_to_predict(data))])
    with nullcontext(sys.stdout.buffer) if out is None or out == STANDARD_OUTPUT else replacing(out) as file:
        predictor.write_csv(data, options, file)
        file.flush()
    _warn_unless_converged(loaded)
    for warning in predictor.warnings():
        remark(f"Warning: {warning}")
    if scores := predictor.scores.result():
        figures = ", ".join(f"{name} {value:.6g}" for name, value in scores.items())
        remark(f"Scores on {predictor.scores.rows:,} of {predictor.rows:,} rows: {figures}")


def show(
    model: ModelPath,
    *,
    whole: Annotated[bool, typer.Option("--all", help="List every coefficient that is not absorbed.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the coefficients, as CSV.")] = False,
    alpha: Alpha = None,
) -> None:
    """Print a model's summary and coefficients."""
    loaded = _load(model, alpha)
    write_text(None, loaded.coefficient_table().to_csv() if as_csv else f"{loaded.summary(whole=whole)}\n")
    if as_csv:
        _warn_unless_converged(loaded)


def trace(model: ModelPath, *, out: Out = None) -> None:
    """Give the master's steps during a fit, as CSV."""
    check_output("out", out, "csv", [model])
    write_text(out, _load(model).trace_table().to_csv())


def report(
    model: ModelPath,
    *,
    out: Annotated[str, typer.Option("--out", "-o", metavar="FILE", help="The page, or - for stdout.")] = "report.html",
) -> None:
    """Make one HTML page of charts, tables and advice about a fit."""
    check_output("out", out, "html", [model])
    write_text(out, _load(model).report())
    if out != STANDARD_OUTPUT:
        remark(f"The report is in {out}.")


def _warn_unless_converged(model: "Model") -> None:
    if not model.converged:
        remark(f"Warning: the model has not converged; its status is {model.status}")


def _load(path: str, alpha: float | None = None) -> "Model":
    from adadmm.model.model import Model

    model = Model.load(path)
    return model if alpha is None else model.at_alpha(alpha)
