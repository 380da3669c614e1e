"""Brings the state in line with settings that are new to it, after a start or a reload. Wear and origins stay."""

from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.sets import member_name
from rejuvd.config.trees import spelt
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import Ending
from rejuvd.core.messages.events import EventKind
from rejuvd.core.state import EVERY_SYSTEM, RemoteState, SystemState
from rejuvd.core.track import breaches, futility, ladder, sets
from rejuvd.core.track.lifecycle import end_life
from rejuvd.core.track.resources import followed_by
from rejuvd.core.track.spares import Roles


def reconcile(cycle: Cycle) -> None:
    priors = {pool: cycle.settings.model_of(members[0]) for pool, members in cycle.settings.pools.items()}
    cycle.learned = {
        pool: learned for pool, learned in cycle.learned.items() if pool in priors and learned.prior == priors[pool]
    }
    sets.reconcile(cycle)
    removed = _reconcile_components(cycle)
    _follow_renames(cycle)
    for name in cycle.systems.keys() - cycle.settings.systems.keys():
        cycle.answer(name, False, f"{name} was removed from the configuration.")
        del cycle.systems[name]
    known = {EVERY_SYSTEM, *cycle.systems, *cycle.settings.missions, *cycle.sets}
    of_members = tuple(member_name(name, "") for name in cycle.sets)  # which hold for one that comes back
    cycle.pauses = {key: until for key, until in cycle.pauses.items() if key in known or key.startswith(of_members)}
    for name in cycle.settings.systems:
        _reconcile_system(cycle, name, removed)
    cycle.schedules.clear()
    cycle.forecast_jobs.clear()
    cycle.backlog = {name: waiting for name, waiting in cycle.backlog.items() if name in cycle.systems}


def _reconcile_components(cycle: Cycle) -> set[str]:
    """Adds, updates and removes components to match the settings, and returns the names of those removed.

    Under another locator a name is another component, which inherits nothing.
    """
    wanted, earlier = cycle.settings.components, cycle.before.settings
    removed = {
        name
        for name, old in cycle.components.items()
        if name not in wanted or cycle.settings.locator_of(name) != old.locator
    }
    ranks = {name: component.rank for name, component in cycle.components.items() if component.rank is not None}
    for name in sorted(removed):
        _remove(cycle, name)
    for name, component in wanted.items():
        state = cycle.components[name] = cycle.components.get(name) or sets.new_component(cycle, name)
        if name in cycle.settings.remote:
            cycle.change_component(name, remote=state.remote or RemoteState(heard=False))
        elif state.life:
            cycle.change_component(name, life=state.life.under(cycle.model_of(name)))
        if name in cycle.resource_series:
            cycle.resource_series[name] = followed_by(component, cycle.resource_series[name])
        if cycle.components[name].leaking not in (None, *cycle.resource_series.get(name, ())):
            cycle.change_component(name, leaking=None)
        breaches.reconcile(cycle, name)
        futility.reconcile(cycle, name)
        ladder.reconcile(cycle, name)
        _keep_place_in_gate(cycle, name, ranks)
        if earlier and name in earlier.components and earlier.components[name].levels != component.levels:
            cycle.recent.pop(name, None)
    roles = Roles(cycle)
    for name in cycle.settings.local:
        if cycle.components[name].spare_state and not roles.is_spare(name):
            cycle.change_component(name, spare_state=None)
    return removed


def _remove(cycle: Cycle, name: str) -> None:
    end_life(cycle, name, Ending.REMOVED, cycle.before.now)
    locator = cycle.components.pop(name).locator
    cycle.statuses.pop(name, None)
    cycle.recent.pop(name, None)
    if name not in cycle.sets or cycle.sets[name].locator != locator:  # or else its set has members now
        cycle.record(EventKind.CONFIGURATION, f"it was removed ({locator})", component=name)
        cycle.learned.pop(f"component {name}", None)


def _keep_place_in_gate(cycle: Cycle, name: str, ranks: Mapping[str, int]) -> None:
    """Gives a component the rank that its name had in the failover order, even if its locator has changed."""
    component, gate = cycle.components[name], cycle.settings.failover_gate_of.get(name, ())
    by_balancer = cycle.settings.components[name].switched_by_balancer
    if not gate:
        cycle.change_component(name, rank=None, weight_managed=False, may_be_serving=False)
        return
    known_ranks = [ranks[member] for member in gate if member in ranks]
    may_be_serving = not by_balancer and (component.may_be_serving or min(known_ranks, default=0) > 0)
    weight_managed = by_balancer and bool(known_ranks)
    placed = replace(component, rank=ranks.get(name), weight_managed=weight_managed, may_be_serving=may_be_serving)
    cycle.put_component(name, placed)


def _follow_renames(cycle: Cycle) -> None:
    """Carries a system over to its new name, with its pause and its halt. The same tree is the same system."""
    gone = {cycle.systems[name].definition: name for name in cycle.systems.keys() - cycle.settings.systems.keys()}
    for new, system in cycle.settings.systems.items():
        if gone and new not in cycle.systems and (old := gone.pop(spelt(system.fails_when), None)):
            cycle.systems[new] = cycle.systems.pop(old)
            if old in cycle.pauses:
                cycle.pauses[new] = cycle.pauses.pop(old)
            cycle.renewals |= {
                name: replace(renewal, system=new) for name, renewal in cycle.renewals.items() if renewal.system == old
            }


def _reconcile_system(cycle: Cycle, name: str, removed: set[str]) -> None:
    """Starts a system afresh if it or all its members are new, and otherwise brings its state in line."""
    system = cycle.settings.systems[name]
    definition = spelt(system.fails_when)
    all_are_new = all(member in removed or member not in cycle.before.components for member in system.members)
    if name not in cycle.systems or all_are_new:
        cycle.answer(name, False, f"{name} was changed in the configuration.")
        cycle.systems[name] = SystemState(definition, origin=cycle.now)
        cycle.stale_forecasts[name] = "rejuvd began to watch it"
        return
    cycle.stale_forecasts[name] = "the configuration changed"
    redefined = cycle.systems[name].definition != definition or not removed.isdisjoint(system.members)
    if redefined:
        cycle.change_system(name, definition=definition, cap=None, unrenewed=())
    if rejuvenation := cycle.rejuvenation(name):
        kept = [
            member
            for member in system.members
            if member not in removed | system.outsiders and cycle.settings.may_renew(None, member)
        ]
        waiting = [member for member in rejuvenation.waiting if member in kept]
        done = [member for member in rejuvenation.done if member in kept]
        cycle.put_rejuvenation(name, replace(rejuvenation, waiting=tuple(waiting), done=tuple(done)))
