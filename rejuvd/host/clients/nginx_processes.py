"""Finds nginx's master and its workers, and reloads it. Open-source nginx has no API, so all is read from /proc.

At a SIGHUP the master reads its configuration. If that is valid, it starts new workers and tells the old ones to finish
their requests, which their titles then show. If not, it carries on as it was. It blocks its signals except while it
waits for one, and so shows when it has done either.
"""

import os
import re
import signal
import time
from pathlib import Path
from typing import NamedTuple

from rejuvd.config.quantities import format_duration
from rejuvd.host.clients import procfs
from rejuvd.host.clients.procfs import Process, ProcessTable
from rejuvd.host.errors import HostError, cause_of

LINE_TO_SIGNAL = "CapabilityBoundingSet=CAP_KILL"
_MASTER = "nginx: master process"
_WORKER = "nginx: worker process"
_POLL = 0.03
_LONGEST_RELOAD = 30.0
_SURELY_IDLE = 0.5  # seconds for which a master that has started no worker must rest, to have refused a reload


class NotRunningError(HostError):
    """The PID file names no master of nginx."""


class NotReloadedError(HostError):
    """nginx carries on with the configuration that it had, and no reload is under way."""


class Workers(NamedTuple):
    """The workers of one master."""

    serving: frozenset[Process]
    leaving: frozenset[Process]  # from before a reload. They accept no connection, and finish those that they have


class Master(NamedTuple):
    """The master process of a running nginx."""

    process: Process
    command_line: str  # its words, joined by spaces

    def workers(self) -> Workers:
        children = [entry.process for entry in ProcessTable().entries.values() if entry.parent == self.process.pid]
        titles = {child: _title(child.pid) for child in children}
        serving = frozenset(child for child in children if titles[child] == _WORKER)
        return Workers(serving, frozenset(child for child in children if titles[child].startswith(f"{_WORKER} ")))

    def ensure_reachable(self) -> None:
        """Raises `HostError` unless rejuvd may signal the master."""
        self._send(0)

    def ask_to_reload(self) -> None:
        self._send(signal.SIGHUP)

    def reload(self) -> frozenset[Process]:
        """Reloads nginx, and returns the new workers once they alone accept connections."""
        if (entry := procfs.look_up(self.process.pid)) and entry.state in b"Tt":
            raise NotReloadedError("nginx was not reloaded, since its master process is suspended")
        old = self.workers().serving
        self.ask_to_reload()
        began = last_busy = time.monotonic()
        while (now := time.monotonic()) < began + _LONGEST_RELOAD:
            if self._is_busy():
                last_busy = now
            elif (serving := self.workers().serving) and serving.isdisjoint(old):
                return serving
            elif serving and serving <= old and now >= last_busy + _SURELY_IDLE:
                raise NotReloadedError("nginx refused to reload; its error log says why, and `nginx -t` may")
            time.sleep(_POLL)
        raise HostError(f"nginx did not replace its workers within {format_duration(_LONGEST_RELOAD)} of a reload")

    def _is_busy(self) -> bool:
        """Says whether the master has a SIGHUP waiting, or is at work on any signal."""
        try:
            status = Path(f"/proc/{self.process.pid}/status").read_bytes()
        except OSError:
            status = b""
        if not procfs.is_alive(self.process):
            raise NotRunningError("nginx ended during its reload")
        masks = re.findall(rb"^(?:SigPnd|ShdPnd|SigBlk):\s*([0-9a-f]+)$", status, re.MULTILINE)
        return any(int(mask, 16) >> (signal.SIGHUP - 1) & 1 for mask in masks)

    def _send(self, number: int) -> None:
        try:
            if not procfs.is_alive(self.process):
                raise ProcessLookupError
            os.kill(self.process.pid, number)
        except ProcessLookupError:
            raise NotRunningError("nginx has ended") from None
        except PermissionError:
            raise NotReloadedError(
                f"rejuvd may not signal nginx's master; under systemd, rejuvd.service needs {LINE_TO_SIGNAL}"
            ) from None


def find_master(pidfile: Path) -> Master:
    """Returns the master that the PID file names. Any other process that has its PID is never taken for it."""
    try:
        with open(os.open(pidfile, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as file:
            written = (file.read(32) or b"").strip()
    except FileNotFoundError:
        raise NotRunningError(f"nginx is not running: there is no {pidfile}") from None
    except OSError as error:
        raise HostError(f"cannot read {pidfile}: {cause_of(error)}") from None
    pid = int(written) if written.isdigit() and len(written) < 10 else 0
    if pid and procfs.is_hidden(pid):
        raise HostError(f"no permission to see process {pid}, which {pidfile} names")
    entry, title = procfs.look_up(pid), _title(pid)
    if entry is None or not title.startswith(_MASTER):
        raise NotRunningError(f"nginx is not running: {pidfile} does not name its master process")
    if _title(entry.parent).startswith(_MASTER):
        raise HostError("nginx is being upgraded, and its old master would not hear of a reload")
    return Master(entry.process, title.removeprefix(_MASTER).strip())


def is_serving(worker: Process) -> bool:
    """Says whether the worker still accepts connections. It costs far less than listing the workers."""
    return _title(worker.pid) == _WORKER and procfs.is_alive(worker)


def _title(pid: int) -> str:
    try:
        return os.fsdecode(procfs.read(pid, "cmdline").partition(b"\0")[0]).strip()
    except OSError:
        return ""
