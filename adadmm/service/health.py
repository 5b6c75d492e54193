"""The standard gRPC health service. Probes carry no token and speak no TLS, so it can have a port of its own."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from adadmm.wire.address import Address
from adadmm.wire.channels import listen, new_server

log = logging.getLogger(__name__)

SERVICE_NAME: str = health.SERVICE_NAME
WHOLE_PROCESS = ""


class Health:
    """It is answered on the event loop, so a process whose loop is stuck fails its probes."""

    def __init__(self) -> None:
        self._servicer = health.aio.HealthServicer()

    def add_to(self, server: grpc.aio.Server) -> None:
        health_pb2_grpc.add_HealthServicer_to_server(self._servicer, server)

    async def report(self, service: str, *, serving: bool) -> None:
        statuses = health_pb2.HealthCheckResponse
        await self._servicer.set(service, statuses.SERVING if serving else statuses.NOT_SERVING)

    @asynccontextmanager
    async def own_port(self, address: Address | None) -> AsyncIterator[None]:
        if address is None:
            yield
            return
        server = new_server()
        self.add_to(server)
        log.info("health is at %s", listen(server, address))
        await server.start()
        try:
            yield
        finally:
            await server.stop(None)
