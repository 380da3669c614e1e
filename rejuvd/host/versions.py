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
        self._known: dict[
            str, tuple[ComponentStatus, ComponentStatus]
        ] = {}  # a status without its version, and with it
        self._readings_left = 0

    def keep_only(self, names: set[str]) -> None:
        self._known = {name: known for name, known in self._known.items() if name in names}

    def begin_look(self) -> None:
        self._readings_left = _MOST_READINGS

    def added_to(self, status: ComponentStatus, name: str, component: Component, scan: HostScan) -> ComponentStatus:
        """Returns the status of a run that has a main process with its version, once it is old enough to be read."""
        if (known := self._known.get(name)) and known[0].life == status.life:
            without, with_it = known
            return with_it if status is without else self._keep(name, status, with_it.version, with_it.program)
        entry = scan.table.look_up(status.pid) if status.pid and self._readings_left else None
        if entry is None:
            return status
        age = since_boot() - entry.process.started
        if age < (_SETTLED if component.startup is None else min(component.startup, _SETTLED)):
            return status
        self._readings_left -= 1
        launch = Launch(entry)
        return self._keep(name, status, fingerprint(launch, time.time() - age), description(launch))

    def _keep(self, name: str, status: ComponentStatus, version: str, program: str) -> ComponentStatus:
        with_it = status._replace(version=version, program=program)
        self._known[name] = status, with_it
        return with_it
