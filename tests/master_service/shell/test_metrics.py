import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest

from adadmm.wire.address import Address
from master_service.shell.metrics import Metrics


def scrape(host, port):
    with closing(HTTPConnection(host, port)) as connection:
        connection.request("GET", "/metrics")
        return connection.getresponse().read().decode()


def test_every_address_means_both_families():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("there is no IPv6 on loopback")
    with Metrics().exported(Address.parse("[::]:0")) as served:
        for host in ("127.0.0.1", "::1"):
            assert "adadmm_iterations_total" in scrape(host, served.port)


def test_every_address_means_ipv4_on_a_kernel_without_ipv6(monkeypatch):
    monkeypatch.setattr(socket, "has_ipv6", False)
    with Metrics().exported(Address.parse("[::]:0")) as served:
        assert served.host == "0.0.0.0"
        assert "adadmm_iterations_total" in scrape("127.0.0.1", served.port)
