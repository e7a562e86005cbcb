import subprocess
import sys
from pathlib import Path

import pytest
from asyncua import ua
from pydantic import ValidationError

from loopwright.drivers.opcua.settings import OpcUaSettings
from loopwright.drivers.opcua.tag import OpcUaTag
from loopwright.drivers.settings import validate
from tests.drivers.mistakes import mistakes_in

PLC = {"driver": "opcua", "url": "opc.tcp://127.0.0.1:4840"}


@pytest.mark.parametrize(
    "keys",
    [
        {"user": "me", "password": "hunter2"},
        {"user": "me", "Password": "hunter2"},
        {"url": "opc.tcp://me:hunter2@127.0.0.1"},
        {"url": "http://me:hunter2/@127.0.0.1"},
        {"url": ["opc.tcp://me:hunter2@127.0.0.1"]},
        {"user": "me", "password_env": "hunter2!"},
    ],
)
def test_a_secret_in_a_config_is_refused_and_not_repeated(keys):
    message = mistakes_in(OpcUaSettings, PLC | keys)
    assert "password_env" in message
    with pytest.raises(ValidationError) as raised:
        OpcUaSettings.model_validate(PLC | keys)
    assert "hunter2" not in message + str(raised.value)


@pytest.mark.parametrize(
    ("keys", "says"),
    [
        ({"url": "127.0.0.1:4840"}, "is not an OPC UA address"),
        ({"url": "opc.tcp://127.0.0.1:99999"}, "is not an OPC UA address"),
        ({"security": "SignAndEncrypt"}, 'Did you mean "sign-and-encrypt"'),
        ({"user": "me"}, "has a `user` but no password"),
        ({"password_env": "X"}, "no `user`"),
        ({"user": "me", "password_env": "X", "password_file": "x"}, "Keep one"),
        ({"security": "sign", "client_key": "x"}, "needs both"),
        ({"server_certificate": "plc.der"}, "proves nothing without security"),
        ({"security": "sign", "server_certificate": "AB" * 20}, "is not a SHA-256 fingerprint"),
    ],
)
def test_a_wrong_device_is_explained(keys, says):
    assert says in mistakes_in(OpcUaSettings, PLC | keys)


def test_a_fingerprint_may_be_spelt_as_openssl_prints_it():
    table = PLC | {"security": "sign", "server_certificate": ":".join(["AB"] * 32)}
    settings = OpcUaSettings.model_validate(table, context={"folder": Path("site")})
    assert settings.server_certificate == "sha256:" + "ab" * 32


@pytest.mark.parametrize("key", ["server_certificate", "client_certificate", "client_key", "password_file"])
def test_a_relative_path_starts_from_the_configs_folder(key, tmp_path):
    def found(name, **context):
        files = {"client_certificate": "a", "client_key": "b", "password_file": "c", key: name}
        table = PLC | {"security": "sign", "user": "me"} | files
        return Path(getattr(validate(OpcUaSettings, table, "it", [], context=context or None), key))

    folder = tmp_path / "my site"
    assert found("pki/plc", folder=folder) == folder / "pki" / "plc"
    assert found("plc", folder=Path("site")) == Path.cwd() / "site" / "plc"
    assert found(str(tmp_path / "plc"), folder=folder) == tmp_path / "plc"
    assert found("~/plc", folder=folder) == Path.home() / "plc"
    assert found("pki/plc") == Path("pki/plc")


def test_a_server_has_one_endpoint_however_it_is_spelt():
    urls = ["opc.tcp://localhost", "OPC.TCP://127.0.0.1:4840/", "opc.tcp://LocalHost:4840/UA/Server"]
    assert {OpcUaSettings(driver="opcua", url=url).endpoint for url in urls} == {PLC["url"]}


@pytest.mark.parametrize(
    "text",
    [
        "i=2258",
        "ns=4;i=17",
        'ns=3;s="DB 1"."a;b=c"',
        "ns=1;b=AQID",
        "ns=1;g=09087E75-8E5E-499B-954F-F2A9603DB28A",
    ],
)
def test_a_node_id_means_what_it_does_to_asyncua(text):
    tag, theirs = OpcUaTag(node=text), ua.NodeId.from_string(text)
    assert tag.node_id == (theirs.NamespaceIndex, theirs.Identifier)
    assert ua.NodeId.from_string(tag.location) == theirs


@pytest.mark.parametrize(
    "text", ["Oven.PV", "ns=2", "ns=2;s=", "ns=2;i=x", "ns=70000;i=1", "ns=1;g=1", "ns=1;b=?"]
)
def test_a_wrong_node_id_is_explained(text):
    assert "is not a node id" in mistakes_in(OpcUaTag, {"node": text})


def test_settings_alone_do_not_import_asyncua():
    code = "import sys, loopwright.drivers.opcua; sys.exit('asyncua' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
