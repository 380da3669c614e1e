"""The whole fleet, for `status --fleet`. This is the one reading that grows with it."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rejuvd.core.messages.fleet_slots import ComponentRef
from rejuvd.fleet.etcd import Entry, Etcd, under
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import Area, HostRecord, Keys, MalformedError, Note, decode

_WITH_VALUES = (Area.HOST, Area.SLOT, Area.DOWN)
_KEYS_ONLY = (Area.ALIVE, Area.MEMBER, Area.QUEUE)


def overview(etcd: Etcd, keys: Keys, now: float, date: Callable[[float | None], str | None]) -> dict[str, Any]:
    """`now` is by the fleet's clock, and `date` spells such a time."""
    reader = Reader(keys)
    ranges = {area: under(keys.under(area), only="keys" * (area in _KEYS_ONLY)) for area in _WITH_VALUES + _KEYS_ONLY}
    snapshot = etcd.read([*ranges.values(), reader.pause_range()])
    found = {area: snapshot.found[each].entries for area, each in ranges.items()}
    groups: dict[str, dict[str, Any]] = {}

    def group(entry: Entry) -> dict[str, Any]:
        return named(keys.parts(entry)[0])

    def named(name: str) -> dict[str, Any]:
        empty = {"max_unavailable": 1, "members": 0, "holders": [], "halts": [], "down": [], "queue": []}
        return groups.setdefault(name, empty)

    alive = {keys.parts(entry)[-1] for entry in found[Area.ALIVE]}
    records = {keys.parts(entry)[-1]: _record(entry, reader) for entry in found[Area.HOST]}
    for name in {name for record in records.values() for name in record.groups}:
        named(name)["max_unavailable"] = min(each.groups[name] for each in records.values() if name in each.groups)
    for entry in found[Area.MEMBER]:
        group(entry)["members"] += 1
    for entry in found[Area.DOWN]:
        try:  # the key counts, whatever its value
            group(entry)["down"].append(
                down := ComponentRef(*keys.parts(entry, 3)[1:])._asdict() | {"reason": "unknown"}
            )
            down["reason"] = decode(Note, entry).text
        except MalformedError as error:
            reader.faults[entry.key] = error
    for entry in found[Area.QUEUE]:
        with suppress(ValueError, OverflowError, OSError):
            _, rank, host, component = keys.parts(entry, 4)
            group(entry)["queue"].append({"host": host, "component": component, "deadline": date(float(rank))})
    for name in {keys.parts(entry)[0] for entry in found[Area.SLOT]}:
        for place, holder in reader.holders(each for each in found[Area.SLOT] if keys.parts(each)[0] == name).items():
            state = "cleared" if holder.cleared else "halted" if holder.halt else "begun" if holder.begun else "held"
            named(name)["holders"].append(place._asdict() | {"state": state})
            named(name)["halts"] += [place._asdict() | {"reason": holder.halt}] * bool(holder.halt)
    pauses = {name: until for name, until in reader.pauses(snapshot).items() if until is None or until > now}
    return {
        "hosts": {name: _host(record, name in alive, date) for name, record in records.items()},
        "groups": dict(sorted(groups.items())),
        "pauses": [{"system": name or None, "until": date(until)} for name, until in pauses.items()],
        "faults": sorted(map(str, reader.faults.values())),
    }


def _record(entry: Entry, reader: Reader) -> HostRecord:
    try:
        return decode(HostRecord, entry)
    except MalformedError as error:
        reader.faults[entry.key] = error
        return HostRecord()


def _host(record: HostRecord, live: bool, date: Callable[[float | None], str | None]) -> dict[str, Any]:
    systems = {
        name: {
            "deadline": date(each.deadline),
            "next_rejuvenation": date(each.start),
            "alerts": each.alerts,
            "waiting": each.waiting,
        }
        for name, each in record.systems.items()
    }
    return {"live": live, "dry_run": record.dry_run, "clock_ahead_seconds": record.ahead, "systems": systems}
