"""What a host reads of its groups and systems at each poll. Its size does not depend on the fleet's."""

from collections.abc import Iterator
from dataclasses import replace

from rejuvd.config.settings import Settings
from rejuvd.core.messages.fleet import FleetUpdate, FleetView, Peer
from rejuvd.core.messages.fleet_slots import GroupStatus
from rejuvd.fleet.etcd import Range, Snapshot
from rejuvd.fleet.reading import Reader


class Survey:
    def __init__(self, reader: Reader, settings: Settings, update: FleetUpdate, last: FleetView) -> None:
        assert settings.fleet
        assert settings.host
        self._reader, self._host, groups = reader, settings.host, settings.fleet.groups
        claimed = (each for request in update.requests.values() for each in request.slot_request.claims.items())
        # A ticket may be older than the settings.
        self._limits = {name: claim.limit for name, claim in claimed if name not in settings.spanning}
        self._limits |= {name: groups[name].max_unavailable for name in settings.groups}
        # With those that are not in this host's definition, and say that they are in the system.
        self._hosts = {name: sorted({*hosts, *last.peers.get(name, ())}) for name, hosts in settings.spanning.items()}
        # A silent member that is counted by name must not be counted again. Until the next poll, it is.
        self._named = {
            name: last.group_statuses.get(name, GroupStatus()).named
            for name in self._limits
            if name in groups and groups[name].silent_is_down
        }

    def ranges(self) -> Iterator[Range]:
        for group, limit in self._limits.items():
            yield from self._reader.group_ranges(group, limit)
            for place in self._named.get(group, ()):
                yield from self._reader.place_ranges(group, place)
        for system, hosts in self._hosts.items():
            yield from self._reader.system_ranges(system, hosts)

    def findings(self, snapshot: Snapshot) -> tuple[dict[str, GroupStatus], dict[str, dict[str, Peer]]]:
        group_statuses = {group: self._group_status(snapshot, group, limit) for group, limit in self._limits.items()}
        peers: dict[str, dict[str, Peer]] = {}
        for system, hosts in self._hosts.items():
            peers[system], group_statuses[system] = self._reader.peers(snapshot, system, hosts, self._host)
        return group_statuses, peers

    def _group_status(self, snapshot: Snapshot, group: str, limit: int) -> GroupStatus:
        group_status = self._reader.group_status(snapshot, group, limit)
        if group not in self._named:
            return group_status
        silent = self._reader.silent(snapshot, group, limit, but=self._named[group] & group_status.named)
        return replace(group_status, uncounted=group_status.uncounted + silent)
