"""A real php-fpm on loopback, and enough of FastCGI to ask it for a page."""

import os
import shutil
import signal
import socket
import struct
import subprocess
from contextlib import suppress
from pathlib import Path

from tests.support.tools import eventually, free_port, program

SCRIPT = "<?php usleep(5000); echo getmypid();"
BEGIN, END, PARAMETERS, INPUT, OUTPUT = 1, 3, 4, 5, 6


def _program():
    names = [path.name for path in Path("/usr/sbin").glob("php-fpm*")]
    return program("php-fpm" if shutil.which("php-fpm") or not names else max(names))


def _record(kind, content=b""):
    return struct.pack("!BBHHxx", 1, kind, 1, len(content)) + content


class PhpFpm:
    def __init__(self, folder, pool="pm = static", settings=""):
        self.folder, self.port, self.pidfile = folder, free_port(), folder / "php.pid"
        (folder / "index.php").write_text(SCRIPT)
        (folder / "fpm.conf").write_text(
            f"[global]\npid = {self.pidfile}\nerror_log = {folder}/php.log\n{settings}\n"
            f"[www]\nlisten = 127.0.0.1:{self.port}\nuser = {os.getuid()}\npm.max_children = 2\n{pool}\n"
        )
        command = [_program(), "-n", "--nodaemonize", "--allow-to-run-as-root", "-y", folder / "fpm.conf"]
        self.process = subprocess.Popen(command, stderr=subprocess.DEVNULL)

    def get(self):
        """The PID of the worker that answered, or None if none did."""
        given = {"SCRIPT_FILENAME": f"{self.folder}/index.php", "REQUEST_METHOD": "GET"}
        pairs = b"".join(
            struct.pack("!II", len(name) | 1 << 31, len(value) | 1 << 31) + (name + value).encode()
            for name, value in given.items()
        )
        request = _record(BEGIN, b"\0\1" + bytes(6)) + _record(PARAMETERS, pairs) + _record(PARAMETERS) + _record(INPUT)
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port), 60) as connection:
            connection.sendall(request)
            reply, page = connection.makefile("rb"), b""
            while header := reply.read(8):
                kind, size, padding = struct.unpack("!xBxxHBx", header)
                content = reply.read(size + padding)[:size]
                page += content if kind == OUTPUT else b""
                if kind == END:
                    return int(page.rpartition(b"\n")[2])
        return None

    def __enter__(self):
        try:
            eventually(lambda: self.get() and self.pidfile.exists())
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.send_signal(signal.SIGTERM)
        self.process.wait()
