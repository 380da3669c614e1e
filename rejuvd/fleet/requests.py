"""What an operator can ask of the whole fleet. Each function may raise `FleetError`."""

from collections.abc import Sequence

from rejuvd.config.quantities import counted
from rejuvd.fleet.etcd import MOST_OPERATIONS, Etcd, FleetError, Range, changed_at, delete, put, under
from rejuvd.fleet.own_keys import keys_of
from rejuvd.fleet.reading import Reader
from rejuvd.fleet.records import ALL, Area, Forgotten, Keys, Mark, Note, Pause, SlotRecord, encode

_MOST_FORGOTTEN = 1000  # hosts whose names are kept


def pause(etcd: Etcd, keys: Keys, system: str | None, until: float | None, by: str) -> None:
    """Pauses a system, or all with None, on every host. `until` is by the fleet's clock, and None means no end."""
    etcd.write([put(keys.of(Area.PAUSE, system or ""), encode(Pause(until, by)))])


def resume(etcd: Etcd, keys: Keys, system: str | None, now: float) -> str:
    """Ends the fleet's pause of a system, or every pause with None, and returns a message for the operator."""
    reader = Reader(keys)
    snapshot = etcd.read([reader.pause_range()])
    paused = {name for name, until in reader.pauses(snapshot).items() if until is None or until > now}
    if system and "" in paused:
        raise FleetError("every system is paused; run `rejuvd resume --fleet` without a name")
    pause_keys = [entry.key for entry in snapshot.found[reader.pause_range()].entries]
    _delete(etcd, [keys.of(Area.PAUSE, system)] if system else pause_keys)
    if not (system in paused if system else paused):
        return f"{system} was not paused across the fleet." if system else "Nothing was paused across the fleet."
    return f"Resumed {system or 'every system'} across the fleet."


def clear(etcd: Etcd, keys: Keys, group: str) -> str:
    """Writes off the members that halt a group, and deletes the group's records that are not rejuvd's.

    Returns a message for the operator.
    """
    reader, queue = Reader(keys), under(keys.under(Area.QUEUE, group))
    snapshot = etcd.read([*reader.group_ranges(group, MOST_OPERATIONS), queue])
    group_status = reader.group_status(snapshot, group, MOST_OPERATIONS)
    junk = [key for key, error in reader.faults.items() if not error.newer]
    junk += [entry.key for entry in snapshot.found[queue].entries if not entry.lease]
    _delete(etcd, junk)
    cleared = []
    revisions = {entry.key: entry.revision for found in snapshot.found.values() for entry in found.entries}
    for member in group_status.halts:
        begun_key = keys.of(Area.SLOT, group, *member, Mark.BEGUN)
        cleared_key = keys.of(Area.SLOT, group, *member, Mark.CLEARED)
        record = encode(SlotRecord(*group_status.holders[member].claim))
        if etcd.write([put(cleared_key, record)], [changed_at(begun_key, revisions.get(begun_key, 0))]) is None:
            raise FleetError(f"the rejuvenation of {member} has just changed; look at it again")
        cleared.append(str(member))
    sentences = []
    if junk:
        sentences.append(f"Deleted {counted(len(junk), 'malformed record')}.")
    if cleared:
        sentences.append(
            f"Cleared the halt of {group}. Until it is healthy again, {', '.join(cleared)} is not counted as down."
        )
    if newer := [error for error in reader.faults.values() if error.newer]:
        raise FleetError(f"{newer[0]}, or clear {group} from a host that reads it. {' '.join(sentences)}".rstrip(". "))
    return " ".join(sentences) or f"{group} is not halted."


def forget(etcd: Etcd, keys: Keys, host: str) -> str:
    """Deletes the keys of a silent host, and returns a message for the operator."""
    alive = keys.of(Area.ALIVE, ALL, host)
    entry, host_keys = etcd.read([Range(alive)]).one(alive), keys_of(etcd, keys, host)
    if entry and entry.lease:
        raise FleetError(f"{host} is not silent; stop its daemon, and wait for its lease to end")
    if not host_keys:
        raise FleetError(f"the fleet has no host {host!r}; `rejuvd status --fleet` lists them")
    _note_as_forgotten(etcd, keys, host)
    for start in range(0, len(host_keys), MOST_OPERATIONS):
        part = host_keys[start : start + MOST_OPERATIONS]
        if etcd.write(list(map(delete, part)), [changed_at(alive, entry.revision if entry else 0)]) is None:
            raise FleetError(f"{host} has just come back")
    for key in host_keys:
        if key.startswith(keys.under(Area.LIVES)):
            etcd.write([put(keys.stamp_of(key), encode(Note()))])
    return f"Forgot {host}, with its slots, its halts and its lives."


def _note_as_forgotten(etcd: Etcd, keys: Keys, host: str) -> None:
    """Adds a host to the forgotten ones, so that no host which still remembers it takes its records for lost."""
    key = keys.of(Area.FORGOTTEN)
    while True:
        snapshot = etcd.read([Range(key)])
        hosts = (*(other for other in Reader(keys).forgotten(snapshot) if other != host), host)
        unchanged = changed_at(key, entry.revision if (entry := snapshot.one(key)) else 0)
        if etcd.write([put(key, encode(Forgotten(hosts[-_MOST_FORGOTTEN:])))], [unchanged]):
            return


def _delete(etcd: Etcd, keys: Sequence[str]) -> None:
    for start in range(0, len(keys), MOST_OPERATIONS):
        etcd.write(list(map(delete, keys[start : start + MOST_OPERATIONS])))
