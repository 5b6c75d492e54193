"""`adadmm credentials`"""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from adadmm.command.exits import remark
from adadmm.text.inert import for_terminal

Names = list[str] | None


def _names(help: str) -> Any:
    return typer.Option(metavar="NAME", help=f"{help} Repeats.")


def credentials(
    folder: Annotated[str, typer.Argument(metavar="DIR", help="Where they are kept. No key in it is overwritten.")],
    host: Annotated[Names, _names("A name or IP address of the master.")] = None,
    worker: Annotated[Names, _names("A worker or site that gets a token and a certificate of its own.")] = None,
    client: Annotated[Names, _names("A team or person that gets a token of its own, and owns its jobs.")] = None,
    admin: Annotated[Names, _names("A client that may also manage everyone's jobs, and back them up.")] = None,
    rotate: Annotated[Names, _names("Give this name a new token. Its old ones still work.")] = None,
    retire: Annotated[Names, _names("Withdraw all but the newest token of this name.")] = None,
    revoke: Annotated[Names, _names("Shut this name out.")] = None,
) -> None:
    """Make certificates and tokens, and renew the certificates that expire within 90 days.

    It prints the files that it wrote. A running master or worker reads them again once its copies change.
    """
    from adadmm.credentials import expiring, make_credentials

    had_master = Path(folder, "master.crt").exists()
    changes = {"clients": client, "admins": admin, "rotate": rotate, "retire": retire, "revoke": revoke}
    made = make_credentials(folder, host or (), worker or (), **{name: each or () for name, each in changes.items()})
    for path in made:
        print(for_terminal(str(path)))
    for path, expiry in (unrenewed := expiring(folder)).items():
        verb = "expired" if expiry < datetime.now(UTC) else "expires"
        remark(f"Warning: {path} {verb} on {expiry:%Y-%m-%d}, and renewing it needs its authority and that one's key.")
    if not made and not unrenewed:
        remark(f"{folder} already holds them all.")
    elif not host and not had_master:
        remark("The master's certificate is for loopback only. For other machines, make it with --host.")
    if any(changes.values()) and (listing := Path(folder, "identities")) in made:
        remark(f"This takes effect once the master's --identities-file is {listing}, or a fresh copy of it.")
