"""Who we are to a server: a certificate with its key, and a password."""

import datetime
import os
import re
import socket
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID
from filelock import FileLock

from ..device import DeviceError
from ..state import state_folder
from .settings import OpcUaSettings

LIFETIME = datetime.timedelta(days=20 * 365)
"""A new certificate must be trusted afresh on every server, so ours is long-lived and never replaced."""


class Identity(NamedTuple):
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey
    path: Path

    @property
    def uri(self) -> str:
        """A server refuses a client whose application URI is not the one in its certificate."""
        for extension in self.certificate.extensions:
            if isinstance(extension.value, x509.SubjectAlternativeName):
                for uri in extension.value.get_values_for_type(x509.UniformResourceIdentifier):
                    return uri
        raise DeviceError(f"{self.path} names no application URI. Use a certificate made for OPC UA.")


def load_identity(settings: OpcUaSettings) -> Identity:
    """The config's certificate and key, or else ours, made on first use. It blocks."""
    if settings.client_certificate and settings.client_key:
        path, key_path = Path(settings.client_certificate), Path(settings.client_key)
    else:
        path, key_path = _our_files()
    identity = Identity(load_certificate(path), _load_key(key_path), path)
    if identity.certificate.public_key() != identity.key.public_key():
        raise DeviceError(f"{key_path} is not the key of {path}. Give the pair that was made together.")
    expiry = identity.certificate.not_valid_after_utc
    if expiry < datetime.datetime.now(datetime.UTC):
        raise DeviceError(
            f"{path} expired on {expiry:%Y-%m-%d}. Replace it, or delete it if Loopwright made it, "
            "and have the server trust the new one."
        )
    return identity


def load_certificate(path: Path) -> x509.Certificate:
    content = _read(path, "certificate")
    try:
        load = x509.load_pem_x509_certificate if b"-----BEGIN" in content else x509.load_der_x509_certificate
        return load(content)
    except ValueError:
        raise DeviceError(f"{path} is not a certificate. Give one in DER or PEM form.") from None


def load_password(settings: OpcUaSettings) -> str | None:
    if settings.password_env:
        if password := os.environ.get(settings.password_env):
            return password
        raise DeviceError(
            f"The environment variable {settings.password_env} is not set. Put the password in it."
        )
    if not settings.password_file:
        return None
    path = Path(settings.password_file)
    content = _read(path, "password file")
    try:
        # PowerShell's `>` writes UTF-16, and Notepad may add a byte-order mark.
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise DeviceError(f"{path} is not text. Save the password in it as UTF-8.") from None
    if password := text.rstrip("\r\n"):
        return password
    raise DeviceError(f"{path} is empty. Put the password in it.")


def _read(path: Path, what: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise DeviceError(
            f"The {what} {path.absolute()} cannot be read: {error.strerror}. Check the path."
        ) from None


def _load_key(path: Path) -> rsa.RSAPrivateKey:
    content = _read(path, "private key")
    load = (
        serialization.load_pem_private_key if b"-----BEGIN" in content else serialization.load_der_private_key
    )
    try:
        key = load(content, password=None)
    except (ValueError, TypeError):
        key = None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise DeviceError(
            f"{path} is not a usable key. Give an RSA key in PEM or DER form, with no passphrase."
        )
    return key


def _our_files() -> tuple[Path, Path]:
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
    draft = path.with_suffix(".tmp")
    draft.write_bytes(_self_signed(key).public_bytes(serialization.Encoding.DER))
    draft.replace(path)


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
