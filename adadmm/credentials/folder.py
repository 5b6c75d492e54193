"""Bring a folder of credentials up to date."""

from collections.abc import Sequence
from pathlib import Path

from adadmm.credentials.certificates import alternative_names, certify, renew
from adadmm.credentials.tokens import Ledger, make_shared_tokens
from adadmm.errors import InputError
from adadmm.wire.identities import Role
from adadmm.wire.names import check_name


def make_credentials(
    folder: Path | str,
    hosts: Sequence[str],
    workers: Sequence[str] = (),
    *,
    clients: Sequence[str] = (),
    admins: Sequence[str] = (),
    rotate: Sequence[str] = (),
    retire: Sequence[str] = (),
    revoke: Sequence[str] = (),
) -> list[Path]:
    """Make whichever of these files `folder` lacks, renew its certificates that expire soon, and return what changed.

        ca.crt, ca.key                      the authority; only ca.crt is handed out
        master.crt, master.key              for `hosts` and loopback
        client.crt, client.key              for mutual TLS
        worker-NAME.crt, worker-NAME.key    for mutual TLS, for each of `workers`
        client.token, worker.token          shared by all who have none of their own
        ROLE-NAME.token                     for each of `workers`, `clients` and `admins`
        identities                          those names, for the master

    `rotate` gives names a new token beside their old ones, `retire` withdraws the old ones, and `revoke` all. No key is
    ever overwritten.
    """
    named = {Role.WORKER: workers, Role.CLIENT: clients, Role.ADMIN: admins}
    for field, names in (*named.items(), ("rotate", rotate), ("retire", retire), ("revoke", revoke)):
        for name in names:
            check_name(str(field), name)
    addresses = alternative_names(hosts)
    folder = Path(folder)
    try:
        ledger = Ledger(folder)
        for role, names in named.items():
            for name in names:
                ledger.add(role, name)
        for change, names in ((ledger.rotate, rotate), (ledger.retire, retire), (ledger.revoke, revoke)):
            for name in names:
                change(name)
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        changed = ledger.save()  # first, so that no trouble with a certificate holds up a revocation
        changed += renew(folder, ledger.revoked)
        return sorted({*changed, *certify(folder, addresses, workers), *make_shared_tokens(folder)})
    except OSError as error:
        raise InputError(f"cannot make credentials: {error.filename or folder}: {error.strerror}") from None
