"""What a host reads of its groups and systems at each poll. The size of that reading does not depend on the fleet's."""

from collections.abc import Collection, Iterator
from dataclasses import replace

from rejuvd.config.settings import Settings
from rejuvd.core.messages.fleet import FleetUpdate, FleetView, Peer
from rejuvd.core.messages.fleet_slots import GroupStatus
from rejuvd.fleet.etcd import Range, Snapshot
from rejuvd.fleet.reading import Reader


class Survey:
    """One poll's reading of this host's groups and spanning systems. `last` is the view that the poll before gave."""

    def __init__(self, reader: Reader, settings: Settings, update: FleetUpdate, last: FleetView) -> None:
        assert settings.fleet
        assert settings.host
        self._reader, self._host, groups = reader, settings.host, settings.fleet.groups
        claimed = (request.slot_request.claims for request in update.requests.values())
        # A slot request may be older than the settings, so the groups that it claims are read too.
        self._limits = {
            name: claim.limit for claims in claimed for name, claim in claims.items() if name not in settings.spanning
        }
        self._limits |= {name: groups[name].max_unavailable for name in settings.groups}
        # A system's hosts include any that say they are in it, though this host's definition does not have them.
        self._hosts = {name: sorted({*hosts, *last.peers.get(name, ())}) for name, hosts in settings.spanning.items()}
        # A silent member that is counted by name must not be counted again. One newly named is, until the next poll.
        self._named = {
            name: last.group_statuses.get(name, GroupStatus()).named
            for name in self._limits
            if name in groups and groups[name].silent_is_down
        }

    @property
    def groups(self) -> Collection[str]:
        return self._limits.keys()

    def ranges(self) -> Iterator[Range]:
        for group, limit in self._limits.items():
            yield from self._reader.group_ranges(group, limit)
        for group, named in self._named.items():
            yield from self._reader.presence_ranges(group)
            for member in named:
                yield from self._reader.member_ranges(group, member)
        for system, hosts in self._hosts.items():
            yield from self._reader.system_ranges(system, hosts)

    def findings(self, snapshot: Snapshot) -> tuple[dict[str, GroupStatus], dict[str, dict[str, Peer]]]:
        """Returns the status of each group and spanning system, and the other hosts of each such system."""
        group_statuses = {group: self._group_status(snapshot, group, limit) for group, limit in self._limits.items()}
        peers: dict[str, dict[str, Peer]] = {}
        for system, hosts in self._hosts.items():
            peers[system], group_statuses[system] = self._reader.peers(snapshot, system, hosts, self._host)
        return group_statuses, peers

    def _group_status(self, snapshot: Snapshot, group: str, limit: int) -> GroupStatus:
        """Returns a group's status, which counts the members on silent hosts if the group has `silent_is_down`."""
        group_status = self._reader.group_status(snapshot, group, limit)
        if group not in self._named:
            return group_status
        silent = self._reader.silent(snapshot, group, but=self._named[group] & group_status.named)
        return replace(group_status, uncounted=group_status.uncounted + silent)
