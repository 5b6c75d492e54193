"""Run a service as a command, and turn how it ends into a line and an exit status."""

import logging
import os
import signal
import sys
from collections.abc import Callable
from typing import Annotated, NoReturn

import typer

from adadmm.command.exits import ExitStatus, remark
from adadmm.command.help import PanelledCommand, UsageError
from adadmm.errors import AdadmmError, InputError, OptionError

# For the embedded cluster, which holds our standard input open for as long as it wants us.
Supervised = Annotated[bool, typer.Option("--supervised", hidden=True)]


def run_command(name: str, command: Callable[..., None]) -> NoReturn:
    """Exit without waiting for threads, since one may be deep in a solve that nobody wants any more."""
    for number in (signal.SIGTERM, signal.SIGINT):  # until the event loop takes them over; PID 1 has no default
        signal.signal(number, lambda *_: os._exit(0))
    if hasattr(signal, "SIGHUP"):  # which asks for files to be read again, and they have yet to be read
        signal.signal(signal.SIGHUP, lambda *_: None)
    status = _status_of(name, command)
    logging.shutdown()
    sys.stdout.flush()
    os._exit(status)


def _status_of(name: str, command: Callable[..., None]) -> int:
    app = typer.Typer(add_completion=False, rich_markup_mode=None, pretty_exceptions_enable=False)
    settings = {"help_option_names": ["-h", "--help"], "max_content_width": 120}
    app.command(cls=PanelledCommand, context_settings=settings)(command)
    status: int
    try:
        return int(app(prog_name=name, standalone_mode=False) or 0)
    except UsageError as error:
        message, status = " ".join(error.format_message().split()), error.exit_code
    except OptionError as error:
        message, status = f"--{error.field.replace('_', '-')}: {error.problem}", ExitStatus.BAD_INPUT
    except AdadmmError as error:
        message, status = str(error), ExitStatus.BAD_INPUT if isinstance(error, InputError) else ExitStatus.FAILED
    remark(f"{name}: {message}")
    return status
