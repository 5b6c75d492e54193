"""What every command that ends with a model does with it."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from adadmm.command.exits import ExitStatus, remark
from adadmm.errors import InputError, OptionError
from adadmm.text.output import check_writable, replacing

if TYPE_CHECKING:
    from adadmm.model.model import Model
    from adadmm.model.results.base import JobResult

STANDARD_OUTPUT = "-"
_FORMATS = ("csv", "json", "html", "tsv", "parquet", "npz", "xlsx", "gz", "pdf", "png", "toml")

ModelOut = Annotated[
    str | None, typer.Option("--out", "-o", metavar="FILE", help="Write the model file here, or to stdout if it is -.")
]
TraceOut = Annotated[str | None, typer.Option("--trace", metavar="FILE", help="Write the master's steps here, as CSV.")]
ResultOut = Annotated[str | None, typer.Option("--out", "-o", metavar="FILE", help="Write the result here, as JSON.")]
ResultAsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the summary.")]
ReportOut = Annotated[
    str | None, typer.Option("--report", metavar="FILE", help="Draw it on one HTML page, such as report.html.")
]
SpecFile = Annotated[
    str | None, typer.Option("--spec", metavar="FILE", help="A fit's options in TOML or JSON. Flags override them.")
]
Quiet = Annotated[bool, typer.Option("--quiet", "-q", help="Show no progress.")]


def check_output(field: str, path: str | None, format: str, inputs: list[str]) -> None:
    """Refuse an output path before any work is done, and above all one that would destroy an input."""
    if path in (None, STANDARD_OUTPUT):
        return
    try:
        check_writable(path)
    except InputError as error:
        raise OptionError(field, str(error)) from None
    if Path(path).is_file() and any(Path(each).exists() and Path(path).samefile(each) for each in inputs):
        raise OptionError(field, f"{path} is also an input, and would be overwritten")
    if (suffix := Path(path).suffix[1:].lower()) in _FORMATS and suffix != format:
        raise OptionError(field, f"is written as {format.upper()}, so it cannot end in .{suffix}")


def write_text(path: str | None, text: str) -> None:
    if path is None or path == STANDARD_OUTPUT:
        print(text, end="", flush=True)
    else:
        with replacing(path) as file:
            file.write(text.encode())


@dataclass(frozen=True)
class Outputs:
    """Where a job's model or result goes, and what is made of it."""

    out: str | None
    trace: str | None = None
    report: str | None = None
    as_json: bool = False

    @property
    def first_flag(self) -> str | None:
        """That asks for an output, if any does."""
        given = {"--out": self.out, "--trace": self.trace, "--report": self.report, "--json": self.as_json or None}
        return next((flag for flag, value in given.items() if value is not None), None)

    def check(self, inputs: list[str]) -> None:
        check_output("out", self.out, "json", inputs)
        check_output("trace", self.trace, "csv", inputs)
        check_output("report", self.report, "html", inputs)
        if self.report is not None and find_spec("matplotlib") is None:
            raise OptionError("report", "needs matplotlib: pip install matplotlib")
        for field, path in (("trace", self.trace), ("report", self.report)):
            if self.out is not None and path is not None and Path(self.out).resolve() == Path(path).resolve():
                raise OptionError(field, "names the same file as --out")
            if self.as_json and path == STANDARD_OUTPUT:
                raise OptionError(field, "cannot go to stdout with --json")

    def deliver(self, model: "Model | JobResult", if_unsaved: str) -> NoReturn:
        """Write the files, print the summary, and exit with the status that the model deserves."""
        from adadmm.model.results.base import JobResult

        if isinstance(model, JobResult):
            self.deliver_result(model)
        if self.out is not None:
            write_text(self.out, model.to_json())
        if self.trace is not None:
            write_text(self.trace, model.trace_table().to_csv())
        if self.report is not None:
            write_text(self.report, model.report())
        if STANDARD_OUTPUT not in (self.out, self.trace, self.report):
            write_text(None, model.to_json() if self.as_json else f"{model.summary()}\n")
            remark(if_unsaved if self.out is None else f"The model is in {self.out}.")
        raise typer.Exit(ExitStatus.CONVERGED if model.converged else ExitStatus.NOT_CONVERGED)

    def deliver_result(self, result: "JobResult") -> NoReturn:
        """Of a job that is not a fit."""
        if self.trace is not None:
            raise OptionError("trace", f"is only for a fit, not for {result['job']}")
        if self.out is not None:
            write_text(self.out, result.to_json())
        if STANDARD_OUTPUT not in (self.out, self.report):
            write_text(None, result.to_json() if self.as_json else f"{result.summary()}\n")
        if self.report is not None:
            if not hasattr(result, "report"):
                raise OptionError("report", f"is not for {result['job']}")
            write_text(self.report, result.report())
        raise typer.Exit
