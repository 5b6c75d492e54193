"""The master's tokens and certificates, which follow their files."""

import logging
import os
from functools import partial
from typing import Any

from adadmm.service.reloading import Reloadable, reloadable_tls
from adadmm.wire.identities import Identity, Role, read_identities
from adadmm.wire.security import Security, read_tokens
from master_service.shell.access.callers import Register
from master_service.shell.options import SecurityOptions

log = logging.getLogger(__name__)


class Keyring:
    """Each kind is reloaded by itself, so that a bad certificate does not hold up a revocation."""

    def __init__(self, options: SecurityOptions) -> None:
        paths = {
            Role.CLIENT: options.client_token_file or options.token_file,
            Role.WORKER: options.worker_token_file or options.token_file,
        }
        by_path = {path: Reloadable([path], partial(read_tokens, path)) for path in dict.fromkeys(paths.values())}
        self._shared = {role: by_path[path] for role, path in paths.items()}
        self._may_lack_identities = all(paths.values())
        self._identities = Reloadable(
            [options.identities_file], partial(self._read_identities, options.identities_file)
        )
        self._has_identities = options.identities_file is not None
        self._tls = reloadable_tls(options.tls_ca, options.tls_cert, options.tls_key, insecure=options.insecure)
        self.files: list[Reloadable[Any]] = [*by_path.values(), self._identities, self._tls]

    def security(self) -> Security:
        """Any thread may ask."""
        return self._tls.current

    def lacking(self) -> list[str]:
        """The flags that an address beyond loopback would need."""
        roles = [role for role, tokens in self._shared.items() if not tokens.current and not self._has_identities]
        return ["--tls-cert"] * (self.security().tls_cert is None) + [f"--{role}-token-file" for role in roles]

    def register(self) -> Register:
        shared = {role: tokens.current for role, tokens in self._shared.items()}
        register = Register(shared, self._identities.current if self._has_identities else None)
        if register.confuses_roles:
            log.warning("clients and workers have the same token, so each can act as the other")
        return register

    def _read_identities(self, path: str | None) -> tuple[Identity, ...]:
        """A deployment that has shared tokens may gain the file later. Once it has, losing the file is a fault."""
        if path is not None and self._may_lack_identities and not os.access(path, os.F_OK):
            log.warning("there is no %s yet, so no name has a token or is revoked", path)
            return ()
        self._may_lack_identities = False
        return read_identities(path)
