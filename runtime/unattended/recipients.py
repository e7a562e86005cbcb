"""Where messages go, through Apprise. A URL holds secrets, so no message here ever quotes one."""

import os
import re
from pathlib import Path

from ...drivers.host.shell import how_to_install
from ...tuning.errors import InputError
from ..config import Config
from ..config.document import read_text

DEFAULT_VARIABLE = "LOOPWRIGHT_NOTIFY"
_NEXT_URL = re.compile(r"[\s,]+(?=\w+://)")


class Recipient:
    """One URL. `name` is its place in the list and its scheme."""

    def __init__(self, number: int, url: str, source: str) -> None:
        try:
            import apprise
        except ImportError:
            raise InputError(f"[notify] needs Apprise. {how_to_install('notify')}") from None
        self._apprise = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Loopwright", async_mode=False))
        if not self._apprise.add(url):
            raise InputError(
                f"URL {number} in {source} is not one that Apprise can use. Write it as its documentation "
                "does, such as mailtos://USER:PASSWORD@HOST or json://HOST/PATH."
            )
        self.name = f"URL {number} ({url.partition(':')[0]})"

    def send(self, title: str, body: str) -> bool:
        """Whether it was accepted. It blocks."""
        try:
            return bool(self._apprise.notify(body, title, "warning", body_format="text"))
        except Exception:  # its text could hold the URL
            return False


def recipients(config: Config) -> list[Recipient]:
    """Raises InputError unless there is at least one, and all can be used."""
    if config.notify is None:
        raise InputError(
            f"{config.path} has no [notify] table. Add one, and set {DEFAULT_VARIABLE} to a URL."
        )
    if config.notify.urls_file:
        path = config.path.parent / Path(config.notify.urls_file).expanduser()
        if not path.is_file():
            raise InputError(
                f"notify.urls_file names {path}, which is no file. Put one URL on each line of it."
            )
        source, text = str(path), read_text(path)[0]
    else:
        variable = config.notify.urls_env or DEFAULT_VARIABLE
        source, text = f"the environment variable {variable}", os.environ.get(variable, "")
    lines = (line.strip().strip("\"'") for line in text.splitlines())
    urls = [url for line in lines if line and not line.startswith("#") for url in _NEXT_URL.split(line)]
    if not urls:
        raise InputError(f"[notify] finds no URL in {source}. Put one there, or remove the table.")
    return [Recipient(number, url, source) for number, url in enumerate(urls, start=1)]


def title_of(config: Config, subject: str) -> str:
    return " ".join(f"Loopwright, {config.path.stem}: {subject}".split())[:120]
