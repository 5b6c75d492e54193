"""`adadmm backup`"""

from typing import Annotated

import typer

from adadmm.cli.jobs import connect, connected
from adadmm.command.exits import remark
from adadmm.command.flags import Given


@connected
def backup(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="A new folder on this machine.")], *, connection: Given
) -> None:
    """Copy a running master's jobs, checkpoints, models and uploads.

    Where clients have names, it needs an administrator's token.
    """
    with connect(connection) as client:
        warnings = client._connected().backup(folder)
    for warning in warnings:
        remark(f"Warning: {warning}")
    remark(f"Backed up. To restore it, start a master with --state-dir {folder}, or a copy of that.")
