"""The certificate and key that Loopwright makes for itself, where a config names none."""

import datetime
import re
import socket
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from filelock import FileLock

from ...device import DeviceError
from ...host.replacing import write_atomically
from ...host.state import state_folder

LIFETIME = datetime.timedelta(days=20 * 365)
"""A new certificate must be trusted afresh on every server, so ours is long-lived and never replaced."""


def own_files() -> tuple[Path, Path]:
    """The certificate and its key, made on first use."""
    folder = state_folder("opcua")
    path, key_path = folder / "client.der", folder / "client.key"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "client.lock"):
            if not path.exists():
                _make_files(path, key_path)
    except OSError as error:
        raise DeviceError(
            f"A client certificate cannot be made in {folder}: {error.strerror}. "
            "Set LOOPWRIGHT_STATE to a folder that can be written."
        ) from None
    return path, key_path


def _make_files(path: Path, key_path: Path) -> None:
    key = rsa.generate_private_key(public_exponent=65537, key_size=2048)
    key_path.unlink(missing_ok=True)
    key_path.touch(mode=0o600)
    key_path.write_bytes(
        key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )
    )
    # The certificate appears last and whole, since it is what says that the pair is there.
    write_atomically(path, _self_signed(key).public_bytes(serialization.Encoding.DER))


def _self_signed(key: rsa.RSAPrivateKey) -> x509.Certificate:
    host = re.sub(r"[^A-Za-z0-9.-]", "-", socket.gethostname())
    name = x509.Name(
        [
            x509.NameAttribute(NameOID.COMMON_NAME, f"Loopwright@{host}"[:64]),
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Loopwright"),
        ]
    )
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    extensions = (
        x509.SubjectAlternativeName(
            [x509.UniformResourceIdentifier(f"urn:{host}:loopwright"), x509.DNSName(host)]
        ),
        x509.SubjectKeyIdentifier.from_public_key(key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(key.public_key()),
        x509.BasicConstraints(ca=False, path_length=None),
        x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]),
        usage,
    )
    now = datetime.datetime.now(datetime.UTC)
    # A PLC's clock is often behind, and it would refuse a certificate from its future.
    valid = now - datetime.timedelta(days=365), now + LIFETIME
    builder = x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), *valid)
    for extension in extensions:
        builder = builder.add_extension(extension, critical=False)
    return builder.sign(key, hashes.SHA256())
