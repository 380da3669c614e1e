"""A program on a real pseudo-terminal."""

import os
import pty
import select
import subprocess
import termios
from contextlib import suppress

from tests.support.tools import PATIENCE


class Terminal:
    def __init__(self, command, columns=200, **options):
        self._master, slave = pty.openpty()
        termios.tcsetwinsize(slave, (50, columns))
        streams = dict.fromkeys(("stdin", "stdout", "stderr"), slave)
        self.process = subprocess.Popen(["setsid", "--ctty", *command], **streams, **options)
        os.close(slave)

    def type(self, keys):
        os.write(self._master, keys.encode())

    def read(self, until=None):
        """Up to those words, or to the end."""
        shown = b""
        with suppress(OSError):  # which is how a terminal ends
            while until is None or until.encode() not in shown:
                assert select.select([self._master], [], [], PATIENCE)[0], shown
                shown += os.read(self._master, 65536)
        return shown.decode().replace("\r\n", "\n")

    def close(self):
        self.process.kill()
        self.process.wait()
        os.close(self._master)
