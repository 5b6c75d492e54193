"""What every command that ends with a model does with it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from adadmm.command.exits import ExitStatus, remark
from adadmm.errors import InputError, OptionError
from adadmm.text.output import check_writable, replacing

if TYPE_CHECKING:
    from adadmm.model.model import Model
    from adadmm.model.result import JobResult

STANDARD_OUTPUT = "-"
_FORMATS = ("csv", "json", "html", "tsv", "parquet", "npz", "xlsx", "gz", "pdf", "png", "toml")

ModelOut = Annotated[
    str | None, typer.Option("--out", "-o", metavar="FILE", help="Write the model file here, or to stdout if it is -.")
]
TraceOut = Annotated[str | None, typer.Option("--trace", metavar="FILE", help="Write the master's steps here, as CSV.")]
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
    """Where the model and its trace go."""

    out: str | None
    trace: str | None = None

    def check(self, inputs: list[str]) -> None:
        check_output("out", self.out, "json", inputs)
        check_output("trace", self.trace, "csv", inputs)
        if self.out is not None and self.trace is not None and Path(self.out).resolve() == Path(self.trace).resolve():
            raise OptionError("trace", "names the same file as --out")

    def deliver(self, model: "Model | JobResult", if_unsaved: str) -> NoReturn:
        """Write the files, print the summary, and exit with the status that the model deserves."""
        from adadmm.model.result import JobResult

        if isinstance(model, JobResult):
            self.deliver_result(model)
        if self.out is not None:
            write_text(self.out, model.to_json())
        if self.trace is not None:
            write_text(self.trace, model.trace_table().to_csv())
        if STANDARD_OUTPUT not in (self.out, self.trace):
            print(model.summary(), flush=True)
            remark(if_unsaved if self.out is None else f"The model is in {self.out}.")
        raise typer.Exit(ExitStatus.CONVERGED if model.converged else ExitStatus.NOT_CONVERGED)

    def deliver_result(self, result: "JobResult") -> NoReturn:
        """Of a job that is not a fit."""
        if self.trace is not None:
            raise OptionError("trace", f"is only for a fit, not for {result['job']}")
        if self.out is not None:
            write_text(self.out, result.to_json())
        if self.out != STANDARD_OUTPUT:
            print(result.summary(), flush=True)
        raise typer.Exit
