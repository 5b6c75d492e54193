"""A proxy in the environment is named when the master cannot be reached through it."""

import os
import socket
from unittest import mock

import pytest

from adadmm import Client
from adadmm.client import connection
from adadmm.errors import AdadmmError
from adadmm.wire.proxies import proxy_remark

PROXY = "http://user:secret@127.0.0.1:1"


@pytest.mark.parametrize(
    ("address", "settings", "named"),
    [
        ("master.example", {}, None),
        ("master.example", {"http_proxy": PROXY}, "http_proxy"),
        ("master.example", {"http_proxy": PROXY, "grpc_proxy": PROXY}, "grpc_proxy"),
        ("master.example", {"https_proxy": PROXY, "grpc_proxy": ""}, None),
        ("master.example", {"https_proxy": PROXY, "no_proxy": "other, .example"}, None),
        ("master.example", {"https_proxy": PROXY, "no_proxy": "example", "no_grpc_proxy": "other"}, "https_proxy"),
        ("192.0.2.7", {"https_proxy": PROXY, "no_proxy": "192.0.2.0/24"}, None),
        ("127.0.0.1", {"https_proxy": PROXY}, None),
        ("master", {"https_proxy": PROXY}, None),
    ],
)
def test_which_variable_is_in_effect(address, settings, named):
    with mock.patch.dict(os.environ, settings, clear=True):
        remark = proxy_remark(address)
    assert f"proxy in ${named};" in remark if named else not remark


def test_a_client_names_the_variable_and_not_its_password(monkeypatch):
    """The proxy is dialled, and the master's name is left for it to resolve."""
    monkeypatch.setattr(connection, "_BRIEF_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("grpc_proxy", f"http://user:secret@127.0.0.1:{deaf.getsockname()[1]}")
        monkeypatch.setenv("no_grpc_proxy", "")
        with (
            pytest.raises(AdadmmError, match=r"proxy in \$grpc_proxy; to go direct, add master.invalid to") as caught,
            Client("master.invalid:50051", insecure=True) as client,
        ):
            client.workers()
    assert "secret" not in str(caught.value)
