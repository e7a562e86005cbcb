"""A peer in a process of its own, which a test can kill or freeze."""

import os
import signal
import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path


class PeerProcess:
    """A subclass has `start`. Its process adds each output that it is given to the file `log`."""

    def __init__(self):
        self._owned = ExitStack()
        self.folder = Path(self._owned.enter_context(tempfile.TemporaryDirectory()))
        self.log = self.folder / "outputs.txt"
        self.log.touch()
        self.process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.close()

    def spawn(self, command, **options):
        """The process must end when its standard input does, so that it cannot outlive the tests."""
        self.process = subprocess.Popen(
            [*map(str, command)], stdin=subprocess.PIPE, text=True, start_new_session=True, **options
        )

    def outputs(self):
        return [float(line) for line in self.log.read_text().split("\n")[:-1]]

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    def close(self):
        self.kill()
        self._owned.close()
