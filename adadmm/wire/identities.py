"""The identities file: who has a token of their own. It holds digests, so whoever reads it learns no token."""

import hashlib
import re
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from adadmm.errors import InputError
from adadmm.wire.names import check_name
from adadmm.wire.security import read_text

HEADING = "# One line for each token: the role (client, admin or worker), the name, and its SHA-256 or `revoked`.\n"
REVOKED = "revoked"
_DIGEST = re.compile(r"[0-9a-f]{64}")


class Role(StrEnum):
    CLIENT = "client"
    ADMIN = "admin"  # a client to whom every owner's jobs are open
    WORKER = "worker"


@dataclass(frozen=True)
class Identity:
    """One line. A name has several while its tokens overlap, the newest last."""

    role: Role
    name: str
    digest: str  # or REVOKED, which overrules the name's other lines

    def __str__(self) -> str:
        return f"{self.role} {self.name} {self.digest}"


def digest_of(token: str) -> str:
    return hashlib.sha256(token.encode()).hexdigest()


def read_identities(path: Path | str | None) -> tuple[Identity, ...]:
    """An empty file is refused, since that is what a failed copy leaves. One that lists nobody has a comment."""
    if path is None:
        return ()
    if not (text := read_text(path, "the identities file")).strip():
        raise InputError(f"the identities file {path} is empty; `adadmm credentials` makes one")
    found: list[Identity] = []
    roles: dict[str, Role] = {}
    holders: dict[str, str] = {}
    for number, line in enumerate(text.splitlines(), 1):
        try:
            if (identity := identity_in(line)) is None:
                continue
            if (role := roles.setdefault(identity.name, identity.role)) != identity.role:
                raise InputError(f"{identity.name} has the role {role} already")
            if identity.digest != REVOKED and holders.setdefault(identity.digest, identity.name) != identity.name:
                raise InputError(f"{identity.name} has the token of {holders[identity.digest]}")
        except InputError as error:
            raise InputError(f"the identities file {path}, line {number}: {error}") from None
        found.append(identity)
    return tuple(found)


def identity_in(line: str) -> Identity | None:
    """None for a comment or a blank line. An error repeats no word that could be a token."""
    if not (words := line.partition("#")[0].split()):
        return None
    if len(words) != 3 or words[0] not in list(Role):
        raise InputError("expected client, admin or worker, then a name, and then a SHA-256 or `revoked`")
    role, name, digest = words[0], words[1], words[2].lower()
    try:
        check_name("name", name)
    except InputError:
        raise InputError("the second word must be a name of up to 64 letters, digits, '.', '_' and '-'") from None
    if digest != REVOKED and not _DIGEST.fullmatch(digest):
        raise InputError("the third word must be the 64 hexadecimal digits of the token's SHA-256, or `revoked`")
    return Identity(Role(role), name, digest)
