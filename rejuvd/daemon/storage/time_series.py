"""Keeps the evidence of leaks in the state file. It changes all the time, so it is written only now and then."""

import sqlite3
from array import array
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

from rejuvd.core.forecast.exhaustion import ResourceSeries
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.measure.time_series import NO_TIERS, Tier
from rejuvd.daemon.storage import records

SeriesByComponent: TypeAlias = Mapping[str, Mapping[str, ResourceSeries]]

_REWRITE_TIER = (
    "INSERT INTO tiers VALUES (?, ?, ?, ?, ?) "
    "ON CONFLICT (component, resource, tier) DO UPDATE SET last = excluded.last, data = excluded.data"
)


class Stored(NamedTuple):
    """What the state file has of one series. A copy of its tiers would double the memory that they take."""

    resource: str
    hashes: bytes  # of its tiers, packed
    leak: Leak | None

    @classmethod
    def of(cls, resource: str, series: ResourceSeries) -> "Stored":
        return cls(resource, array("q", map(hash, series.tiers)).tobytes(), series.leak)


_NO_SERIES = ResourceSeries()
_NOTHING_STORED = Stored.of("", _NO_SERIES)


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
    connection: sqlite3.Connection, name: str, stored: tuple[Stored, ...], new: Mapping[str, ResourceSeries]
) -> tuple[Stored, ...]:
    """Writes what differs between the `stored` and the `new` series of one component. Returns what is stored then."""
    before = {old.resource: old for old in stored}
    after = [
        _write_one(connection, name, resource, before.pop(resource, _NOTHING_STORED), series)
        for resource, series in new.items()
    ]
    for resource, old in before.items():
        _write_one(connection, name, resource, old, _NO_SERIES)
    return tuple(after)


def _write_one(connection: sqlite3.Connection, name: str, resource: str, old: Stored, series: ResourceSeries) -> Stored:
    if series.leak and series.leak != old.leak:  # it stands from a start of rejuvd until the first sample
        connection.execute("REPLACE INTO leaks VALUES (?, ?, ?)", [name, resource, records.encode(series.leak)])
    elif series.leak != old.leak:
        connection.execute("DELETE FROM leaks WHERE component = ? AND resource = ?", [name, resource])
    for index, (tier, old_hash) in enumerate(zip(series.tiers, array("q", old.hashes), strict=True)):
        if hash(tier) == old_hash:
            continue
        if tier.data:
            connection.execute(_REWRITE_TIER, (name, resource, index, tier.last, tier.data))
        else:
            query = "DELETE FROM tiers WHERE component = ? AND resource = ? AND tier = ?"
            connection.execute(query, [name, resource, index])
    return Stored.of(resource, series)
