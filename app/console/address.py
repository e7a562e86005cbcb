"""Where the console listens."""

import errno
import re
import socket

from ...drivers.network import LOOPBACK, authority, canonical_host, is_loopback
from ...tuning.errors import InputError

_ADDRESS = re.compile(r"(?:(?:\[(?P<v6>[0-9a-f:.]+)\]|(?P<host>[\w.-]*)):)?(?P<port>\d{1,5})", re.A | re.I)


def parse_address(text: str) -> tuple[str, int]:
    match = _ADDRESS.fullmatch(text.strip())
    if not match or int(match["port"]) > 65535:
        raise InputError(
            f"--web cannot be {text!r}. Give HOST:PORT, :PORT or PORT, as in 127.0.0.1:8080, "
            "with a port up to 65535, or 0 for a free one."
        )
    return match["v6"] or match["host"] or LOOPBACK, int(match["port"])


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        return socket.create_server((canonical_host(host), port), family=family)
    except (OSError, TypeError) as error:  # TypeError is for a name that cannot be encoded
        reasons = {
            errno.EADDRINUSE: "the port is taken. Give another, or 0 for a free one",
            errno.EACCES: "this user may not open that port. Give one above 1023",
        }
        unknown = f"{host} is not an address of this computer. Give one that is, such as {LOOPBACK}"
        reason = reasons.get(getattr(error, "errno", 0), unknown)
        raise InputError(f"The console cannot listen on {authority(host, port)}: {reason}.") from None


def url_of(host: str, port: int) -> str:
    """An address that stands for every interface cannot be opened, so the computer's name replaces it."""
    return f"http://{authority(socket.gethostname() if host in ('0.0.0.0', '::') else host, port)}/"


def exposure(address: str) -> str | None:
    if is_loopback(address):
        return None
    return (
        "other computers can reach the console, and it has no TLS: whoever can watch the network can read "
        "the token. Reading needs the token too. Prefer an SSH tunnel to 127.0.0.1."
    )
