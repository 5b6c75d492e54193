"""The shared tokens, the named ones, and the identities file that lists the latter."""

import secrets
from collections.abc import Callable
from pathlib import Path

from adadmm.credentials.files import SECRET, create, put
from adadmm.errors import InputError
from adadmm.wire.identities import HEADING, REVOKED, Identity, Role, digest_of, identity_in, read_identities
from adadmm.wire.security import read_text, read_token


def make_shared_tokens(folder: Path) -> list[Path]:
    lacking = [path for path in (folder / "client.token", folder / "worker.token") if not path.exists()]
    for path in lacking:
        create(path, f"{_new_token()}\n".encode(), SECRET)
    return lacking


class Ledger:
    """Changes to the identities file. Nothing is written until `save`, and an operator's comments are kept."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / "identities"
        self._saved: list[str] = []
        if self._path.exists():
            read_identities(self._path)
            self._saved = read_text(self._path, "the identities file").splitlines()
        self._lines = list(self._saved) or HEADING.splitlines()
        self._issued: dict[Path, str] = {}

    @property
    def revoked(self) -> set[str]:
        return {each.name for each in self._identities() if each.digest == REVOKED}

    def add(self, role: Role, name: str) -> None:
        """A name that is listed stays as it is, so that running a script again cannot undo a revocation."""
        if name in self.revoked:
            raise InputError(f"{name} has been revoked; `--rotate {name}` lets it in again, with a new token")
        if not (listed := self._identities(name)):
            path = self._token_path(role, name)
            self._issue(role, name, read_token(path) if path.exists() else None)
        elif listed[0].role is not role:
            raise InputError(f"{name} has the role {listed[0].role} in {self._path}; choose another name")

    def rotate(self, name: str) -> None:
        role = self._role_of(name)
        if name in self.revoked:
            self._drop(lambda each: each.name == name)
        self._issue(role, name)

    def retire(self, name: str) -> None:
        self._role_of(name)
        if name not in self.revoked:
            older = {each.digest for each in self._identities(name)}
            older -= {each.digest for each in self._identities(name)[-1:]}
            self._drop(lambda each: each.digest in older)

    def revoke(self, name: str) -> None:
        """The name stays listed, so that neither its certificate nor the shared token gets it in."""
        role = self._role_of(name)
        if name not in self.revoked:
            self._drop(lambda each: each.name == name)
            self._lines.append(str(Identity(role, name, REVOKED)))

    def save(self) -> list[Path]:
        """The list comes first, so that no token is there to be handed out before it is listed."""
        contents = {self._path: "\n".join(self._lines)} if self._lines != self._saved else {}
        for path, content in (contents | self._issued).items():
            put(path, f"{content}\n".encode(), SECRET)
        return [*contents, *self._issued]

    def _identities(self, name: str | None = None) -> list[Identity]:
        return [each for each in map(identity_in, self._lines) if each and name in (None, each.name)]

    def _role_of(self, name: str) -> Role:
        if listed := self._identities(name):
            return listed[0].role
        if (self._folder / f"worker-{name}.crt").exists():  # it has only a certificate
            return Role.WORKER
        raise InputError(f"{self._path} has no name {name!r}")

    def _issue(self, role: Role, name: str, token: str | None = None) -> None:
        if token is None:
            token = self._issued[self._token_path(role, name)] = _new_token()
        self._lines.append(str(Identity(role, name, digest_of(token))))

    def _drop(self, is_unwanted: Callable[[Identity], bool]) -> None:
        self._lines = [line for line in self._lines if not ((each := identity_in(line)) and is_unwanted(each))]

    def _token_path(self, role: Role, name: str) -> Path:
        return self._folder / f"{role}-{name}.token"


def _new_token() -> str:
    return secrets.token_urlsafe(32)
