"""Renewal. TLS itself judges whether two folders work together."""

import shutil
import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import pytest
from cryptography import x509

from adadmm.cli.app import run
from adadmm.credentials import certificates, expiring, make_credentials
from adadmm.errors import InputError

ALL = ["ca.crt", "client.crt", "master.crt", "worker-north.crt"]


def make_with(days_left, folder):
    class Earlier(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) - timedelta(days=5 * 365 - days_left)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(certificates, "datetime", Earlier)
        make_credentials(folder, ["master.example.org"], ["north"])
    return folder


def days_left(path):
    expiry = x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after_utc
    return round((expiry - datetime.now(UTC)) / timedelta(days=1))


def shake_hands(master, worker):
    """Mutual TLS in memory, between a master and a worker that have their files from these folders."""
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=master / "ca.crt")
    server.verify_mode = ssl.CERT_REQUIRED
    server.load_cert_chain(master / "master.crt", master / "master.key")
    client = ssl.create_default_context(cafile=worker / "ca.crt")
    client.load_cert_chain(worker / "worker-north.crt", worker / "worker-north.key")
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = client.wrap_bio(down, up, server_hostname="master.example.org"), server.wrap_bio(up, down, server_side=True)
    for end in ends * 2:
        with suppress(ssl.SSLWantReadError):
            end.do_handshake()
    assert ends[1].getpeercert()["subject"] == ((("commonName", "north"),),)


def test_what_has_over_ninety_days_left_is_not_touched(tmp_path):
    assert make_credentials(make_with(91, tmp_path), []) == []


def test_renewed_and_old_copies_work_together_so_they_can_be_handed_out_in_any_order(tmp_path):
    old = make_with(89, tmp_path / "old")
    new = shutil.copytree(old, tmp_path / "new")
    assert [path.name for path in make_credentials(new, [])] == ALL
    assert {days_left(new / name) for name in ALL} == {5 * 365}
    shake_hands(old, new)
    shake_hands(new, old)


def test_an_expired_authority_is_renewed_before_it_signs(tmp_path):
    with pytest.raises(ssl.SSLCertVerificationError, match="expired"):
        shake_hands(make_with(-3, tmp_path), tmp_path)
    for path in (tmp_path / "worker-north.crt", tmp_path / "worker-north.key"):
        path.unlink()
    make_credentials(tmp_path, [], ["north"])
    shake_hands(tmp_path, tmp_path)


def test_an_authority_of_the_users_own_is_left_alone_and_signs_nothing_beyond_its_end(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(certificates, "_OUR_AUTHORITY", "Example Ltd")
        expired, ending = make_with(-3, tmp_path / "expired"), make_with(40, tmp_path / "ending")
    with pytest.raises(InputError, match=r"ca\.crt expired on .*, and so signs nothing"):
        make_credentials(expired, [], ["south"])
    make_credentials(ending, [], ["south"])
    assert days_left(ending / "ca.crt") == days_left(ending / "worker-south.crt") == 40


def test_without_the_authoritys_key_the_command_warns_and_still_revokes(tmp_path, capsys):
    (make_with(10, tmp_path) / "ca.key").unlink()
    assert run(["credentials", str(tmp_path), "--revoke", "north"]) == 0
    out, err = capsys.readouterr()
    assert out.split() == [str(tmp_path / "identities")]
    assert [name for name in ALL if f"{name} expires on" in err] == ALL[:-1]


def test_a_revoked_sites_certificate_is_left_to_expire(tmp_path):
    make_credentials(make_with(10, tmp_path), [], revoke=["north"])
    assert ([days_left(tmp_path / name) for name in ALL], expiring(tmp_path)) == ([*[5 * 365] * 3, 10], {})
