"""Which units systemd restarts with another, because they have `Requires=`, `BindsTo=` or `PartOf=` on it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import TypeAlias

from rejuvd.host.clients.systemd import Unit, show

Show: TypeAlias = Callable[[Sequence[str]], Mapping[str, Unit]]


def restarted_with(units: Collection[Unit], show: Show = show) -> dict[str, list[str]]:
    """Returns, for each of these units that has any, the running units that systemd would restart with it.

    A restart is passed on from one unit to the next, also through targets and through units that do not run. Raises
    `HostError` if systemd cannot be asked about those.
    """
    known = {unit.name: unit for unit in units}
    while missing := sorted({name for unit in known.values() for name in unit.followers} - known.keys()):
        known |= show(missing)
    followers = {}
    for unit in units:
        reached = dict.fromkeys(unit.followers)
        waiting = list(reached)
        while waiting:
            further = [name for name in known[waiting.pop()].followers if name not in reached]
            reached |= dict.fromkeys(further)
            waiting += further
        if running := sorted(name for name in reached if name != unit.name and not known[name].is_down):
            followers[unit.name] = running
    return followers


def components_restarted_with(units: Mapping[str, Unit], show: Show = show) -> dict[str, tuple[str, ...]]:
    """Returns, for each component that has any, the others that systemd would restart with it, given each one's unit.

    Two components that name one unit go down together too.
    """
    if len(units) < 2:
        return {}
    components_of: dict[str, list[str]] = {}
    for name, unit in units.items():
        components_of.setdefault(unit.name, []).append(name)
    followers = restarted_with(units.values(), show)
    others = {}
    for name, unit in units.items():
        going_down = (unit.name, *followers.get(unit.name, ()))
        found = tuple(other for key in going_down for other in components_of.get(key, ()) if other != name)
        if found and not unit.is_down:
            others[name] = found
    return others
