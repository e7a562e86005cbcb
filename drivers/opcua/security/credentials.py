"""Who we are to a server: a certificate with its key, and a password."""

import datetime
import os
from pathlib import Path
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import rsa

from ...device import DeviceError
from ..settings import OpcUaSettings
from .own_certificate import own_files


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
    """The config's certificate and key, or else our own. It blocks."""
    if settings.client_certificate and settings.client_key:
        path, key_path = Path(settings.client_certificate), Path(settings.client_key)
    else:
        path, key_path = own_files()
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
