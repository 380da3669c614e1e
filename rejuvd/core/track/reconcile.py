"""Brings the state in line with settings that are new to it, after a start or a reload. Wear and origins stay."""

from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.trees import spelt
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.lives import Ending
from rejuvd.core.messages.events import EventKind
from rejuvd.core.state import EVERY_SYSTEM, ComponentState, RemoteState, SystemState
from rejuvd.core.track.lifecycle import end_life
from rejuvd.core.track.resources import followed_by
from rejuvd.core.track.spares import Roles


def reconcile(cycle: Cycle) -> None:
    priors = {pool: cycle.settings.model_of(members[0]) for pool, members in cycle.settings.pools.items()}
    cycle.learned = {
        pool: each for pool, each in cycle.learned.items() if pool in priors and each.prior == priors[pool]
    }
    removed = _components(cycle)
    _follow_renames(cycle)
    for name in cycle.systems.keys() - cycle.settings.systems.keys():
        cycle.answer(name, False, f"{name} was removed from the configuration.")
        del cycle.systems[name]
    known = {EVERY_SYSTEM, *cycle.systems, *cycle.settings.missions}
    cycle.pauses = {key: until for key, until in cycle.pauses.items() if key in known}
    for name in cycle.settings.systems:
        _system(cycle, name, removed)
    cycle.schedules.clear()
    cycle.forecast_jobs.clear()


def _components(cycle: Cycle) -> set[str]:
    """Under another locator a name is another component, which inherits nothing."""
    wanted, earlier = cycle.settings.components, cycle.before.settings
    removed = {
        name
        for name, old in cycle.components.items()
        if name not in wanted or cycle.settings.locator_of(name) != old.locator
    }
    ranks = {name: each.rank for name, each in cycle.components.items() if each.rank is not None}
    for name in sorted(removed):
        end_life(cycle, name, Ending.REMOVED, cycle.before.now)
        cycle.record(EventKind.CONFIGURATION, f"it was removed ({cycle.components.pop(name).locator})", component=name)
        cycle.statuses.pop(name, None)
        cycle.recent.pop(name, None)
        cycle.learned.pop(f"component {name}", None)
    for name, component in wanted.items():
        state = cycle.components.setdefault(name, ComponentState(cycle.settings.locator_of(name)))
        if name in cycle.settings.remote:
            cycle.put_component(name, replace(cycle.components[name], remote=state.remote or RemoteState(heard=False)))
        elif state.life:
            cycle.put_component(name, replace(cycle.components[name], life=state.life.under(cycle.model_of(name))))
        if name in cycle.resource_series:
            cycle.resource_series[name] = followed_by(component, cycle.resource_series[name])
        _keep_its_place(cycle, name, ranks)
        if earlier and name in earlier.components and earlier.components[name].levels != component.levels:
            cycle.recent.pop(name, None)
    roles = Roles(cycle)
    for name in cycle.settings.local:
        if cycle.components[name].spare_state and not roles.is_spare(name):
            cycle.put_component(name, replace(cycle.components[name], spare_state=None))
    return removed


def _keep_its_place(cycle: Cycle, name: str, ranks: Mapping[str, int]) -> None:
    """A place in a gate goes by the name."""
    gate, steered = cycle.settings.failover_gate_of.get(name, ()), cycle.settings.components[name].switched_by_balancer
    if not gate:
        cycle.put_component(
            name, replace(cycle.components[name], rank=None, weight_managed=False, may_be_serving=False)
        )
        return
    known = [ranks[each] for each in gate if each in ranks]
    may_be_serving = not steered and (cycle.components[name].may_be_serving or min(known, default=0) > 0)
    cycle.put_component(
        name,
        replace(
            cycle.components[name],
            rank=ranks.get(name),
            weight_managed=steered and bool(known),
            may_be_serving=may_be_serving,
        ),
    )


def _follow_renames(cycle: Cycle) -> None:
    """The same tree under a new name is the same system, with its pause and its halt."""
    gone = {cycle.systems[name].definition: name for name in cycle.systems.keys() - cycle.settings.systems.keys()}
    for new, system in cycle.settings.systems.items():
        if gone and new not in cycle.systems and (old := gone.pop(spelt(system.fails_when), None)):
            cycle.systems[new] = cycle.systems.pop(old)
            if old in cycle.pauses:
                cycle.pauses[new] = cycle.pauses.pop(old)
            cycle.renewals |= {
                name: replace(each, system=new) for name, each in cycle.renewals.items() if each.system == old
            }


def _system(cycle: Cycle, name: str, removed: set[str]) -> None:
    system = cycle.settings.systems[name]
    definition = spelt(system.fails_when)
    if name not in cycle.systems or all(
        each in removed or each not in cycle.before.components for each in system.members
    ):
        cycle.answer(name, False, f"{name} was changed in the configuration.")
        cycle.systems[name] = SystemState(definition, origin=cycle.now)
        cycle.stale_forecasts[name] = "rejuvd began to watch it"
        return
    cycle.stale_forecasts[name] = "the configuration changed"
    redefined = cycle.systems[name].definition != definition or not removed.isdisjoint(system.members)
    if redefined:
        cycle.put_system(name, replace(cycle.systems[name], definition=definition, cap=None, unrenewed=()))
    if rejuvenation := cycle.rejuvenation(name):
        kept = [
            each
            for each in system.members
            if each not in removed | system.outsiders and cycle.settings.components[each].restartable
        ]
        waiting = [each for each in rejuvenation.waiting if each in kept]
        done = [each for each in rejuvenation.done if each in kept]
        cycle.put_rejuvenation(name, replace(rejuvenation, waiting=tuple(waiting), done=tuple(done)))
