"""The worker's token and certificates, which follow their files."""

from dataclasses import replace
from functools import partial
from typing import Any

from adadmm.service.reloading import Reloadable, reloadable_tls
from adadmm.wire.security import Security, read_token
from worker_service.shell.options import JoiningOptions


class WorkerKeys:
    """A stream keeps those that it was opened with, so a change costs no work under way."""

    def __init__(self, options: JoiningOptions) -> None:
        self._token = Reloadable([options.token_file], partial(read_token, options.token_file))
        self._tls = reloadable_tls(options.tls_ca, options.tls_cert, options.tls_key, insecure=options.insecure)
        self.files: list[Reloadable[Any]] = [self._token, self._tls]

    @property
    def expiry(self) -> float | None:
        return self._tls.current.expiry

    def security(self) -> Security:
        return replace(self._tls.current, token=self._token.current)

    def has_newer(self, refused: Security) -> bool:
        """The master may have withdrawn a token in the very moment that its successor arrived here."""
        for each in self.files:
            each.refresh(at_once=True)
        return self.security() != refused
