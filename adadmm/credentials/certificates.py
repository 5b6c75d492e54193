"""A certificate authority, and the certificates that it signs and renews."""

import ipaddress
import re
import secrets
from collections.abc import Collection, Iterator, Sequence
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from adadmm.credentials.files import PUBLIC, SECRET, create, put
from adadmm.credentials.tokens import Ledger
from adadmm.errors import InputError

_VALIDITY = timedelta(days=5 * 365)
_NOTICE = timedelta(days=90)  # well before the alert, so that running the command always clears that
_CLOCK_SKEW = timedelta(days=1)
_LOOPBACK = ("localhost", "127.0.0.1", "::1")
_HOST_NAME = re.compile(r"(\*\.)?[A-Za-z0-9_][A-Za-z0-9._-]*")
_OUR_AUTHORITY = "adadmm authority"
_PEM = serialization.Encoding.PEM


def alternative_names(hosts: Sequence[str]) -> dict[str, x509.GeneralName]:
    return {host: _alternative_name(host) for host in (*hosts, *_LOOPBACK)}


def certify(folder: Path, hosts: dict[str, x509.GeneralName], workers: Sequence[str]) -> list[Path]:
    """Make the keys and certificates that the folder lacks."""
    _check_hosts(folder / "master.crt", hosts)
    return [
        *_certify(folder, "ca", f"{_OUR_AUTHORITY} {secrets.token_hex(4)}"),
        *_certify(folder, "master", "adadmm master", list(hosts.values())),
        *_certify(folder, "client", "adadmm client"),  # no worker's name has a space
        *(path for worker in workers for path in _certify(folder, f"worker-{worker}", worker)),
    ]


def renew(folder: Path, revoked: Collection[str]) -> list[Path]:
    """Sign again what expires soon. Names and keys stay, so old and new copies work together until the old expire."""
    if not all((folder / name).exists() for name in ("ca.crt", "ca.key")):
        return []
    renewed = []
    for path, old in _expiring(folder, revoked):
        authority, is_authority = _load_certificate(folder / "ca.crt"), path.name == "ca.crt"
        is_ours = authority.subject.rfc4514_string().startswith(f"CN={_OUR_AUTHORITY} ")
        if _has_issued(authority, old) and (is_ours if is_authority else not _expires_soon(authority)):
            draft = x509.CertificateBuilder(old.issuer, old.subject, old.public_key(), extensions=list(old.extensions))
            put(path, _signed(draft, _signer(folder), None if is_authority else authority), PUBLIC)
            renewed.append(path)
    return renewed


def expiring(folder: Path | str) -> dict[Path, datetime]:
    """The certificates in use that have expired or soon will, and when."""
    return {path: each.not_valid_after_utc for path, each in _expiring(Path(folder), Ledger(Path(folder)).revoked)}


def _expiring(folder: Path, revoked: Collection[str]) -> Iterator[tuple[Path, x509.Certificate]]:
    """The authority comes first."""
    workers = [path for path in sorted(folder.glob("worker-*.crt")) if path.stem.partition("-")[2] not in revoked]
    for path in (folder / "ca.crt", folder / "master.crt", folder / "client.crt", *workers):
        if path.exists() and _expires_soon(certificate := _load_certificate(path)):
            yield path, certificate


def _expires_soon(certificate: x509.Certificate) -> bool:
    return certificate.not_valid_after_utc < datetime.now(UTC) + _NOTICE


def _has_issued(authority: x509.Certificate, certificate: x509.Certificate) -> bool:
    try:
        certificate.verify_directly_issued_by(authority)
    except (InvalidSignature, TypeError, ValueError):
        return False
    return True


def _alternative_name(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        if not _HOST_NAME.fullmatch(host):
            raise InputError(f"{host!r} is not a host name or an IP address; give it without a port") from None
        return x509.DNSName(host)


def _check_hosts(path: Path, names: dict[str, x509.GeneralName]) -> None:
    if path.exists():
        extensions = _load_certificate(path).extensions
        covered = [
            name for each in extensions if isinstance(each.value, x509.SubjectAlternativeName) for name in each.value
        ]
        if lacking := [host for host, name in names.items() if name not in covered]:
            raise InputError(f"{path} exists and is not for {', '.join(lacking)}; remove it and its key to renew it")


def _certify(folder: Path, stem: str, name: str, hosts: Sequence[x509.GeneralName] = ()) -> list[Path]:
    """Make a key and a certificate, unless both exist. The authority signs its own."""
    key_path, path = folder / f"{stem}.key", folder / f"{stem}.crt"
    is_authority = stem == "ca"
    if path.exists() and (key_path.exists() or is_authority):  # the authority's key may be kept elsewhere
        return []
    if path.exists() or key_path.exists():
        raise InputError(f"only one of {path} and {key_path} exists; remove it to make both again")

    key = ec.generate_private_key(ec.SECP256R1())
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    authority = None if is_authority else _load_certificate(folder / "ca.crt")
    if authority is not None and (expiry := authority.not_valid_after_utc) < datetime.now(UTC):
        advice = "renew it, or remove it and every other certificate and key"
        raise InputError(f"{folder / 'ca.crt'} expired on {expiry:%Y-%m-%d}, and so signs nothing; {advice}")
    signer = key if is_authority else _signer(folder)
    draft = (
        x509.CertificateBuilder(authority.subject if authority else subject, subject, key.public_key())
        .add_extension(x509.BasicConstraints(is_authority, 0 if is_authority else None), critical=True)
        .add_extension(_key_usage(is_authority), critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()), critical=False)
    )
    if hosts:
        draft = draft.add_extension(x509.SubjectAlternativeName(hosts), critical=False)
    if not is_authority:  # one purpose each, so that a worker cannot pose as the master
        purpose = ExtendedKeyUsageOID.SERVER_AUTH if hosts else ExtendedKeyUsageOID.CLIENT_AUTH
        draft = draft.add_extension(x509.ExtendedKeyUsage([purpose]), critical=False)

    create(key_path, key.private_bytes(_PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()), SECRET)
    create(path, _signed(draft, signer, authority), PUBLIC)
    return [key_path, path]


def _signed(
    draft: x509.CertificateBuilder, signer: ec.EllipticCurvePrivateKey, authority: x509.Certificate | None
) -> bytes:
    """None outlasts its authority, so its own date says when it stops working."""
    now = datetime.now(UTC)
    end = min(now + _VALIDITY, authority.not_valid_after_utc) if authority else now + _VALIDITY
    dated = draft.serial_number(x509.random_serial_number()).not_valid_before(now - _CLOCK_SKEW).not_valid_after(end)
    return dated.sign(signer, hashes.SHA256()).public_bytes(_PEM)


def _signer(folder: Path) -> ec.EllipticCurvePrivateKey:
    key = _load_key(folder / "ca.key")
    if key.public_key() != _load_certificate(folder / "ca.crt").public_key():
        raise InputError(f"{folder / 'ca.key'} is not the key of {folder / 'ca.crt'}")
    return key


def _key_usage(is_authority: bool) -> x509.KeyUsage:
    return x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )


def _load_certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(path.read_bytes())
    except ValueError:
        raise InputError(f"{path} is not a PEM certificate") from None


def _load_key(path: Path) -> ec.EllipticCurvePrivateKey:
    try:
        key = serialization.load_pem_private_key(path.read_bytes(), password=None)
    except (TypeError, ValueError):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey):
        raise InputError(f"{path} is not an unencrypted elliptic-curve key")
    return key
