"""How to reach an OPC UA server. A config names its secrets and never holds them."""

import re
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import ConfigDict, Field, ValidationInfo, field_validator, model_validator

from ..device import DeviceSettings
from ..network import authority, canonical_host

DEFAULT_PORT = 4840
FINGERPRINT_PREFIX = "sha256:"
_URL_REMEDY = 'Give the address of the server, such as "opc.tcp://127.0.0.1:4840".'
_PASSWORD_REMEDY = (
    'Name an environment variable with password_env = "PLC_PASSWORD", or a file with `password_file`.'
)


class OpcUaSettings(DeviceSettings):
    model_config = ConfigDict(hide_input_in_errors=True)

    url: str = Field(description=_URL_REMEDY)
    security: Literal["none", "sign", "sign-and-encrypt"] = "none"
    server_certificate: str | None = Field(
        None, description='Give the fingerprint to trust, "sha256:...", or the path of the certificate.'
    )
    client_certificate: str | None = None
    client_key: str | None = None
    user: str | None = None
    password_env: str | None = None
    password_file: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _holds_no_password(cls, table: Any) -> Any:
        if isinstance(table, dict) and "password" in table:
            raise ValueError(f"has a `password`, but configs get shared. Remove it. {_PASSWORD_REMEDY}")
        return table

    @field_validator("url", mode="before")
    @classmethod
    def _is_an_address(cls, url: Any) -> Any:
        if "@" in str(url):
            raise ValueError(
                f"holds credentials, but configs get shared. Remove them and give `user`. {_PASSWORD_REMEDY}"
            )
        try:
            parts = urlsplit(str(url).strip())
            if parts.scheme == "opc.tcp" and parts.hostname and parts.port != 0:
                return parts.geturl()
        except ValueError:
            pass
        raise ValueError(f"is not an OPC UA address. {_URL_REMEDY}")

    @field_validator("password_env", mode="before")
    @classmethod
    def _names_a_variable(cls, name: Any) -> Any:
        if name is not None and not re.fullmatch(r"[A-Za-z_]\w*", str(name)):
            raise ValueError('must be the name of an environment variable, such as "PLC_PASSWORD".')
        return name

    @field_validator("server_certificate")
    @classmethod
    def _fingerprint_is_whole(cls, trusted: str | None) -> str | None:
        if trusted is None or not re.fullmatch(r"sha\d+:.*|[0-9a-f: ]{32,}", trusted, re.IGNORECASE):
            return trusted
        digits = re.sub("^sha256:|[: ]", "", trusted.lower())
        if not re.fullmatch("[0-9a-f]{64}", digits):
            raise ValueError(
                "is not a SHA-256 fingerprint, which has 64 hexadecimal digits. "
                "Remove the key, and `loopwright check` shows the server's."
            )
        return FINGERPRINT_PREFIX + digits

    @field_validator("server_certificate", "client_certificate", "client_key", "password_file")
    @classmethod
    def _starts_from_the_configs_folder(cls, name: str | None, info: ValidationInfo) -> str | None:
        if not name or name.startswith(FINGERPRINT_PREFIX):
            return name
        path = Path(name)
        with suppress(RuntimeError):  # "~x" is a plain name where there is no user x
            path = path.expanduser()
        folder = (info.context or {}).get("folder")
        return str(Path(folder, path).absolute() if folder else path)

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        sources = (self.password_env is not None) + (self.password_file is not None)
        if sources == 2:
            raise ValueError("has both `password_env` and `password_file`. Keep one.")
        if self.user and not sources:
            raise ValueError(f"has a `user` but no password. {_PASSWORD_REMEDY}")
        if sources and not self.user:
            raise ValueError("has a password but no `user`. Give the name to log in with.")
        if (self.client_certificate is None) != (self.client_key is None):
            raise ValueError(
                "needs both `client_certificate` and `client_key`, or neither to have them made."
            )
        if self.security == "none" and (
            self.client_certificate or (self.server_certificate and not self.user)
        ):
            raise ValueError(
                'has a certificate, which proves nothing without security. Add security = "sign-and-encrypt".'
            )
        return self

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        return urlsplit(self.url).port or DEFAULT_PORT

    @property
    def endpoint(self) -> str:
        return f"opc.tcp://{authority(canonical_host(self.host), self.port)}"
