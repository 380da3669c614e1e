"""Brings the state in line with settings that are new to it, after a start or a reload. Wear and origins stay."""

from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.trees import spelt
from rejuvd.core.cycle import Turn
from rejuvd.core.measure.lives import Ending
from rejuvd.core.messages.events import Kind
from rejuvd.core.state import EVERY_SYSTEM, ComponentState, Mirror, SystemState
from rejuvd.core.track.lifecycle import end_life
from rejuvd.core.track.resources import followed_by
from rejuvd.core.track.spares import Roles


def reconcile(turn: Turn) -> None:
    priors = {pool: turn.settings.model_of(members[0]) for pool, members in turn.settings.pools.items()}
    turn.learned = {pool: each for pool, each in turn.learned.items() if pool in priors and each.prior == priors[pool]}
    removed = _components(turn)
    _follow_renames(turn)
    for name in turn.systems.keys() - turn.settings.systems.keys():
        turn.answer(name, False, f"{name} was removed from the configuration.")
        del turn.systems[name]
    known = {EVERY_SYSTEM, *turn.systems, *turn.settings.missions}
    turn.pauses = {key: until for key, until in turn.pauses.items() if key in known}
    for name in turn.settings.systems:
        _system(turn, name, removed)
    turn.outlooks.clear()
    turn.questions.clear()


def _components(turn: Turn) -> set[str]:
    """Under another locator a name is another component, which inherits nothing."""
    wanted, earlier = turn.settings.components, turn.before.settings
    removed = {
        name
        for name, old in turn.components.items()
        if name not in wanted or turn.settings.locator_of(name) != old.locator
    }
    ranks = {name: each.rank for name, each in turn.components.items() if each.rank is not None}
    for name in sorted(removed):
        end_life(turn, name, Ending.REMOVED, turn.before.now)
        turn.record(Kind.CONFIGURATION, f"it was removed ({turn.components.pop(name).locator})", component=name)
        turn.sightings.pop(name, None)
        turn.recent.pop(name, None)
        turn.learned.pop(f"component {name}", None)
    for name, component in wanted.items():
        state = turn.components.setdefault(name, ComponentState(turn.settings.locator_of(name)))
        if name in turn.settings.remote:
            turn.update_component(name, mirror=state.mirror or Mirror(heard=False))
        elif state.life:
            turn.update_component(name, life=state.life.under(turn.model_of(name)))
        if name in turn.tracks:
            turn.tracks[name] = followed_by(component, turn.tracks[name])
        _keep_its_place(turn, name, ranks)
        if earlier and name in earlier.components and earlier.components[name].levels != component.levels:
            turn.recent.pop(name, None)
    roles = Roles(turn)
    for name in turn.settings.local:
        if turn.components[name].standing and not roles.is_spare(name):
            turn.update_component(name, standing=None)
    return removed


def _keep_its_place(turn: Turn, name: str, ranks: Mapping[str, int]) -> None:
    """A place in a gate goes by the name. In a dry run HAProxy gets its weights back, and goes by its own order."""
    gate, steered = turn.settings.failover_gate_of.get(name, ()), turn.settings.components[name].is_steered
    if not gate or (steered and turn.settings.daemon.dry_run):
        turn.update_component(name, rank=None, steered=False, doubted=False)
        return
    known = [ranks[each] for each in gate if each in ranks]
    doubted = not steered and (turn.components[name].doubted or min(known, default=0) > 0)
    turn.update_component(name, rank=ranks.get(name), steered=steered and bool(known), doubted=doubted)


def _follow_renames(turn: Turn) -> None:
    """The same tree under a new name is the same system, with its pause and its halt."""
    gone = {turn.systems[name].definition: name for name in turn.systems.keys() - turn.settings.systems.keys()}
    for new, system in turn.settings.systems.items():
        if gone and new not in turn.systems and (old := gone.pop(spelt(system.fails_when), None)):
            turn.systems[new] = turn.systems.pop(old)
            if old in turn.pauses:
                turn.pauses[new] = turn.pauses.pop(old)
            turn.renewals |= {
                name: replace(each, system=new) for name, each in turn.renewals.items() if each.system == old
            }


def _system(turn: Turn, name: str, removed: set[str]) -> None:
    system = turn.settings.systems[name]
    definition = spelt(system.fails_when)
    if name not in turn.systems or all(
        each in removed or each not in turn.before.components for each in system.members
    ):
        turn.answer(name, False, f"{name} was changed in the configuration.")
        turn.systems[name] = SystemState(definition, origin=turn.now)
        turn.changed[name] = "rejuvd began to watch it"
        return
    turn.changed[name] = "the configuration changed"
    redefined = turn.systems[name].definition != definition or not removed.isdisjoint(system.members)
    if redefined:
        turn.update_system(name, definition=definition, cap=None, unrenewed=())
    if rejuvenation := turn.rejuvenation(name):
        kept = [
            each
            for each in system.members
            if each not in removed | system.outsiders and turn.settings.components[each].restartable
        ]
        waiting = [each for each in rejuvenation.waiting if each in kept]
        done = [each for each in rejuvenation.done if each in kept]
        if turn.settings.daemon.dry_run:
            waiting = []
        turn.update_rejuvenation(name, waiting=tuple(waiting), done=tuple(done))
