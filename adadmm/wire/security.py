"""The token and the TLS files of one end of a connection."""

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Self

from adadmm.errors import InputError

_TOKEN = re.compile(r"[!-~]{1,1024}")
_TOKEN_RULE = "one line of up to 1,024 printable ASCII characters, with no spaces"

Pems = tuple[bytes | None, bytes | None, bytes | None]  # the CA's certificate, our key and our certificate


@dataclass(frozen=True)
class Security:
    """How to connect or listen.

    Whoever connects uses TLS when given `tls_ca`, and shows `tls_cert` if the master asks. The master uses TLS when
    given `tls_cert`, and demands certificates that `tls_ca` signed when given that too.
    """

    token: str | None = field(default=None, repr=False)
    tls_ca: Path | str | None = None
    tls_cert: Path | str | None = None
    tls_key: Path | str | None = None
    insecure: bool = False  # allow an address beyond loopback without TLS or tokens
    pems: Pems | None = field(default=None, repr=False)  # once it is pinned

    def __post_init__(self) -> None:
        if (self.tls_cert is None) != (self.tls_key is None):
            raise InputError("--tls-cert and --tls-key must be given together")
        if self.token is not None and not _TOKEN.fullmatch(self.token):
            raise InputError(f"a token must be {_TOKEN_RULE}")

    @property
    def metadata(self) -> tuple[tuple[str, str], ...]:
        """What to pass as `metadata` with every call."""
        return () if self.token is None else (("authorization", f"Bearer {self.token}"),)

    def pinned(self) -> Self:
        """A copy that goes on with the TLS files as they are now, whatever becomes of them."""
        return replace(self, pems=self.read_tls())

    @cached_property
    def expiries(self) -> dict[str, float]:
        """When each file of certificates is no more use, in seconds since the Unix epoch.

        That is when the first link of our chain expires, or the last of the authorities.
        """
        ca, _, cert = self.read_tls()
        files = (self.tls_cert, cert, min), (self.tls_ca, ca, max)
        return {str(path): pick(times) for path, pem, pick in files if pem and (times := _expiries(pem))}

    @property
    def expiry(self) -> float | None:
        return min(self.expiries.values(), default=None)

    def read_tls(self) -> Pems:
        """gRPC would not say which of them is bad."""
        if self.pems is not None:
            return self.pems
        if self.tls_ca is None and self.tls_cert is None:
            return None, None, None
        import ssl

        ca, key, cert = (
            None if path is None else _read(path, flag)
            for path, flag in ((self.tls_ca, "--tls-ca"), (self.tls_key, "--tls-key"), (self.tls_cert, "--tls-cert"))
        )
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        try:
            if self.tls_ca is not None:
                context.load_verify_locations(self.tls_ca)
        except OSError:  # which SSLError is
            raise InputError(f"--tls-ca {self.tls_ca} is not a PEM certificate") from None
        try:
            if self.tls_cert is not None:
                context.load_cert_chain(self.tls_cert, self.tls_key, password="")
        except OSError:
            pair = f"--tls-cert {self.tls_cert} and --tls-key {self.tls_key}"
            raise InputError(f"{pair} are not a PEM certificate and its unencrypted key") from None
        return ca, key, cert


def read_token(path: Path | str | None) -> str | None:
    """The token in a file, if one is named."""
    if path is None:
        return None
    token = read_text(path, "the token file").strip()
    if not _TOKEN.fullmatch(token):
        raise InputError(f"the token file {path} must hold {_TOKEN_RULE}")
    return token


def read_tokens(path: Path | str | None) -> tuple[str, ...]:
    """The tokens that a master accepts. Its file may have several, so that an old one and a new one can overlap."""
    if path is None:
        return ()
    tokens = tuple(filter(None, map(str.strip, read_text(path, "the token file").splitlines())))
    if not tokens or not all(map(_TOKEN.fullmatch, tokens)):
        raise InputError(f"the token file {path} must hold {_TOKEN_RULE}, for each token")
    return tokens


def read_text(path: Path | str, what: str) -> str:
    return _read(path, what).decode("utf-8-sig", errors="replace")


def _expiries(pem: bytes) -> list[float]:
    from cryptography import x509

    try:
        return [each.not_valid_after_utc.timestamp() for each in x509.load_pem_x509_certificates(pem)]
    except (ValueError, x509.InvalidVersion):  # TLS takes some certificates that this stricter parser does not
        return []


def _read(path: Path | str, what: str) -> bytes:
    try:
        return Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {what} {path}: {error.strerror}") from None
