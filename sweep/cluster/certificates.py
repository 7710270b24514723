"""The TLS files of a cluster. The authority's key is never written, so nobody can add a member."""

import datetime
import os
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from kernels.errors import SweepError

# The scheduler and the workers both accept connections and open them.
_BOTH_ENDS = [ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH]
_ROLES = {
    "scheduler": _BOTH_ENDS,
    "worker": _BOTH_ENDS,
    "client": [ExtendedKeyUsageOID.CLIENT_AUTH],
}
_AUTHORITY = "authority"
_MOST_DAYS = 36500


def make_certificates(folder: Path, days: int = 365) -> None:
    if not 1 <= days <= _MOST_DAYS:
        raise SweepError(f"--days is {days}; give 1 to {_MOST_DAYS}")
    authority = ec.generate_private_key(ec.SECP256R1())
    files = {"ca.pem": _certificate(_AUTHORITY, authority, authority, days)}
    for role in _ROLES:
        key = ec.generate_private_key(ec.SECP256R1())
        files[f"{role}.pem"] = _certificate(role, key, authority, days)
        files[f"{role}.key"] = key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )
    for name in files:
        if os.path.lexists(folder / name):
            raise SweepError(f"{folder / name} exists, and a cluster may use it; give a new folder")
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    for name, content in files.items():
        # The mode is set at creation, so that a key is never readable by others.
        mode = 0o600 if name.endswith(".key") else 0o644
        with open(os.open(folder / name, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
            file.write(content)


def _name(role: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, f"queue-sweep {role}")])


def _certificate(
    role: str, key: ec.EllipticCurvePrivateKey, authority: ec.EllipticCurvePrivateKey, days: int
) -> bytes:
    """It names no host: Dask checks who signed a certificate, and not where it is used."""
    now, signs = datetime.datetime.now(datetime.UTC), role == _AUTHORITY
    usage = x509.KeyUsage(
        digital_signature=not signs,
        key_cert_sign=signs,
        crl_sign=signs,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    issuer = x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.public_key())
    builder = (
        x509.CertificateBuilder()
        .subject_name(_name(role))
        .issuer_name(_name(_AUTHORITY))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        # Another host's clock may be behind.
        .not_valid_before(now - datetime.timedelta(hours=1))
        .not_valid_after(now + datetime.timedelta(days=days))
        .add_extension(x509.BasicConstraints(signs, 0 if signs else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
        .add_extension(issuer, critical=False)
    )
    if not signs:
        builder = builder.add_extension(x509.ExtendedKeyUsage(_ROLES[role]), critical=False)
    return builder.sign(authority, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)
