"""Which of a server's endpoints to use, and whether it is the server that the config means."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.crypto import security_policies
from asyncua.crypto.uacrypto import x509_from_der
from cryptography import x509
from cryptography.hazmat.primitives import hashes

from ...device import DeviceError
from ..settings import FINGERPRINT_PREFIX, OpcUaSettings
from .credentials import load_certificate

MODES = {
    "none": ua.MessageSecurityMode.None_,
    "sign": ua.MessageSecurityMode.Sign,
    "sign-and-encrypt": ua.MessageSecurityMode.SignAndEncrypt,
}
POLICIES: dict[str, Any] = {
    policy.URI: policy
    for policy in (
        security_policies.SecurityPolicyAes256Sha256RsaPss,
        security_policies.SecurityPolicyBasic256Sha256,
        security_policies.SecurityPolicyAes128Sha256RsaOaep,
    )
}
"""Strongest first. The two that rest on SHA-1 are withdrawn from the standard, and left out."""


def choose_endpoint(
    settings: OpcUaSettings, offered: Sequence[ua.EndpointDescription]
) -> ua.EndpointDescription:
    wanted = [security_policies.SecurityPolicyNone.URI] if settings.security == "none" else POLICIES
    for policy in wanted:
        for endpoint in offered:
            if (endpoint.SecurityMode, endpoint.SecurityPolicyUri) == (MODES[settings.security], policy):
                return endpoint
    offers = dict.fromkeys(
        f'"{word}" ({str(endpoint.SecurityPolicyUri).rpartition("#")[2]})'
        for word, mode in MODES.items()
        for endpoint in offered
        if endpoint.SecurityMode == mode
    )
    raise DeviceError(
        f'{settings.url} does not offer security = "{settings.security}" in a form that is still secure. '
        f"It offers {', '.join(offers) or 'nothing'}. Change `security`, or the server's settings."
    )


def trusted_certificate(settings: OpcUaSettings, endpoint: ua.EndpointDescription) -> x509.Certificate:
    """The server's certificate, if the config pins it. asyncua would take any."""
    certificate: x509.Certificate | None = x509_from_der(endpoint.ServerCertificate)  # type: ignore[no-untyped-call]
    if certificate is None:
        raise DeviceError(f"{settings.url} has no certificate to prove who it is. Give the server one.")
    pinned = settings.server_certificate
    if pinned and not pinned.startswith(FINGERPRINT_PREFIX):
        pinned = fingerprint(load_certificate(Path(pinned)))
    if pinned == fingerprint(certificate):
        return certificate
    problem = "is not the one in `server_certificate`" if pinned else "is not trusted yet"
    # PLC tools show the SHA-1 thumbprint, so that is the one that a person can compare.
    raise DeviceError(
        f"The certificate of {settings.url} {problem}. It names {certificate.subject.rfc4514_string()!r}, "
        f"and its thumbprint is {certificate.fingerprint(hashes.SHA1()).hex().upper()}. "
        f'If the server shows the same, give server_certificate = "{fingerprint(certificate)}"'
    )


def fingerprint(certificate: x509.Certificate) -> str:
    return FINGERPRINT_PREFIX + certificate.fingerprint(hashes.SHA256()).hex()
