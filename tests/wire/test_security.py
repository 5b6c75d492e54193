import pytest
from cryptography import x509

from adadmm.credentials import make_credentials
from adadmm.errors import InputError
from adadmm.wire.address import Address
from adadmm.wire.channels import require_protection
from adadmm.wire.security import Security, read_token


def test_an_address_beyond_loopback_needs_protection_or_consent():
    address = Address("master.example.org", 1)
    with pytest.raises(InputError, match="give --tls-ca, or --insecure"):
        require_protection(address, Security(), ["--tls-ca"])
    require_protection(address, Security(insecure=True), ["--tls-ca"])
    require_protection(address, Security(), [])


def test_a_token_is_read_as_an_editor_saves_it_and_is_never_shown(tmp_path):
    (tmp_path / "token").write_bytes(b"\xef\xbb\xbfsesame\r\n")
    security = Security(read_token(tmp_path / "token"))
    assert security.metadata == (("authorization", "Bearer sesame"),)
    assert "sesame" not in repr(security)


@pytest.mark.parametrize("content", ["", "two words", "é"])
def test_a_bad_token_is_refused(tmp_path, content):
    (tmp_path / "token").write_text(content)
    with pytest.raises(InputError, match="must hold one line"):
        read_token(tmp_path / "token")


def test_a_bad_tls_file_is_named(tmp_path):
    make_credentials(tmp_path, [])
    with pytest.raises(InputError, match=r"--tls-ca .* is not a PEM certificate"):
        Security(tls_ca=tmp_path / "client.token").read_tls()
    with pytest.raises(InputError, match="not a PEM certificate and its unencrypted key"):
        Security(tls_cert=tmp_path / "master.crt", tls_key=tmp_path / "client.key").read_tls()
    with pytest.raises(InputError, match="cannot read --tls-ca"):
        Security(tls_ca=tmp_path / "absent").read_tls()


def test_credentials_are_signed_by_their_authority_and_secrets_are_private(tmp_path):
    made = make_credentials(tmp_path, ["master.example.org"], ["north"])
    authority, *others = (
        x509.load_pem_x509_certificate((tmp_path / f"{stem}.crt").read_bytes())
        for stem in ("ca", "master", "client", "worker-north")
    )
    for certificate in others:
        certificate.verify_directly_issued_by(authority)
    assert {path.stat().st_mode & 0o077 for path in made if path.suffix != ".crt"} == {0}
    assert read_token(tmp_path / "client.token") != read_token(tmp_path / "worker.token")


def test_a_second_call_adds_workers_and_overwrites_nothing(tmp_path):
    before = {path: path.read_bytes() for path in make_credentials(tmp_path, [])}
    added = [path.name for path in make_credentials(tmp_path, [], ["south"])]
    assert added == ["identities", "worker-south.crt", "worker-south.key", "worker-south.token"]
    assert (tmp_path / "identities").read_bytes().startswith(before.pop(tmp_path / "identities"))
    assert {path: path.read_bytes() for path in before} == before
    with pytest.raises(InputError, match=r"is not for other\.example\.org"):
        make_credentials(tmp_path, ["other.example.org"])
