import socket

import pytest

from adadmm.errors import InputError
from adadmm.wire.address import Address
from adadmm.wire.address_file import published, read_address


@pytest.mark.parametrize(("host", "dialled"), [("0.0.0.0", "node7:5"), ("::", "node7:5"), ("::1", "[::1]:5")])
def test_every_interface_is_published_as_the_machines_name(tmp_path, monkeypatch, host, dialled):
    monkeypatch.setattr(socket, "gethostname", lambda: "node7")
    with published(path := str(tmp_path / "address"), Address(host, 5)):
        assert read_address(path) == dialled
    assert read_address(path) is None


def test_a_master_leaves_the_file_that_a_later_one_has_written(tmp_path):
    with published(str(path := tmp_path / "address"), Address("old", 1)):
        path.write_text("new:2\n")
    assert read_address(str(path)) == "new:2"


def test_a_wrong_file_is_refused_and_not_shown(tmp_path):
    (tmp_path / "token").write_text("sesame")
    with pytest.raises(InputError, match="must hold HOST:PORT") as raised:
        read_address(str(tmp_path / "token"))
    assert "sesame" not in str(raised.value)
    with pytest.raises(InputError, match="cannot read"):
        read_address(str(tmp_path))
