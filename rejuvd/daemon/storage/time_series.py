"""Keeps the evidence of leaks in the state file. It changes all the time, so it is written only now and then."""

import sqlite3
from collections.abc import Mapping
from typing import TypeAlias

from rejuvd.core.forecast.exhaustion import ResourceSeries
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.measure.time_series import NO_TIERS, Tier
from rejuvd.daemon.storage import records

SeriesByComponent: TypeAlias = Mapping[str, Mapping[str, ResourceSeries]]


def load(connection: sqlite3.Connection) -> SeriesByComponent:
    """Returns the stored series of each component's resources, with their leaks."""
    tiers: dict[str, dict[str, list[Tier]]] = {}
    rows = connection.execute("SELECT component, resource, tier, last, data FROM tiers")
    for name, resource, index, last, data in rows:
        if not isinstance(data, bytes) or len(data) % 8:
            raise ValueError(name)
        tiers.setdefault(name, {}).setdefault(resource, list(NO_TIERS))[index] = Tier(last, data)
    rows = connection.execute("SELECT component, resource, state FROM leaks")
    leaks = {(name, resource): records.decode(Leak, text, f"leaks: {name}") for name, resource, text in rows}
    return {
        name: {
            resource: ResourceSeries(tiers=tuple(resource_tiers), leak=leaks.get((name, resource)))
            for resource, resource_tiers in by_resource.items()
        }
        for name, by_resource in tiers.items()
    }


def write(
    connection: sqlite3.Connection,
    name: str,
    old: Mapping[str, ResourceSeries],
    new: Mapping[str, ResourceSeries],
) -> None:
    """Writes what differs between the `old` and the `new` series of one component."""
    for resource in old.keys() | new.keys():
        old_leak, leak = (series[resource].leak if resource in series else None for series in (old, new))
        if leak and leak != old_leak:  # it stands from a start of rejuvd until the first sample
            connection.execute("REPLACE INTO leaks VALUES (?, ?, ?)", [name, resource, records.encode(leak)])
        elif leak != old_leak:
            connection.execute("DELETE FROM leaks WHERE component = ? AND resource = ?", [name, resource])
        before, after = (series[resource].tiers if resource in series else NO_TIERS for series in (old, new))
        for index, tier in enumerate(after):
            if tier != before[index] and tier.data:
                row = [name, resource, index, tier.last, tier.data]
                connection.execute("REPLACE INTO tiers VALUES (?, ?, ?, ?, ?)", row)
            elif tier != before[index]:
                connection.execute(
                    "DELETE FROM tiers WHERE component = ? AND resource = ? AND tier = ?", [name, resource, index]
                )
