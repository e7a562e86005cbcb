import asyncio
import datetime
import logging
import os
import shutil

import pytest
from asyncua import Server, ua
from cryptography.hazmat.primitives.serialization import Encoding

from loopwright.drivers import DeviceError, Quality
from loopwright.drivers.host.state import state_folder
from loopwright.drivers.opcua import handshake
from loopwright.drivers.opcua.security import credentials, own_certificate
from loopwright.drivers.opcua.security.trust import fingerprint
from loopwright.drivers.opcua.settings import OpcUaSettings
from tests.drivers.conformance import eventually
from tests.peers.node_opcua import PASSWORD

from . import rig
from .rig import read

pytestmark = pytest.mark.slow

OURS = OpcUaSettings(driver="opcua", url="opc.tcp://127.0.0.1", security="sign")
PATIENT = {"timeout": 5}
"""No test here waits for a timeout, so none should meet one on a busy machine."""


def plain(server):
    return rig.plain(server) | PATIENT


def encrypted(server):
    return rig.encrypted(server) | PATIENT


async def refusal(device):
    with pytest.raises(DeviceError) as raised:
        await device.open()
    return str(raised.value)


async def works(device):
    return (await read(device, "PV")).quality is Quality.GOOD


@pytest.mark.slow
@pytest.mark.parametrize("security", ["none", "sign-and-encrypt"])
@pytest.mark.parametrize(
    ("pinned", "says"), [(None, "is not trusted yet"), ("sha256:" + "0" * 64, "is not the one in")]
)
async def test_a_server_is_never_trusted_silently(server, device_with, security, pinned, says):
    logins = server.tell()["logins"]
    message = await refusal(device_with(encrypted(server), security=security, server_certificate=pinned))
    assert says in message
    assert message.endswith(f'server_certificate = "{server.fingerprint}"')
    assert server.tell()["logins"] == logins


async def test_a_certificate_is_pinned_by_its_file_in_either_form(server, opened, tmp_path):
    der = tmp_path / "plc.cer"
    der.write_bytes(credentials.load_certificate(server.certificate).public_bytes(Encoding.DER))
    for path in (server.certificate, der):
        assert await works(await opened(encrypted(server), server_certificate=str(path)))


async def test_a_server_that_distrusts_us_is_explained_and_later_joined(server, device_with):
    server.tell(trustsAnyone=False)
    device = device_with(encrypted(server))
    ours = state_folder("opcua") / "client.der"
    assert f"Have it trust our certificate, {ours}" in await refusal(device)
    server.tell(trust=str(ours))
    await eventually(lambda: works(device))


@pytest.mark.parametrize("security", ["none", "sign", "sign-and-encrypt"])
async def test_the_password_is_in_no_packet_log_or_repr(server, relay, opened, caplog, security):
    caplog.set_level(logging.DEBUG)
    device = await opened(encrypted(server), url=relay.url, security=security)
    assert await works(device)
    assert b"Secret" not in b"".join(relay.sent)
    assert "Secret" not in caplog.text + repr(vars(device)) + repr(vars(device._handshake))
    # On an encrypted channel a server may ask for the password as it is, and this request would show it.
    assert "Sending: ActivateSessionRequest" not in caplog.text
    assert "Sending: ReadRequest" in caplog.text
    assert (b"PV" in relay.sent[-1]) == (security != "sign-and-encrypt")


async def test_a_wrong_password_is_not_repeated_to_the_user_or_the_server(server, device_with, monkeypatch):
    monkeypatch.setenv("PLC_PASSWORD", "wrong-Secret")
    logins = server.tell()["logins"]
    message = await refusal(device_with(encrypted(server)))
    assert "refused the user 'operator'" in message
    assert "Secret" not in message
    await asyncio.sleep(0.7)
    assert server.tell()["logins"] == logins + 1


