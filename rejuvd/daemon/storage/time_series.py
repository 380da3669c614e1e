"""Keeps the evidence of leaks in the state file. It changes all the time, so it is written only now and then."""

import sqlite3
from collections.abc import Mapping
from typing import TypeAlias

from rejuvd.core.forecast.exhaustion import Leak, Resource, ResourceSeries
from rejuvd.core.measure.time_series import NO_TIERS, Tier
from rejuvd.daemon.storage import records

SeriesByComponent: TypeAlias = Mapping[str, Mapping[Resource, ResourceSeries]]


def load(connection: sqlite3.Connection) -> SeriesByComponent:
    tiers: dict[str, dict[Resource, list[Tier]]] = {}
    for name, resource, index, last, data in connection.execute(
        "SELECT component, resource, tier, last, data FROM tiers"
    ):
        if not isinstance(data, bytes) or len(data) % 8:
            raise ValueError(name)
        tiers.setdefault(name, {}).setdefault(Resource(resource), list(NO_TIERS))[index] = Tier(last, data)
    rows = connection.execute("SELECT component, resource, state FROM leaks")
    leaks = {(name, resource): records.decode(Leak, text, f"leaks: {name}") for name, resource, text in rows}
    return {
        name: {each: ResourceSeries(tiers=tuple(found), leak=leaks.get((name, each))) for each, found in own.items()}
        for name, own in tiers.items()
    }


def write(
    connection: sqlite3.Connection,
    name: str,
    old: Mapping[Resource, ResourceSeries],
    new: Mapping[Resource, ResourceSeries],
) -> None:
    for resource in old.keys() | new.keys():
        was, leak = (each[resource].leak if resource in each else None for each in (old, new))
        if leak and leak != was:  # one that stands through a rest cannot be found again from the tiers
            connection.execute("REPLACE INTO leaks VALUES (?, ?, ?)", [name, resource, records.encode(leak)])
        elif leak != was:
            connection.execute("DELETE FROM leaks WHERE component = ? AND resource = ?", [name, resource])
        before, after = (each[resource].tiers if resource in each else NO_TIERS for each in (old, new))
        for index, tier in enumerate(after):
            if tier != before[index] and tier.data:
                row = [name, resource, index, tier.last, tier.data]
                connection.execute("REPLACE INTO tiers VALUES (?, ?, ?, ?, ?)", row)
            elif tier != before[index]:
                connection.execute(
                    "DELETE FROM tiers WHERE component = ? AND resource = ? AND tier = ?", [name, resource, index]
                )
