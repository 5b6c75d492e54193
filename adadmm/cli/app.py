"""The commands, and the one place where an error becomes a line and an exit status."""

import copy
import io
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

import adadmm
from adadmm.cli import (
    analyses,
    approvals,
    backup,
    credentials,
    export,
    fit,
    jobs,
    loaded,
    models,
    predict,
    significance,
    theory,
)
from adadmm.command.exits import ExitStatus, Terminated, remark, sigterm_raises
from adadmm.command.flags import flags_of
from adadmm.command.help import PanelledCommand, UsageError
from adadmm.errors import AdadmmError, AdadmmWarning, InputError, OptionError
from adadmm.maths.design.kernel import library
from adadmm.spec import Spec

app = typer.Typer(
    help=adadmm.__doc__,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
)

_COMMANDS = (
    *(fit.fit, predict.predict, models.show, significance.test, models.trace, models.report, export.export),
    *(analyses.describe, analyses.evaluate),
    *(jobs.jobs, jobs.workers, jobs.watch, jobs.cancel, jobs.resume, jobs.result, jobs.delete),
    *(loaded.datasets, loaded.load, loaded.loaded, loaded.unload),
    *(approvals.approvals, approvals.approve, approvals.decline),
    *(credentials.credentials, backup.backup, theory.theory),
)
for command in _COMMANDS:
    app.command(cls=PanelledCommand)(command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"adadmm {adadmm.__version__}\nkernel: {library.chosen().description}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version and kernel.", callback=_print_version)
    ] = False,
) -> None:
    """Options that come before any command."""


def run(arguments: Sequence[str]) -> int:
    """Run one command line, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name may be beyond the terminal's encoding
    try:
        with sigterm_raises(), warnings.catch_warnings(action="ignore", category=AdadmmWarning):  # summaries say them
            words = list(arguments) or ["--help"]
            status = _narrowed(words[0])(words, prog_name="adadmm", standalone_mode=False)
            sys.stdout.flush()
            return int(status or 0)
    except UsageError as error:
        return _fail(" ".join(error.format_message().split()), error.exit_code)
    except InputError as error:
        return _fail(_in_flags(error.with_flags or error), ExitStatus.BAD_INPUT)
    except AdadmmError as error:
        return _fail(str(error), ExitStatus.FAILED)
    except MemoryError:
        return _fail("out of memory", ExitStatus.FAILED)
    except BrokenPipeError:  # the reader has had enough, as `head` does
        return ExitStatus.FAILED
    except OSError as error:
        return _fail(": ".join(filter(None, [error.filename, error.strerror or str(error)])), ExitStatus.FAILED)
    except KeyboardInterrupt:
        return ExitStatus.INTERRUPTED
    except Terminated:
        return ExitStatus.TERMINATED


def _narrowed(name: str) -> typer.Typer:
    """With only this command, if it is one, since Typer takes time to make every flag of every command."""
    narrowed = copy.copy(app)
    named = [each for each in app.registered_commands if each.callback and each.callback.__name__ == name]
    narrowed.registered_commands = named or app.registered_commands
    return narrowed


def flag_of(field: str) -> str:
    """What users type for a field."""
    declared = {flag.declared.name: flag.name for flag in flags_of(Spec)}
    return "DATA" if field == "data" else declared.get(field, f"--{field.replace('_', '-')}")


def _in_flags(error: InputError) -> str:
    return f"{flag_of(error.field)}: {error.problem}" if isinstance(error, OptionError) else str(error)


def _fail(message: str, status: int) -> int:
    remark(f"adadmm: {message}")
    return status
