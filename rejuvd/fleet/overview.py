"""Reads the whole fleet, for `status --fleet`. This is the one reading that grows with the fleet."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rejuvd.core.messages.fleet_slots import ComponentRef, Holder
from rejuvd.fleet.etcd import Entry, Etcd, under
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import Area, HostRecord, Keys, MalformedError, Note, decode

_WITH_VALUES = (Area.HOST, Area.SLOT, Area.DOWN)
_KEYS_ONLY = (Area.ALIVE, Area.MEMBER, Area.QUEUE)


def overview(etcd: Etcd, keys: Keys, now: float, date: Callable[[float | None], str | None]) -> dict[str, Any]:
    """Returns the fleet's hosts, groups, pauses and faults, ready to be sent as JSON.

    `now` is by the fleet's clock, and `date` spells such a time.
    """
    reader = Reader(keys)
    ranges = {area: under(keys.under(area)) for area in _WITH_VALUES}
    ranges |= {area: under(keys.under(area), only="keys") for area in _KEYS_ONLY}
    snapshot = etcd.read([*ranges.values(), reader.pause_range()])
    entries = {area: snapshot.found[key_range].entries for area, key_range in ranges.items()}
    groups: dict[str, dict[str, Any]] = {}

    def group_of(entry: Entry) -> dict[str, Any]:
        return group_named(keys.parts(entry)[0])

    def group_named(name: str) -> dict[str, Any]:
        empty = {"max_unavailable": 1, "members": 0, "holders": [], "halts": [], "down": [], "queue": []}
        return groups.setdefault(name, empty)

    alive = {keys.parts(entry)[-1] for entry in entries[Area.ALIVE]}
    records = {keys.parts(entry)[-1]: _record(entry, reader) for entry in entries[Area.HOST]}
    for name in {name for record in records.values() for name in record.groups}:
        limits = (record.groups[name] for record in records.values() if name in record.groups)
        group_named(name)["max_unavailable"] = min(limits)
    for entry in entries[Area.MEMBER]:
        group_of(entry)["members"] += 1
    for entry in entries[Area.DOWN]:
        try:  # the key counts, whatever its value
            group = group_of(entry)
            down = ComponentRef(*keys.parts(entry, 3)[1:])._asdict() | {"reason": "unknown"}
            group["down"].append(down)
            down["reason"] = decode(Note, entry).text
        except MalformedError as error:
            reader.faults[entry.key] = error
    for entry in entries[Area.QUEUE]:
        with suppress(ValueError, OverflowError, OSError):
            _, rank, host, component = keys.parts(entry, 4)
            group_of(entry)["queue"].append({"host": host, "component": component, "deadline": date(float(rank))})
    for name in {keys.parts(entry)[0] for entry in entries[Area.SLOT]}:
        slots = (entry for entry in entries[Area.SLOT] if keys.parts(entry)[0] == name)
        for member, holder in reader.holders(slots).items():
            _add_holder(group_named(name), member, holder)
    pauses = {name: until for name, until in reader.pauses(snapshot).items() if until is None or until > now}
    return {
        "hosts": {name: _host(record, name in alive, date) for name, record in records.items()},
        "groups": dict(sorted(groups.items())),
        "pauses": [{"system": name or None, "until": date(until)} for name, until in pauses.items()],
        "faults": sorted(map(str, reader.faults.values())),
    }


def _add_holder(group: dict[str, Any], member: ComponentRef, holder: Holder) -> None:
    """Lists a member among the group's holders, and among its halts if it halts the group."""
    state = "cleared" if holder.cleared else "halted" if holder.halt else "begun" if holder.begun else "held"
    group["holders"].append(member._asdict() | {"state": state})
    if holder.halt:
        group["halts"].append(member._asdict() | {"reason": holder.halt})


def _record(entry: Entry, reader: Reader) -> HostRecord:
    """Returns a host's record. One that cannot be read is noted among the reader's faults, and taken as empty."""
    try:
        return decode(HostRecord, entry)
    except MalformedError as error:
        reader.faults[entry.key] = error
        return HostRecord()


def _host(record: HostRecord, live: bool, date: Callable[[float | None], str | None]) -> dict[str, Any]:
    systems = {
        name: {
            "deadline": date(summary.deadline),
            "next_rejuvenation": date(summary.start),
            "alerts": summary.alerts,
            "waiting": summary.waiting,
        }
        for name, summary in record.systems.items()
    }
    return {"live": live, "dry_run": record.dry_run, "clock_ahead_seconds": record.ahead, "systems": systems}
