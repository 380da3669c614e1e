"""Tells systemd how the daemon is doing, where it runs as a `Type=notify` service."""

import os
import socket
import time
from contextlib import suppress
from pathlib import Path


class ServiceManager:
    """The daemon's end of systemd's notification socket. Without that socket it sends nothing."""

    def __init__(self) -> None:
        """Takes systemd's variables out of the environment, so that no child speaks in the daemon's name."""
        address = os.environ.pop("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        period, pid = os.environ.pop("WATCHDOG_USEC", ""), os.environ.pop("WATCHDOG_PID", str(os.getpid()))
        self.watchdog = int(period) / 1e6 if period.isdigit() and pid == str(os.getpid()) else None
        self._status = ""

    @property
    def can_run_commands(self) -> bool:
        """Says whether this process is a service of the system's manager, and may ask that for transient units."""
        named_by_systemd = os.environ.get("SYSTEMD_EXEC_PID") == str(os.getpid())
        is_service = named_by_systemd or (os.getppid() == 1 and "INVOCATION_ID" in os.environ)
        return is_service and os.geteuid() == 0 and Path("/run/systemd/system").is_dir()

    def ready(self) -> None:
        self._send("READY=1")

    def reloading(self) -> None:
        self._send(f"RELOADING=1\nMONOTONIC_USEC={time.monotonic_ns() // 1000}")

    def stopping(self) -> None:
        self._send("STOPPING=1")

    def alive(self) -> None:
        """Feeds systemd's watchdog, if the unit has one."""
        if self.watchdog:
            self._send("WATCHDOG=1")

    def status(self, line: str) -> None:
        """Sets the line that `systemctl status` shows, if it has changed."""
        if line != self._status:
            self._status = line
            self._send("STATUS=" + " ".join(line.split())[:1000])

    def _send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
                connection.settimeout(1.0)
                connection.sendto(message.encode(errors="replace"), self._address)
