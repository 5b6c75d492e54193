"""Who may call what. A service that is not named here is closed to everyone once there are tokens."""

import hmac
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from typing import Any
from urllib.parse import unquote

import grpc
from grpc import StatusCode

from master_service.shell.refusals import Context, Refusal

_ANYONE = "grpc.health.v1.Health"
_ROLES = {
    "adadmm.v1.JobService": "client",
    "grpc.reflection.v1.ServerReflection": "client",
    "grpc.reflection.v1alpha.ServerReflection": "client",
    "adadmm.v1.WorkerService": "worker",
}


class TokenCheck(grpc.aio.ServerInterceptor):
    """`tokens` has the token of each role, client and worker, or None if that role needs none."""

    def __init__(self, tokens: Mapping[str, str | None]) -> None:
        self._expected = {role: f"Bearer {token}".encode() for role, token in tokens.items() if token is not None}

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler = await continuation(details)
        if handler is None:
            return None
        offered = dict(details.invocation_metadata or ()).get("authorization")
        refusal = self._judge(details.method.split("/")[1], offered.encode() if isinstance(offered, str) else offered)
        return handler if refusal is None else _refuser(refusal)

    def _judge(self, service: str, offered: bytes | None) -> Refusal | None:
        role = _ROLES.get(service)
        if service == _ANYONE or not self._expected or (role is not None and role not in self._expected):
            return None
        if offered is None:
            return Refusal(StatusCode.UNAUTHENTICATED, f"this call needs the {role} token")
        holds = [each for each, expected in self._expected.items() if hmac.compare_digest(offered, expected)]
        if role in holds:
            return None
        if holds:
            return Refusal(StatusCode.PERMISSION_DENIED, f"this call needs the {role} token, not the {holds[0]} token")
        return Refusal(StatusCode.UNAUTHENTICATED, "the token is wrong")


def check_certified(context: Context, name: str) -> None:
    """Under mutual TLS, refuse a worker whose name is not its certificate's."""
    identity = context.auth_context()
    certified = [each.decode(errors="replace") for each in identity.get("x509_common_name", ())]
    if "x509_pem_cert" in identity and name not in certified:
        holder = repr(certified[0]) if certified else "no name"
        raise Refusal(
            StatusCode.PERMISSION_DENIED, f"the worker is named {name!r}, but its certificate is for {holder}"
        )


def caller_of(context: Context) -> str:
    """Who calls, as far as the master can tell. gRPC writes an address as "ipv4:HOST:PORT"."""
    kind, _, address = unquote(context.peer()).partition(":")
    host = address.rpartition(":")[0] if kind.startswith("ipv") else "local"
    certified = [each.decode(errors="replace") for each in context.auth_context().get("x509_common_name", ())]
    return f"{certified[0]} at {host}" if certified else host


def _refuser(refusal: Refusal) -> "grpc.RpcMethodHandler[Any, Any]":
    """On the wire every call is a pair of streams, so one kind of handler can refuse them all."""

    async def refuse(_: AsyncIterator[bytes], context: Context) -> None:
        await context.read()  # a caller whose write races the refusal would see INTERNAL instead
        await context.abort(refusal.code, str(refusal))

    return grpc.stream_stream_rpc_method_handler(refuse)
