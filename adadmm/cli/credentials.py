"""`adadmm credentials`"""

from typing import Annotated

import typer

from adadmm.command.exits import remark
from adadmm.text.inert import for_terminal


def credentials(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="Where to put them. No file in it is overwritten.")],
    host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name or IP address of the master. Repeats.")
    ] = None,
    worker: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A worker that needs a certificate, for mutual TLS. Repeats."),
    ] = None,
) -> None:
    """Make the certificates and tokens for a first deployment."""
    from adadmm.credentials import make_credentials

    made = make_credentials(folder, host or (), worker or ())
    for path in made:
        print(for_terminal(str(path)))
    if not made:
        remark(f"{folder} already holds them all.")
    elif not host and any(path.name == "master.crt" for path in made):
        remark("The master's certificate is for loopback only. For other machines, make it with --host.")
