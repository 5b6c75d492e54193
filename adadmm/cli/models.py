"""The commands that read a model file. None needs a cluster."""

from typing import TYPE_CHECKING, Annotated

import typer

from adadmm.cli.outcome import STANDARD_OUTPUT, check_output, write_text
from adadmm.command.exits import remark
from adadmm.errors import OptionError

if TYPE_CHECKING:
    from adadmm.model.model import Model

ModelPath = Annotated[str, typer.Argument(metavar="MODEL", help="A model file.")]
Alpha = Annotated[
    str | None,
    typer.Option(
        metavar="A|min|1se", help="Use the fit at this alpha of the model's path, or at the one that a rule chose."
    ),
]
Out = Annotated[str | None, typer.Option("--out", "-o", metavar="FILE", help="Write here, and not to stdout.")]


def show(
    model: ModelPath,
    *,
    whole: Annotated[bool, typer.Option("--all", help="List every coefficient that is not absorbed.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print only the coefficients, as CSV.")] = False,
    exp: Annotated[
        bool, typer.Option("--exp", help="Give relativities, odds ratios or hazard ratios, with each level's size.")
    ] = False,
    baseline: Annotated[bool, typer.Option("--baseline", help="Print only the baseline hazard, as CSV.")] = False,
    alpha: Alpha = None,
) -> None:
    """Print a model's summary and coefficients."""
    loaded = load_model(model, alpha)
    if baseline and exp:
        raise OptionError("exp", "is for the coefficients, which --baseline does not print")
    if as_csv or baseline:
        table = loaded.baseline_table if baseline else loaded.relativity_table if exp else loaded.coefficient_table
        write_text(None, table().to_csv())
        warn_unless_converged(loaded)
    else:
        write_text(None, f"{loaded.summary(whole=whole, exp=exp)}\n")


def trace(model: ModelPath, *, out: Out = None) -> None:
    """Give the master's steps during a fit, as CSV."""
    check_output("out", out, "csv", [model])
    write_text(out, load_model(model).trace_table().to_csv())


def report(
    model: ModelPath,
    *,
    out: Annotated[str, typer.Option("--out", "-o", metavar="FILE", help="The page, or - for stdout.")] = "report.html",
) -> None:
    """Make one HTML page of charts, tables and advice about a fit."""
    check_output("out", out, "html", [model])
    write_text(out, load_model(model).report())
    if out != STANDARD_OUTPUT:
        remark(f"The report is in {out}.")


def warn_unless_converged(model: "Model") -> None:
    if not model.converged:
        remark(f"Warning: the model has not converged; its status is {model.status}")


def load_model(path: str, alpha: str | None = None) -> "Model":
    from adadmm.model.model import Model

    model = Model.load(path)
    return model if alpha is None else model.at_alpha(alpha)
