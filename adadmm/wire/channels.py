"""Channels and servers. Every gRPC option is set here."""

import os
import socket
from collections.abc import Callable, Sequence
from typing import Any

import grpc

from adadmm.errors import AdadmmError, InputError
from adadmm.wire.address import Address
from adadmm.wire.security import Security

MAX_MESSAGE_BYTES = 64 * 2**20  # room for a spec with a wide warm start; arrays, files and models go in pieces
PING_SECONDS = 10.0

_Options = list[tuple[str, int]]


def open_channel(address: str, security: Security) -> grpc.Channel:
    """A blocking channel to a master. Pass `security.metadata` with each call."""
    target, credentials, options = _dialling(address, security)
    options.append(("SingleThreadedUnaryStream", 1))  # or each stream starts a thread, and hands every message across
    if credentials is None:
        return grpc.insecure_channel(target, options)
    return grpc.secure_channel(target, credentials, options)


def open_aio_channel(address: str, security: Security) -> grpc.aio.Channel:
    """The same for asyncio."""
    target, credentials, options = _dialling(address, security)
    if credentials is None:
        return grpc.aio.insecure_channel(target, options)
    return grpc.aio.secure_channel(target, credentials, options)


def new_server(interceptors: Sequence[grpc.aio.ServerInterceptor] = ()) -> grpc.aio.Server:
    _quieten()
    options = [
        *_shared_options(),
        ("grpc.so_reuseport", 0),  # or a second master would silently share the port
        ("grpc.http2.min_ping_interval_without_data_ms", int(PING_SECONDS * 500)),
    ]
    return grpc.aio.server(interceptors=interceptors, options=options)


def listen(server: grpc.aio.Server, address: Address, security: Callable[[], Security] = Security) -> Address:
    """Open a port, with TLS if there is a certificate. Returns the address, with the port chosen if it was 0.

    One of gRPC's threads asks for `security` again before each handshake.
    """
    ca, _, cert = security().read_tls()
    if ca is not None and cert is None:
        raise InputError("--tls-ca makes the master ask for certificates, so it needs --tls-cert and --tls-key too")
    try:
        if cert is None:
            return Address(address.host, server.add_insecure_port(str(address)))
        return Address(address.host, server.add_secure_port(str(address), _renewable_credentials(security)))
    except RuntimeError:
        raise AdadmmError(f"cannot listen on {address}: {_why_not_bound(address)}") from None


def require_protection(address: Address, security: Security, missing: Sequence[str]) -> None:
    """Refuse an address beyond loopback while the flags in `missing` are needed for TLS and tokens."""
    if missing and not address.is_loopback and not security.insecure:
        raise InputError(
            f"{address} is not a loopback address, so it needs TLS and tokens: give {' and '.join(missing)}, "
            "or --insecure on a network that you trust"
        )


def _renewable_credentials(security: Callable[[], Security]) -> grpc.ServerCredentials:
    in_use = security().read_tls()

    def configuration() -> grpc.ServerCertificateConfiguration:
        ca, key, cert = in_use
        assert key is not None and cert is not None
        return grpc.ssl_server_certificate_configuration([(key, cert)], ca)

    def if_renewed() -> Any:
        nonlocal in_use
        before, in_use = in_use, security().read_tls()
        return None if in_use == before else configuration()

    is_mutual = in_use[0] is not None
    return grpc.dynamic_ssl_server_credentials(configuration(), if_renewed, require_client_authentication=is_mutual)


def _dialling(text: str, security: Security) -> tuple[str, grpc.ChannelCredentials | None, _Options]:
    _quieten()
    address = Address.parse(text)
    given = {"--tls-ca": security.tls_ca, "--token-file": security.token}
    require_protection(address, security, [flag for flag, value in given.items() if value is None])
    ca, key, cert = security.read_tls()
    if cert is not None and ca is None:
        raise InputError("--tls-cert needs --tls-ca, to check the master's certificate with")
    options = [
        *_shared_options(),
        ("grpc.enable_http_proxy", int(not address.is_internal)),
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 1000),
        ("grpc.dns_min_time_between_resolutions_ms", 1000),
        ("grpc.service_config_disable_resolution", 1),  # a TXT look-up that can only delay us
        ("grpc.use_local_subchannel_pool", 1),  # so that a new channel inherits no back-off
    ]
    return f"dns:///{address}", None if ca is None else grpc.ssl_channel_credentials(ca, key, cert), options


def _shared_options() -> _Options:
    """Pings keep a quiet link open through proxies, and end calls to a peer that has vanished."""
    ping = int(PING_SECONDS * 1000)
    return [
        ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
        ("grpc.keepalive_time_ms", ping),
        ("grpc.keepalive_timeout_ms", ping),
        ("grpc.http2.ping_timeout_ms", ping),
        ("grpc.http2.max_pings_without_data", 0),
    ]


def _quieten() -> None:
    """gRPC's core prints each failed handshake, which we report in our own words."""
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")


def _why_not_bound(address: Address) -> str:
    """gRPC does not say, so ask the system."""
    family = socket.AF_INET6 if ":" in address.host else socket.AF_INET
    try:
        with socket.socket(family) as probe:
            probe.bind((address.host, address.port))
    except OSError as error:
        return str(error.strerror).lower()
    return "the port is not available"
