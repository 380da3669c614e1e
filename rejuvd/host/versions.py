"""Reads the version of each component's program, once in each of its runs."""

import time

from rejuvd.config.components import Component
from rejuvd.core.messages.samples import ComponentStatus
from rejuvd.host.clock import since_boot
from rejuvd.host.runtimes.launch import Launch
from rejuvd.host.runtimes.program import description, fingerprint
from rejuvd.host.scan import HostScan

_SETTLED = 60.0  # the age by which a wrapper has become the program, and the program has taken its title
_MOST_READINGS = 8  # at one look. The others wait for the next


class Versions:
    """Remembers the version of each component's present run."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[str | None, str, str]] = {}  # the life, its version and its program, by component
        self._readings_left = 0

    def keep_only(self, names: set[str]) -> None:
        self._known = {name: known for name, known in self._known.items() if name in names}

    def begin_look(self) -> None:
        self._readings_left = _MOST_READINGS

    def added_to(self, status: ComponentStatus, name: str, component: Component, scan: HostScan) -> ComponentStatus:
        """Returns the status of a run that has a main process with its version, once it is old enough to be read."""
        life, version, program = self._known.get(name, (None, "", ""))
        if life == status.life:
            return status._replace(version=version, program=program)
        entry = scan.table.look_up(status.pid) if status.pid and self._readings_left else None
        if entry is None:
            return status
        age = since_boot() - entry.process.started
        if age < (_SETTLED if component.startup is None else min(component.startup, _SETTLED)):
            return status
        self._readings_left -= 1
        launch = Launch(entry)
        version, program = fingerprint(launch, time.time() - age), description(launch)
        self._known[name] = status.life, version, program
        return status._replace(version=version, program=program)
