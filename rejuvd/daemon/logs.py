"""The daemon's log: one line for each event, on standard error."""

import logging
import os
import sys
import traceback
from pathlib import Path

from rejuvd.config.printable import printable
from rejuvd.config.quantities import format_time
from rejuvd.core.messages.events import Event, EventKind

log = logging.getLogger("rejuvd")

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
        if record.exc_info and record.exc_info[2]:
            place = traceback.extract_tb(record.exc_info[2])[-1]
            message += f" ({type(record.exc_info[1]).__name__} at {Path(place.filename).name}:{place.lineno})"
        message = printable(message)
        if self._journal:
            return f"<{_SYSLOG.get(record.levelno, 6)}>{message}"
        return f"{format_time(record.created, 'seconds')} {record.levelname.lower():7} {message}"


def set_up() -> None:
    """Sends rejuvd's log to standard error, in the journal's format if that is where it leads."""
    stream = os.fstat(sys.stderr.fileno())
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(journal=os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"))
    log.handlers = [handler]
    log.setLevel(logging.INFO)
    logging.raiseExceptions = False  # a full disk under the log is no reason for a traceback


def log_event(event: Event) -> None:
    subject = event.component or event.system
    prefix = f"{subject}: " if subject else ""
    log.log(_LEVELS.get(event.kind, logging.INFO), "%s%s: %s", prefix, event.kind, event.reason)
