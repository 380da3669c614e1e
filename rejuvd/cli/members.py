"""Gives the sets of a configuration the members that run on this host now, for a command that has no daemon."""

from collections.abc import Iterable, Iterator, Mapping

from rejuvd.config.fleet import host_name
from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings


def with_running_members(settings: Settings) -> tuple[Settings, dict[str, str]]:
    """Returns the settings with those members, and why each set that has none is empty. Such a set counts as one."""
    if not settings.sets:
        return settings, {}
    from rejuvd.config.sets import with_members
    from rejuvd.core.state import State
    from rejuvd.core.track.sets import members_now
    from rejuvd.host.clock import Clock
    from rejuvd.host.sampler import Sampler

    sampler = Sampler(Clock())
    sampler.watch(settings.components)
    listings = sampler.list_sets(sample=True)
    sampler.watch({})
    empty = {
        name: listing.error or f"no running {component.kind} on this host matches {component.pattern}"
        for name, listing in listings.items()
        if not listing.running and (component := settings.components[name])
    }
    return with_members(settings, members_now(settings, State(), listings, 0.0)), empty


def for_a_preview(settings: Settings) -> Settings:
    """Returns the settings with those members, and prints a note on each set that has none."""
    from rejuvd.cli.files import print_notes

    settings, empty = with_running_members(settings)
    print_notes(f"the set {name} is taken to have one member, since {why}" for name, why in empty.items())
    return settings


def warnings_about_sets(settings: Settings, empty: Mapping[str, str]) -> Iterator[Problem]:
    """Yields a warning for each set that is empty, and for each member whose keys cannot be filled in."""
    for name, why in empty.items():
        if settings.components[name].runs_on in (None, settings.fleet and host_name(settings.fleet)):
            yield ("components", name, settings.components[name].kind), f"has no members now: {why}."
    for name, why in settings.unusable.items():
        yield ("components", name), f"its member {name} cannot be used, which holds back them all: {why}."


def at_their_sets(settings: Settings, problems: Iterable[Problem]) -> Iterator[Problem]:
    """Yields the problems, with those of a member moved to the key of its set, which is the one in the file."""
    for key, message in problems:
        is_of_a_member = key[:1] == ("components",) and key[1] in settings.set_of
        yield ((key[0], settings.set_of[str(key[1])], *key[2:]) if is_of_a_member else key), message
