"""Let in the calls that the register admits, and end each as soon as it no longer does.

A service that is not named here is closed to everyone once there are tokens.
"""

import asyncio
import inspect
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import aclosing, contextmanager
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

import grpc

from adadmm.wire.identities import Role, digest_of
from master_service.shell.access.callers import Caller, Proof, Register
from master_service.shell.refusals import Context, Refusal

log = logging.getLogger(__name__)

_ANYONE = "grpc.health.v1.Health"
_ROLES = {
    "adadmm.v1.JobService": Role.CLIENT,
    "grpc.reflection.v1.ServerReflection": Role.CLIENT,
    "grpc.reflection.v1alpha.ServerReflection": Role.CLIENT,
    "adadmm.v1.WorkerService": Role.WORKER,
}
_BEARER = "Bearer "


@dataclass(eq=False)
class _OpenCall:
    proof: Proof
    caller: Caller
    end: Callable[[], object]
    refusal: Refusal | None = None


class Access(grpc.aio.ServerInterceptor):
    def __init__(self, register: Register) -> None:
        self.register = register
        self._calls: set[_OpenCall] = set()

    def change(self, register: Register) -> None:
        """An administrator who is one no longer has its calls ended too, since they may show others' jobs."""
        self.register = register
        for call in [call for call in self._calls if call.refusal is None]:
            try:
                if register.admit(call.proof) != call.caller:
                    raise Refusal(grpc.StatusCode.UNAUTHENTICATED, "the token's name or role has changed")
            except Refusal as refusal:
                call.refusal = refusal
                call.end()

    def client(self, context: Context) -> Caller:
        """Who makes a call of the job service. gRPC writes an address as "ipv4:HOST:PORT"."""
        proof = _proof_of(context, Role.CLIENT)
        kind, _, address = unquote(context.peer()).partition(":")
        host = address.rpartition(":")[0] if kind.startswith("ipv") else "local"
        return replace(
            self.register.admit(proof), origin=f"{proof.certified[0]} at {host}" if proof.certified else host
        )

    @contextmanager
    def worker(self, context: Context, name: str, end: Callable[[], object]) -> Iterator[None]:
        """Refuse a worker that may not have this name. If that comes about within the block, call `end` first."""
        with self._admitted(replace(_proof_of(context, Role.WORKER), worker=name), end):
            yield

    async def intercept_service(
        self, continuation: Callable[[grpc.HandlerCallDetails], Awaitable[Any]], details: grpc.HandlerCallDetails
    ) -> Any:
        handler, service = await continuation(details), details.method.split("/")[1]
        if handler is None or service == _ANYONE:
            return handler
        role = _ROLES.get(service)
        try:
            self.register.admit(Proof(role, _digest_in(details.invocation_metadata)))
        except Refusal as refusal:
            return _refuser(refusal)
        streams = handler.request_streaming, handler.response_streaming
        kind = "_".join("stream" if each else "unary" for each in streams)

        async def serve(request: Any, context: Context) -> Any:
            return await self._serve(getattr(handler, kind), role, request, context)

        return handler._replace(**{kind: serve})

    async def _serve(self, method: Callable[..., Any], role: Role | None, request: Any, context: Context) -> Any:
        """It writes a stream's messages itself, so that the call can be ended while it waits for a slow reader."""
        scope = asyncio.timeout(None)
        try:
            with self._admitted(_proof_of(context, role), lambda: scope.reschedule(0)):
                async with scope:
                    if not inspect.isasyncgenfunction(method):
                        return await method(request, context)
                    async with aclosing(method(request, context)) as responses:
                        async for response in responses:
                            await context.write(response)
        except Refusal as refusal:
            log.warning("ended a call from %s: %s", unquote(context.peer()).partition(":")[2], refusal)
            if not context.done():
                await context.abort(refusal.code, str(refusal))

    @contextmanager
    def _admitted(self, proof: Proof, end: Callable[[], object]) -> Iterator[None]:
        self._calls.add(call := _OpenCall(proof, self.register.admit(proof), end))
        try:
            yield
        except TimeoutError:
            if call.refusal is None:
                raise
        finally:
            self._calls.remove(call)
        if call.refusal is not None:
            raise call.refusal


def _proof_of(context: Context, role: Role | None) -> Proof:
    shown = context.auth_context()
    names = tuple(each.decode(errors="replace") for each in shown.get("x509_common_name", ()))
    return Proof(role, _digest_in(context.invocation_metadata()), names if "x509_pem_cert" in shown else None)


def _digest_in(metadata: Any) -> str | None:
    """A header of another scheme has a digest that no token has."""
    if (offered := dict(metadata or ()).get("authorization")) is None:
        return None
    return digest_of(offered.removeprefix(_BEARER)) if offered.startswith(_BEARER) else ""


def _refuser(refusal: Refusal) -> "grpc.RpcMethodHandler[Any, Any]":
    """On the wire every call is a pair of streams, so one kind of handler can refuse them all."""

    async def refuse(_: AsyncIterator[bytes], context: Context) -> None:
        await context.read()  # a caller whose write races the refusal would see INTERNAL instead
        await context.abort(refusal.code, str(refusal))

    return grpc.stream_stream_rpc_method_handler(refuse)
