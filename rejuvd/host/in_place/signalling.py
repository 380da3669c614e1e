"""Sends a signal to one process, and never to a later one with its PID."""

import os
import signal

from rejuvd.host.clients.procfs import Process, is_alive
from rejuvd.host.errors import HostError, cause_of


def send(name: str | None, process: Process) -> bool:
    """Sends the signal with this name, which lacks SIG. Returns False if the process has gone."""
    if (number := signal.Signals.__members__.get(f"SIG{name}")) is None:
        raise HostError(f"there is no signal named {name}")
    handle = _handle(process)
    try:
        if not is_alive(process):  # after the handle is taken, which proves that the handle is this process's
            return False
        if handle is None:
            os.kill(process.pid, number)
        else:
            signal.pidfd_send_signal(handle, number)
    except ProcessLookupError:
        return False
    except OSError as error:
        hint = "; rejuvd needs CAP_KILL to signal another user's process" if isinstance(error, PermissionError) else ""
        raise HostError(f"cannot send {name} to process {process.pid}: {cause_of(error)}{hint}") from None
    finally:
        if handle is not None:
            os.close(handle)
    return True


def _handle(process: Process) -> int | None:
    """Returns a descriptor for the process that has this PID now. Linux before 5.3 gives none."""
    try:
        return os.pidfd_open(process.pid)
    except (OSError, AttributeError):
        return None
