"""From an address to an active session, with a plain account of whichever step fails."""

import asyncio
import contextlib
import logging
import math
from collections.abc import AsyncIterator

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from asyncua.ua.uaerrors._base import UaStatusCodeError
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from ..device import DeviceError
from ..network import reset_on_close
from .security.credentials import Identity, load_identity, load_password
from .security.trust import MODES, POLICIES, choose_endpoint, trusted_certificate
from .settings import OpcUaSettings
from .status import name_of

SESSION_TIMEOUT = 10.0
"""Seconds for which a server keeps a session that we could not close. A PLC has very few to spare."""
LOGIN_PAUSE = 30.0
"""Seconds before a refused password is tried again, so that reconnecting does not lock the account."""
_PATIENCE_PLAIN, _PATIENCE_WITH_RSA = 1.5, 10.0
"""Seconds for each step once the server has said hello. A small PLC takes several over one signature."""
_LOGIN_REFUSALS = {"BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid"}

# asyncua logs every fault that we report ourselves, and at debug level the request that holds the password.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua.client.ua_client.UASocketProtocol").addFilter(
    lambda record: not any(isinstance(item, ua.ActivateSessionRequest) for item in record.args or ())
)


class Handshake:
    """Every attempt has a fresh `Client`: asyncua's own reconnection can stall for a minute under writes."""

    def __init__(self, settings: OpcUaSettings) -> None:
        self._settings = settings
        self._identity: Identity | None = None
        self._refusal = ""
        self._next_login = -math.inf

    async def connect(self) -> Client:
        """A client whose session is active, or DeviceError."""
        settings = self._settings
        if asyncio.get_running_loop().time() < self._next_login:
            raise DeviceError(self._refusal)
        password = await asyncio.to_thread(load_password, settings) if settings.user else None
        if settings.security != "none" and self._identity is None:
            self._identity = await asyncio.to_thread(load_identity, settings)
        client = self._new_client()
        try:
            endpoint = choose_endpoint(settings, await self._discover(client))
            if self._identity or settings.user:
                certificate = await asyncio.to_thread(trusted_certificate, settings, endpoint)
                client = self._secured(client, endpoint, certificate)
            await self._log_in(client, password)
        except BaseException:
            drop(client)
            raise
        return client

    def _new_client(self) -> Client:
        settings = self._settings
        patience = _PATIENCE_WITH_RSA if self._identity or settings.user else _PATIENCE_PLAIN
        client = Client(settings.url, timeout=max(settings.timeout, patience))
        client.name = client.description = "Loopwright"
        client.product_uri = "urn:loopwright"
        client.application_uri = self._identity.uri if self._identity else "urn:loopwright"
        client.session_timeout = int(SESSION_TIMEOUT * 1000)
        return client

    def _secured(self, plain: Client, endpoint: ua.EndpointDescription, server: x509.Certificate) -> Client:
        if self._identity is None:
            plain.security_policy.peer_certificate = server.public_bytes(Encoding.DER)
            return plain
        drop(plain)
        client = self._new_client()
        client.security_policy = POLICIES[endpoint.SecurityPolicyUri](
            server, self._identity.certificate, self._identity.key, MODES[self._settings.security]
        )
        client.uaclient.set_security(client.security_policy)
        return client

    async def _say_hello(self, client: Client) -> None:
        settings = self._settings
        try:
            async with within(settings.timeout):
                await client.uaclient.connect_socket(settings.host, settings.port)
                await client.send_hello()
        except Exception as error:
            raise DeviceError(
                f"{settings.url} cannot be reached: {describe(error)}. "
                "Check the address and the port, and that its OPC UA server is switched on."
            ) from None

    async def _discover(self, client: Client) -> list[ua.EndpointDescription]:
        await self._say_hello(client)
        try:
            await client.open_secure_channel()
            return await client.get_endpoints()
        except Exception as error:
            raise DeviceError(
                f"{self._settings.url} would not list its endpoints: {describe(error)}. Check its log."
            ) from None

    async def _log_in(self, client: Client, password: str | None) -> None:
        if self._identity:
            await self._say_hello(client)
        try:
            if self._identity:
                await client.open_secure_channel()
            await client.create_session()
        except Exception as error:
            raise self._no_session(error) from None
        try:
            self._check_login_is_private(client)
            await client.activate_session(self._settings.user, password)
        except Exception as error:
            await close_session(client, self._settings.timeout)
            raise (error if isinstance(error, DeviceError) else self._no_login(error)) from None

    def _check_login_is_private(self, client: Client) -> None:
        if not self._settings.user or self._settings.security == "sign-and-encrypt":
            return
        policy = client.server_policy(ua.UserTokenType.UserName)
        if policy.SecurityPolicyUri == security_policies.SecurityPolicyNone.URI:
            raise DeviceError(
                f"{self._settings.url} would be sent the password in clear, so it was not sent. "
                'Give security = "sign-and-encrypt".'
            )

    def _no_session(self, error: Exception) -> DeviceError:
        # A server that distrusts us need not say so: it may just hang up.
        cause = describe(error)
        remedy = "Check the server's log."
        if "TooMany" in cause:
            remedy = "Close another of its clients."
        elif self._identity:
            remedy = f"Have it trust our certificate, {self._identity.path}, and check its clock."
        return DeviceError(f"{self._settings.url} refused a session: {cause}. {remedy}")

    def _no_login(self, error: Exception) -> DeviceError:
        settings, cause = self._settings, describe(error)
        if cause not in _LOGIN_REFUSALS:
            return self._no_session(error)
        if not settings.user:
            return DeviceError(f"{settings.url} wants a login: {cause}. Give `user` and `password_env`.")
        self._refusal = (
            f"{settings.url} refused the user {settings.user!r}: {cause}. "
            f"Check the name, and the password in {settings.password_env or settings.password_file}."
        )
        self._next_login = asyncio.get_running_loop().time() + LOGIN_PAUSE
        return DeviceError(self._refusal)


def describe(error: BaseException) -> str:
    match error:
        case UaStatusCodeError():
            return name_of(ua.StatusCode(error.code))
        case TimeoutError():
            return "no answer in time"
        case ConnectionRefusedError():
            return "nothing is listening there"
        case ConnectionError() | AssertionError():
            return "it hung up"
        case OSError():
            return error.strerror or str(error)
    return "its reply made no sense"


@contextlib.asynccontextmanager
async def within(seconds: float | None) -> AsyncIterator[None]:
    """`asyncio.timeout`, for calls into asyncua.

    On Python 3.11, a call that is cancelled just as its reply comes raises a subclass of CancelledError.
    No timeout, ours or a caller's, would know that for its own, and the whole task would end.
    """
    async with asyncio.timeout(seconds):
        try:
            yield
        except asyncio.CancelledError as error:
            raise asyncio.CancelledError from error


async def close_session(client: Client, seconds: float) -> None:
    """Give the session back if the server will take it."""
    with contextlib.suppress(Exception):
        async with within(seconds):
            await client.uaclient.close_session(True)
            await client.close_secure_channel()


def drop(client: Client) -> None:
    """End the connection with a reset."""
    protocol = client.uaclient.protocol
    if protocol and protocol.transport:
        reset_on_close(protocol.transport)
        protocol.transport.abort()
