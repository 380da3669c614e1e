"""The transient systemd units in which the operator's commands run. Nothing here needs more than systemd 239."""

import base64
import math
import os
import re
import signal
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from rejuvd.host.clients import systemd
from rejuvd.host.errors import HostError

_JOURNAL_LINES = 20
_GRACE = 5.0  # seconds after its time-out at which systemd ends a command, in case rejuvd has died meanwhile
_KILL_ROUNDS = 20
_KILL_REST = 0.02
# What the journal says where systemd failed, and not the command. The statuses are those of the steps before `execve`.
_SYSTEMD_FAILED = re.compile(
    r"Failed at step |Main process exited, code=exited, status=(200|202|203|204|208|209|219)/"
    r"|Failed with result '(resources|timeout)'"
)


class Ending(NamedTuple):
    """What the journal says of a command that has failed."""

    lines: list[str]  # the end of its output, and how it exited
    systemd_failed: bool  # whether systemd could not start it, or see it to its end


class TransientUnit:
    """One run of one command.

    Each run has a unit of its own, since a unit stays loaded, and its name taken, while anything that it started lives.
    """

    def __init__(self, label: str) -> None:
        """Names a new unit after `label`, by which `unfinished` finds it."""
        self.name = f"{label}-{os.urandom(4).hex()}.service"

    def command_line(
        self,
        command: Sequence[str],
        folder: Path,
        variables: Mapping[str, str],
        *,
        timeout: float,
        stdin: bytes,
    ) -> list[str]:
        """Returns the `systemd-run` command line that runs the command in this unit, and waits for it."""
        properties = [
            f"WorkingDirectory={folder.resolve()}",
            "KillMode=process",  # a service that it starts lives on
            "DefaultDependencies=no",  # so that it may ask for a reboot, and undo a drain during one
            "LogLevelMax=notice",
            "SyslogLevel=notice",
            f"TimeoutStartSec={math.ceil(timeout + _GRACE) if math.isfinite(timeout) else 'infinity'}",
            *(["StandardInput=data", f"StandardInputData={base64.b64encode(stdin).decode()}"] if stdin else []),
        ]
        return [
            *("systemd-run", "--quiet", "--collect", "--no-ask-password", "--service-type=oneshot"),
            f"--unit={self.name}",
            f"--description=A command of rejuvd for {variables.get('REJUVD_COMPONENT') or 'a system'}",
            *(f"--property={setting}" for setting in properties),
            *(f"--setenv={key}={value}" for key, value in variables.items()),
            "--",
            command[0],
            *(word.replace("$", "$$") for word in command[1:]),
        ]

    def is_running(self) -> bool:
        """Says whether systemd confirms that the command is running."""
        with suppress(HostError):
            return bool(unfinished(self.name.removesuffix(".service")))
        return False

    def end_children(self) -> None:
        """Kills whatever the finished command has left in the unit.

        `KillMode=control-group` is no way to do that. In a container on cgroup v1, systemd misses the end of what it
        has killed, waits for its time-out, and then fails a command that has succeeded.
        """
        if not pids(self.name):
            return
        with suppress(HostError):
            kill(self.name)  # which reaches other users' processes too, unlike a signal from inside the sandbox
        for _ in range(_KILL_ROUNDS):
            if not (left := pids(self.name)):
                break
            for pid in filter(None, left):  # a process of another PID namespace is listed as 0
                with suppress(OSError):
                    os.kill(pid, signal.SIGKILL)
            time.sleep(_KILL_REST)
        with suppress(HostError):
            systemd.ask("systemctl", "stop", self.name)  # so that a systemd that has missed their end unloads the unit

    def ending(self) -> Ending:
        """Returns what the journal says of the failed command, which is nothing if the journal cannot be read."""
        with suppress(HostError):
            systemd.ask("journalctl", "--sync")
        try:
            text = systemd.ask(
                "journalctl", "--quiet", "--output=cat", f"--lines={_JOURNAL_LINES}", f"--unit={self.name}"
            )
        except HostError:
            text = ""
        prefix, lines = f"{self.name}: ", text.splitlines()
        kept = [line for line in lines if not line.startswith((f"{prefix}Failed with", "Failed to start"))]
        return Ending(
            [line.removeprefix(prefix) for line in kept],
            any(line.startswith(prefix) and _SYSTEMD_FAILED.match(line, len(prefix)) for line in lines),
        )


def unfinished(label: str) -> list[str]:
    """Returns the names of the units with this label whose commands are still running."""
    flags = ("--plain", "--full", "--no-legend", "--state=activating,deactivating")
    listing = systemd.ask("systemctl", "list-units", *flags, f"{label}*.service")
    return [word for word in listing.split() if word.startswith(label)]


def pids(name: str) -> list[int]:
    """Returns the PIDs of the processes in a unit."""
    return list(systemd.cgroup_pids(f"/system.slice/{name}"))


def kill(*names: str) -> None:
    """Kills all the processes of these units. Raises `HostError` if systemd does not."""
    systemd.ask("systemctl", "kill", "--signal=KILL", *names)
