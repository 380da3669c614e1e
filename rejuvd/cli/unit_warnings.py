"""What systemd knows about a configuration's units that its operator should hear of."""

import difflib
from collections.abc import Iterator, Mapping
from dataclasses import replace

from rejuvd.config.draft import few
from rejuvd.config.fleet import host_name
from rejuvd.config.remedies import RELOAD
from rejuvd.config.section import Problem
from rejuvd.config.settings import Settings
from rejuvd.core.rejuvenate import collateral
from rejuvd.host.clients import systemd, unit_links
from rejuvd.host.errors import HostError

_MOST_SUGGESTIONS = 50  # each compares a name with that of every service


def warnings_about_units(settings: Settings) -> list[Problem]:
    """Returns the warnings about this host's units. Where there is no systemd to ask, there are none."""
    if settings.fleet:
        settings = replace(settings, host=host_name(settings.fleet))
    names = {name: each.unit for name, each in settings.local.items() if each.unit and not each.is_set}
    if not names:
        return []
    try:
        shown = systemd.show(sorted(set(names.values())))
        units = {name: shown[unit] for name, unit in names.items()}
        return [*_unknown(units), *_linked(settings, units), *_without_a_reload(settings, units)]
    except HostError:
        return []


def _unknown(units: Mapping[str, systemd.Unit]) -> Iterator[Problem]:
    """Yields a warning for each unit that systemd does not have, or cannot load."""
    unloaded = {name: unit for name, unit in units.items() if unit.load != "loaded"}
    services = systemd.service_names() if unloaded else []
    for count, (name, unit) in enumerate(unloaded.items()):
        if unit.load != "not-found":
            message = f"systemd cannot start {unit.name}, whose load state is {unit.load}."
        else:
            nearest = _nearest(unit.name, services) if count < _MOST_SUGGESTIONS else None
            message = f"systemd on this host has no {unit.name}.{f' Did you mean {nearest}?' if nearest else ''}"
        yield ("components", name, "unit"), message


def _without_a_reload(settings: Settings, units: Mapping[str, systemd.Unit]) -> Iterator[Problem]:
    """Yields a warning for each unit whose remedies have a `systemctl reload` that it does not offer."""
    for name, unit in units.items():
        component = settings.components[name]
        is_by_systemd = RELOAD in component.remedies and not (component.reload and component.reload.command)
        if is_by_systemd and unit.load == "loaded":
            answer = systemd.ask("systemctl", "show", "--property=CanReload", "--", unit.name)
            if answer.strip() == "CanReload=no":
                key = ("components", name, "remedies", component.remedies.index(RELOAD))
                yield key, f"{unit.name} has no ExecReload. Add one, or name the signal, as in {{reload: HUP}}."


def _nearest(wrong: str, services: list[str]) -> str | None:
    """Returns the service whose name is most like this one, if any is close. A template gets this one's instance."""
    stem = wrong.removesuffix(".service")
    instance = stem.partition("@")[2]
    names = (service.replace("@.", f"@{instance}.") for service in services if instance or "@." not in service)
    by_stem = {name.removesuffix(".service").lower(): name for name in names}
    close = difflib.get_close_matches(stem.lower(), by_stem, n=1)
    return by_stem[close[0]] if close else None


def _linked(settings: Settings, units: Mapping[str, systemd.Unit]) -> Iterator[Problem]:
    """Yields a warning for each unit that systemd would restart others with, unless `depends_on` says so already."""
    components = unit_links.components_restarted_with(units)
    followers = unit_links.restarted_with(units.values())
    watched = {unit.name for unit in units.values()}
    for name, unit in units.items():
        key = ("components", name, "unit")
        others = collateral.undeclared(settings, name, components.get(name, ()))
        if why := collateral.objection(settings, name, others):
            yield key, f"will not be restarted: {why}."
        elif others:
            yield key, f"systemd restarts {few(others)} with it. Say so with depends_on: {name}."
        unwatched = [
            other for other in followers.get(unit.name, ()) if other.endswith(".service") and other not in watched
        ]
        if unwatched:
            yield key, f"systemd restarts {few(unwatched)} with it, which rejuvd does not watch."
