"""Brings the state in line when members have joined or left a set, and touches nothing else."""

from collections.abc import Collection
from dataclasses import replace

from rejuvd.config.settings import Settings
from rejuvd.config.trees import spelt
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import Ending
from rejuvd.core.messages.events import EventKind
from rejuvd.core.track import origins, sets
from rejuvd.core.track.lifecycle import end_life


def regroup(cycle: Cycle, earlier: Settings) -> None:
    """Follows the sets from the `earlier` settings, which came of the same file."""
    settings = cycle.settings
    for name in [name for name in earlier.components if name not in settings.components]:
        _leave(cycle, name, earlier)
    sets.reconcile(cycle)
    joined = [name for name in settings.components if name not in earlier.components]
    for name in joined:
        cycle.components[name] = sets.new_component(cycle, name)
    for name, system in settings.systems.items():
        if system is not earlier.systems[name]:
            _redefine(cycle, name, earlier.systems[name].members, earlier.systems[name].single_points)
    for name in joined:
        if name in settings.set_of:
            origins.critical_event(cycle, name, f"{name} joined")


def _leave(cycle: Cycle, name: str, earlier: Settings) -> None:
    """Drops all that is kept of a member. It is done under the earlier settings, in which it still is one."""
    cycle.settings, settings = earlier, cycle.settings
    end_life(cycle, name, Ending.UNSEEN, cycle.components[name].since)
    if name in earlier.set_of:
        cycle.record(EventKind.STOP, f"it has left the set {earlier.set_of[name]}", component=name)
    cycle.settings = settings
    for kept in (cycle.components, cycle.statuses, cycle.usage, cycle.recent, cycle.breaches, cycle.resource_series):
        kept.pop(name, None)


def _redefine(cycle: Cycle, name: str, old_members: Collection[str], old_single_points: Collection[str]) -> None:
    """Gives a system its new tree. A member that has lost its redundancy by that is taken out of any rejuvenation."""
    definition, system = cycle.settings.systems[name], cycle.systems[name]
    members, set_of = set(definition.members), cycle.settings.set_of
    left_alone = {member for member in old_members if member in definition.single_points and member in set_of}
    left_alone.difference_update(old_single_points)
    for member in left_alone:
        cycle.put_set_state(member, shrank_at=cycle.now)

    def among(names: Collection[str], kept: Collection[str] = members) -> tuple[str, ...]:
        return tuple(member for member in names if member in kept)

    if rejuvenation := system.rejuvenation:
        restarted = {member for member, renewal in cycle.renewals.items() if renewal.has_restarted}
        spared = among(rejuvenation.waiting, left_alone - restarted)
        for member in spared:
            cycle.record(EventKind.WAITING, f"{name} goes on without renewing it, since it is now needed", name, member)
        waiting = among(rejuvenation.waiting, members.difference(spared))
        system = replace(system, rejuvenation=replace(rejuvenation, waiting=waiting, done=among(rejuvenation.done)))
    cycle.systems[name] = replace(
        system,
        definition=spelt(definition.fails_when),
        passed_over=among(system.passed_over),
        unrenewed=among(system.unrenewed),
        out_of_service={member: why for member, why in system.out_of_service.items() if member in members},
    )
    cycle.stale_forecasts[name] = "its members changed"
    cycle.schedules.pop(name, None)
    cycle.forecast_jobs.pop(name, None)
