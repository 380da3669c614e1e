"""The daemon's log: one line for each event, on standard error.

A thread of its own writes the lines, so a reader that stalls holds up nothing else.
"""

import logging
import os
import select
import sys
import threading
import traceback
from collections import deque
from pathlib import Path

from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_time
from rejuvd.core.messages.events import Event, EventKind

log = logging.getLogger("rejuvd")

_MOST_WAITING = 1 << 20  # bytes of lines that wait for the reader. Beyond that the oldest are dropped
_MOST_IN_A_WRITE = 1 << 16
_TIME_TO_FLUSH = 3.0

_SYSLOG = {logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
_LEVELS = {
    EventKind.FAILED: logging.ERROR,
    EventKind.ALERT: logging.WARNING,
    EventKind.LEAK: logging.WARNING,
    EventKind.FAILURE: logging.WARNING,
    EventKind.UNKNOWN: logging.WARNING,
}


class _Formatter(logging.Formatter):
    """Formats a record as one line. For the journal, which adds its own time, the line begins with the priority."""

    def __init__(self, *, journal: bool) -> None:
        super().__init__()
        self._journal = journal

    def format(self, record: logging.LogRecord) -> str:
        message = record.getMessage()
        if record.exc_info and record.exc_info[1] and record.exc_info[2]:
            message += f" ({kind_and_place(record.exc_info[1])})"
        message = printable(message)
        if self._journal:
            return f"<{_SYSLOG.get(record.levelno, 6)}>{message}"
        return f"{format_time(record.created, 'seconds')} {record.levelname.lower():7} {message}"


class _Writer(logging.Handler):
    """Queues each line, and writes it from a thread. Lines that are dropped are counted, and the log says so."""

    def __init__(self, descriptor: int, encoding: str) -> None:
        super().__init__()
        self.dropped = 0
        self._reported = 0  # how many of those the log has told of
        self._descriptor = descriptor
        self._encoding = encoding
        self._lines: deque[bytes] = deque()
        self._waiting = 0  # bytes in those lines
        self._writing = False
        self._changed = threading.Condition()
        threading.Thread(target=self._run, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self._line(record)
        except Exception:  # noqa: BLE001  a line that cannot be made must not fail what it tells of
            line = b""
        with self._changed:
            if not line:
                self.dropped += 1
                return
            while self._lines and self._waiting + len(line) > _MOST_WAITING:
                self._waiting -= len(self._lines.popleft())
                self.dropped += 1
            self._lines.append(line)
            self._waiting += len(line)
            self._changed.notify_all()

    def wait_until_written(self, timeout: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: not (self._lines or self._writing), timeout)

    def _line(self, record: logging.LogRecord) -> bytes:
        return f"{self.format(record)}\n".encode(self._encoding, "backslashreplace")

    def _run(self) -> None:
        while True:
            lines, unreported = self._take()
            if unreported and not self._write(self._notice(unreported)):
                self._reported += unreported
            lost = self._write(lines).count(b"\n")
            with self._changed:
                self.dropped += lost
                self._writing = False
                self._changed.notify_all()

    def _take(self) -> tuple[bytes, int]:
        """Waits for lines. Returns the oldest, and how many before them were dropped and have not been told of."""
        with self._changed:
            self._changed.wait_for(lambda: self._lines)
            lines = bytearray()
            while self._lines and len(lines) < _MOST_IN_A_WRITE:
                lines += self._lines.popleft()
            self._waiting -= len(lines)
            self._writing = True
            return bytes(lines), self.dropped - self._reported

    def _notice(self, count: int) -> bytes:
        message = f"dropped {count} {'line' if count == 1 else 'lines'} of the log, which could not be written in time"
        return self._line(logging.LogRecord(log.name, logging.WARNING, "", 0, message, None, None))

    def _write(self, data: bytes) -> bytes:
        """Writes for as long as it takes. Returns what is left after an error, such as a full disk."""
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError:
                break
        return data


def kind_and_place(error: BaseException) -> str:
    """Returns the type of an error and the line that raised it. Its message is left out, since it may hold a secret."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"


def set_up() -> None:
    """Sends rejuvd's log to standard error, in the journal's format if that is where it leads.

    Python's warnings and other libraries' logs go the same way, since they would otherwise wait for the reader.
    """
    stream = os.fstat(sys.stderr.fileno())
    writer = _Writer(sys.stderr.fileno(), sys.stderr.encoding)
    writer.setFormatter(_Formatter(journal=os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    log.handlers = [writer]
    log.setLevel(logging.INFO)
    logging.lastResort = writer
    logging.getLogger("py.warnings").handlers = [writer]
    logging.captureWarnings(True)


def dropped_lines() -> int:
    """Returns how many lines have been dropped since the start."""
    return sum(handler.dropped for handler in log.handlers if isinstance(handler, _Writer))


def flush() -> None:
    """Gives the lines that wait a few seconds to be written."""
    for handler in log.handlers:
        if isinstance(handler, _Writer):
            handler.wait_until_written(_TIME_TO_FLUSH)


def log_event(event: Event) -> None:
    subject = event.component or event.system
    prefix = f"{subject}: " if subject else ""
    log.log(_LEVELS.get(event.kind, logging.INFO), "%s%s: %s", prefix, event.kind, event.reason)