async def test_a_refused_login_is_tried_again_after_a_pause(server, device_with, monkeypatch):
    monkeypatch.setattr(handshake, "LOGIN_PAUSE", 0.1)
    server.tell(password="another")
    device = device_with(encrypted(server))
    await refusal(device)
    server.tell(password=PASSWORD)
    await eventually(lambda: works(device))


@pytest.mark.slow
async def test_a_server_with_no_encryption_is_not_sent_the_password(device_with, port, monkeypatch, caplog):
    """node-opcua always encrypts a password, so this server is asyncua's."""
    monkeypatch.setenv("PLC_PASSWORD", PASSWORD)
    identity = credentials.load_identity(OURS)
    server, url = Server(), f"opc.tcp://127.0.0.1:{port}"
    await server.init()
    server.set_endpoint(url)
    server.set_security_policy([ua.SecurityPolicyType.NoSecurity])
    await server.load_certificate(identity.path)
    table = {"driver": "opcua", "url": url, "timeout": 5, "user": "me", "password_env": "PLC_PASSWORD"}
    table["server_certificate"] = fingerprint(identity.certificate)
    async with server:
        in_clear, encrypting = device_with(table), device_with(table, security="sign-and-encrypt")
        assert "would be sent the password in clear" in await refusal(in_clear)
        assert 'It offers "none" (None)' in await refusal(encrypting)
        await in_clear.close()
        await encrypting.close()
    assert "plain-text password" not in caplog.text


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_password_file_is_read_as_editors_save_it(tmp_path, encoding):
    path = tmp_path / "password.txt"
    path.write_bytes(f"{PASSWORD} \r\n".encode(encoding))
    settings = OURS.model_copy(update={"password_file": str(path)})
    assert credentials.load_password(settings) == f"{PASSWORD} "


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"password_env": "NO_SUCH_VARIABLE"}, "NO_SUCH_VARIABLE is not set"),
        ({"password_env": None, "password_file": "absent.txt"}, "absent.txt cannot be read"),
        ({"server_certificate": "absent.der"}, "absent.der cannot be read"),
        ({"server_certificate": __file__}, "is not a certificate"),
    ],
)
async def test_a_missing_credential_is_named(server, device_with, keys, says):
    assert says in await refusal(device_with(encrypted(server), **keys))


def test_our_certificate_is_made_once_and_lasts():
    first = credentials.load_identity(OURS)
    now = datetime.datetime.now(datetime.UTC)
    assert credentials.load_identity(OURS).certificate == first.certificate
    assert first.certificate.not_valid_before_utc < now - datetime.timedelta(days=1)
    assert first.certificate.not_valid_after_utc > now + datetime.timedelta(days=3650)
    assert os.name == "nt" or first.path.with_suffix(".key").stat().st_mode & 0o077 == 0


def test_an_expired_certificate_is_reported_and_not_replaced(monkeypatch):
    monkeypatch.setattr(own_certificate, "LIFETIME", datetime.timedelta(days=-1))
    for _ in range(2):
        with pytest.raises(DeviceError, match="expired on"):
            credentials.load_identity(OURS)
        monkeypatch.setattr(own_certificate, "LIFETIME", datetime.timedelta(days=1))


async def test_a_site_may_bring_its_own_certificate(server, opened, device_with, tmp_path):
    site = shutil.move(credentials.load_identity(OURS).path.parent, tmp_path / "site")
    table = encrypted(server) | {"client_certificate": f"{site}/client.der"}
    assert await works(await opened(table, client_key=f"{site}/client.key"))
    assert not state_folder("opcua").exists()
    another_key = credentials.load_identity(OURS).path.with_suffix(".key")
    assert "is not the key of" in await refusal(device_with(table, client_key=str(another_key)))
    assert "is not a usable key" in await refusal(device_with(table, client_key=__file__))


async def test_no_certificate_is_made_without_security(server, opened):
    await opened(plain(server))
    assert not state_folder("opcua").exists()
