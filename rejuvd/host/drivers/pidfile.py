"""`pidfile: PATH` finds the main process by its PID file. A clean stop removes the file, and a crash leaves it."""

import math
import os
import re
import time

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import Condition
from rejuvd.host.clients.procfs import Process, ProcessTable, is_alive, is_hidden
from rejuvd.host.drivers.process import Missing, ProcessDriver
from rejuvd.host.errors import cause_of
from rejuvd.host.scan import HostScan

_WRITTEN_EARLY = 2.0  # seconds by which a PID file may seem older than its process
_SETTLED = 2.0  # seconds after which another change to a file is sure to give it another time
_PID = re.compile(rb"(?:\xef\xbb\xbf)?\s*0*([1-9][0-9]{0,8})(?:\s|\0|$)")


class PidFileDriver(ProcessDriver):
    def __init__(self, name: str, component: Component) -> None:
        super().__init__(name, component)
        self._path = str(component.pidfile)
        self._stale: tuple[int, int] | None = None  # the PID and the file's time, once that process has ended
        self._accepted: tuple[int, int] | None = None  # the same pair, when its process was last taken as the main one
        self._booted = math.inf  # the time of the boot, by the wall clock as it was at the last look
        self._stamp: tuple[int, int] | None = None  # the file's inode and time of change, when it was last read
        self._content: tuple[int | None, int] = None, 0  # what `_read` then gave

    def find(self, known: Process | None, scan: HostScan) -> Process | Missing:
        """Returns the process that the file names or, if it names none, the known process while that still runs."""
        earliest, self._booted = min(scan.booted, self._booted), scan.booted
        named = self._named_process(scan.table, known, earliest)
        return known if isinstance(named, Missing) and known and is_alive(known) else named

    def _read(self) -> tuple[int | None, int]:
        """Returns the PID in the file, if it has one, and when it was written. It is opened only if it has changed."""
        file = os.stat(self._path)
        if (file.st_ino, file.st_ctime_ns) != self._stamp:
            is_settled = abs(time.time() - file.st_ctime) > _SETTLED
            descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)  # a FIFO must not stall the tick
            try:
                found, written = _PID.match(os.read(descriptor, 64)), os.fstat(descriptor).st_mtime_ns
            finally:
                os.close(descriptor)
            self._content = int(found[1]) if found else None, written
            self._stamp = (file.st_ino, file.st_ctime_ns) if is_settled else None
        return self._content

    def _named_process(self, table: ProcessTable, known: Process | None, booted: float) -> Process | Missing:
        """Returns the process that the PID file names, or why there is none. `booted` is by the wall clock."""
        try:
            pid, written = self._read()
        except FileNotFoundError:
            return Missing(Condition.STOPPED, f"there is no {self._path}")
        except OSError as error:
            return Missing(Condition.UNKNOWN, f"cannot read {self._path}: {cause_of(error)}")
        if pid is None:
            return Missing(Condition.UNKNOWN, f"{self._path} does not hold a PID")
        entry = table.look_up(pid)
        if entry is None and is_hidden(pid):
            return Missing(Condition.UNKNOWN, f"no permission to see process {pid}")
        if entry and entry.process == known:
            self._accepted = pid, written
            return entry.process
        too_old = entry is not None and written / 1e9 + _WRITTEN_EARLY < booted + entry.process.started
        reused = known is not None and (self._accepted == (pid, written) or too_old)
        if entry is None or reused or self._stale == (pid, written):
            self._stale = pid, written
            return Missing(Condition.FAILED, f"process {pid}, which {self._path} names, has ended")
        if too_old:
            detail = f"{self._path} is older than process {pid}, which may be a stranger; if it is not, touch the file"
            return Missing(Condition.UNKNOWN, detail)
        self._accepted = pid, written
        return entry.process
