"""The commands that a message tells the user to copy."""

import os
import re
import shlex
import sys


def shell_word(path: str | os.PathLike[str]) -> str:
    """One argument that means `path`. On Windows, double quotes are the only ones that both shells know."""
    text = os.fspath(path)
    if text.startswith("-"):
        text = os.curdir + os.sep + text  # or it would be read as an option
    if sys.platform != "win32":
        return shlex.quote(text)
    return text if re.fullmatch(r"[\w./\\:-]+", text) else f'"{text}"'


def how_to_install(extra: str) -> str:
    """The last sentence of a message. The `pip` on the PATH may be another environment's."""
    return f'Install the extra: {shell_word(sys.executable)} -m pip install "loopwright[{extra}]"'
