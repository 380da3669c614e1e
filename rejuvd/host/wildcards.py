"""Finds the units and the containers that run, for each set whose wildcard they match."""

import re
import time
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from rejuvd.config.components import Component
from rejuvd.config.wildcards import Instance, matched
from rejuvd.core.messages.samples import Listing
from rejuvd.host.clients.containers import Container
from rejuvd.host.clients.engine_watch import Snapshot
from rejuvd.host.clients.unit_watch import UnitWatch
from rejuvd.host.errors import HostError

_BEING_REPLACED = re.compile("[0-9a-f]{12}_")  # begins the name that compose gives a container for a moment


class Finder:
    """Lists the sets. What several entries would find belongs to the one that names it outright, or most closely."""

    def __init__(self, sets: Mapping[str, Component], others: Iterable[Component], watch: UnitWatch) -> None:
        self._watch = watch
        self._sets = dict(sorted(sets.items(), key=lambda entry: -len(entry[1].pattern)))
        self._named = {(component.engine, component.locator) for component in others}
        self._unit_patterns = [component.unit for component in sets.values() if component.unit]
        self._units: Collection[str] | None = None
        self._systemd_error = ""

    def listings(self, snapshots: Mapping[Path | None, Snapshot], *, ask_systemd: bool) -> dict[str, Listing]:
        """Returns what runs, by set. Without `ask_systemd`, the units are as they were when it was last asked."""
        if self._unit_patterns and (ask_systemd or self._units is None):
            try:
                self._units, self._systemd_error = (
                    self._watch.running_services(self._unit_patterns, time.monotonic()),
                    "",
                )
            except HostError as failure:
                self._units, self._systemd_error = (), str(failure)
        taken, listings = set(self._named), {}
        for name, component in self._sets.items():
            if component.unit:
                error, found = self._systemd_error, self._units_of(component.unit)
            else:
                snapshot = snapshots[component.engine]
                error, found = snapshot.why_unknown(component.pattern), _containers_of(component.pattern, snapshot)
            keyed = {(component.engine, f"{component.kind} {each}"): instance for each, instance in found.items()}
            running = tuple(instance for key, instance in keyed.items() if key not in taken)
            listings[name] = Listing(() if error else running, error)
            taken.update(keyed)
        return listings

    def _units_of(self, pattern: str) -> dict[str, Instance]:
        return {unit: Instance(instance) for unit in self._units or () if (instance := matched(pattern, unit))}


def _containers_of(pattern: str, snapshot: Snapshot) -> dict[str, Instance]:
    return {
        name: Instance(instance, next(iter(container.published_ports), None), next(iter(container.addresses), None))
        for name, container in snapshot.containers.items()
        if (instance := matched(pattern, name)) and _is_a_replica(container)
    }


def _is_a_replica(container: Container) -> bool:
    return container.life is not None and not container.is_one_off and not _BEING_REPLACED.match(container.name)
