"""What must outlive a process: latched trips, certificates, a virtual PLC's address."""

import os
from pathlib import Path

import platformdirs


def state_folder(purpose: str) -> Path:
    """A folder under LOOPWRIGHT_STATE, or under the user's state directory. It may not exist yet."""
    return Path(os.environ.get("LOOPWRIGHT_STATE") or platformdirs.user_state_dir("loopwright")) / purpose
