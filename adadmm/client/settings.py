"""How to reach a master. The command line makes its connection flags from this."""

from dataclasses import dataclass
from typing import ClassVar

from adadmm.spec.option import option
from adadmm.wire.address import DEFAULT_PORT


@dataclass(frozen=True, kw_only=True)
class ConnectionOptions:
    """It names files and holds no secret, so it is safe to pickle and to show."""

    ENVIRONMENT_PREFIX: ClassVar[str] = "ADADMM_"

    master: str = option(
        f"127.0.0.1:{DEFAULT_PORT}", "The master's address. Without it, `fit` starts a cluster.", metavar="HOST:PORT"
    )
    token_file: str | None = option(None, "The file that holds the clients' token.", metavar="FILE")
    tls_ca: str | None = option(None, "Use TLS, and trust this certificate authority.", metavar="FILE")
    tls_cert: str | None = option(None, "Our certificate, for mutual TLS.", metavar="FILE")
    tls_key: str | None = option(None, "Its private key.", metavar="FILE")
    insecure: bool = option(False, "Allow an address beyond loopback without TLS or a token.")
    reconnect_timeout: float = option(300.0, "Wait this long for a master that has gone away.", metavar="SECONDS")
