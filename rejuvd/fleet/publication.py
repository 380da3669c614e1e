"""The keys that say what a host has and how it is, apart from its slots and its lives."""

from collections.abc import Iterator

from rejuvd.config.settings import Settings
from rejuvd.core.messages.fleet import FleetUpdate
from rejuvd.fleet.records import ALL, Area, HostRecord, Keys, Note
from rejuvd.fleet.session import Value


def values(keys: Keys, settings: Settings, update: FleetUpdate, lease: int, ahead: int) -> Iterator[tuple[str, Value]]:
    """Yields the keys that describe this host, with their values, in the order in which they must be written.

    Shared systems come first, since a live host without one would be taken to disagree. `ahead` is the seconds by which
    the host's wall clock is ahead of the fleet's clock.
    """
    assert settings.host
    assert settings.fleet
    host = settings.host
    for system, shared in update.systems.items():
        yield keys.of(Area.SHARE, system, host), Value(shared)
    for group, members in settings.groups.items():
        for name in members:
            if name in update.down:
                yield keys.of(Area.DOWN, group, host, name), Value(Note(update.down[name]))
            yield keys.of(Area.MEMBER, group, host, name), Value(Note())
            yield keys.of(Area.PRESENT, group, host, name), Value(Note(), lease)
    groups = {name: settings.fleet.groups[name].max_unavailable for name in settings.groups}
    yield keys.of(Area.HOST, ALL, host), Value(HostRecord(update.summaries, groups, update.dry_run, ahead))


def shared_models(settings: Settings) -> list[str]:
    """Returns the named models that this host learns, whose lives it pools with the other hosts."""
    return [model for members in settings.pools.values() if (model := settings.components[members[0]].model)]
