import asyncio

import pytest

from adadmm.errors import InputError
from master_service.shell import server
from master_service.shell.options import MasterSettings


@pytest.mark.parametrize("flag", ["listen", "metrics_listen"])
def test_an_address_beyond_loopback_is_refused_before_any_port_opens(flag, monkeypatch):
    monkeypatch.setattr(server, "listen", lambda *_: pytest.fail("a port was about to open"))
    with pytest.raises(
        InputError, match="give --tls-cert and --client-token-file and --worker-token-file, or --insecure"
    ):
        asyncio.run(server.serve(MasterSettings(**{flag: "0.0.0.0:0"}), supervised=False))
