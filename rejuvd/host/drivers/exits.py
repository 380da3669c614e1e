"""How a main process ended, from what systemd, its journal, a container engine or the process's zombie can tell."""

import os
import signal
from collections.abc import Sequence

from rejuvd.core.messages.samples import Exit
from rejuvd.host.clients import procfs
from rejuvd.host.clients.systemd import End, Record, Unit

_WITH_THE_END = 2.0  # seconds within which a kill for memory and the end of the main process are one event


def of_zombie(process: procfs.Process) -> Exit:
    """Returns how a process ended, which shows only until its parent reaps it."""
    status = procfs.wait_status(process)
    if status is None:
        return Exit()
    return _by_signal(os.WTERMSIG(status)) if os.WIFSIGNALED(status) else Exit(os.WEXITSTATUS(status))


def of_invocation(invocation: str, unit: Unit, before: Unit | None, records: Sequence[Record]) -> Exit:
    """Returns how one life of a unit ended, by the monotonic clock. `before` is the unit when it was last up.

    The unit's properties tell until it is started again. After that only the journal does, where systemd notes every
    end but a clean one at the level `notice` or above.
    """
    own = [record for record in records if record.invocation == invocation]
    is_latest = unit.invocation == invocation
    end: End | None
    if is_latest and unit.main_end:
        end, time = unit.main_end, unit.main_ended
    elif noted := next((record for record in own if record.main_end), None):
        end, time = noted.main_end, noted.time
    else:
        is_next = before is not None and before.invocation == invocation and unit.restarts <= before.restarts + 1
        left = unit.left if is_latest or is_next else 0.0
        end, time = None, next((record.time for record in own if record.what in ("failure", "exit")), left)
    results = [record.result for record in own] + ([unit.result] if is_latest else [])
    out_of_memory = "oom-kill" in results or any(
        record.what == "oom" and abs(record.time - time) < _WITH_THE_END for record in own
    )
    how = Exit() if end is None else _by_signal(end.number) if end.by_signal else Exit(end.number)
    return how._replace(out_of_memory=out_of_memory, time=time or None)


def of_container(code: int | None) -> Exit:
    """Returns how a container ended. Engines and shells give 128 plus its number for a death by a signal."""
    return _by_signal(code - 128) if code is not None and 128 < code <= 128 + signal.SIGSYS else Exit(code)


def _by_signal(number: int) -> Exit:
    try:
        return Exit(signal=signal.Signals(number).name)
    except ValueError:
        return Exit(signal=f"signal {number}")
