"""Who belongs to each set, and what its members hand on to one another.

A unit or a container joins when it is seen to run. It stays for as long as the core has business with it, and a little
longer, so that a restart or a new container under the same name is the same member.
"""

import re
from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.quantities import DAY, MINUTE
from rejuvd.config.sets import MAX_MEMBERS, member_name
from rejuvd.config.settings import Members, Settings
from rejuvd.config.wildcards import Instance
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import Condition, Listing
from rejuvd.core.state import ComponentState, SetState, State

HOLD_AFTER_SHRINKING = 10 * MINUTE
_STAYS_FOR_SAMPLES, _LEAST_STAY = 2, 5.0  # once it has stopped
_STAYS_FAILED = DAY


def members_now(settings: Settings, state: State, listings: Mapping[str, Listing], now: float) -> Members:
    """Returns the members of each set, given what runs. Past `MAX_MEMBERS`, those that have ended make way first."""
    linger = max(_STAYS_FOR_SAMPLES * settings.daemon.sample_interval, _LEAST_STAY)
    members = {}
    for name, of_set in settings.sets.items():
        stored, listing = state.sets.get(name), listings[name]
        earlier = stored.members if stored and stored.locator == of_set.stand_in.locator else {}
        running = {member_name(name, found.instance): found for found in listing.running}
        if listing.error or running == earlier:
            members[name] = earlier
            continue
        # Nobody leaves unseen: not at a start or a reload, and not before a look that follows a failed listing.
        all_stay = settings.as_loaded is None or (stored is not None and stored.is_unreadable)
        staying = [member for member in earlier if all_stay or member in running or _stays(state, member, now, linger)]
        in_use = [member for member in staying if member in running or _is_in_use(state, member)]
        chosen = list(dict.fromkeys((*in_use, *running, *staying)))[:MAX_MEMBERS]
        members[name] = {member: running.get(member) or earlier[member] for member in sorted(chosen, key=_by_number)}
    return members


def _is_in_use(state: State, member: str) -> bool:
    """Says whether the member ran at the last look, or is being renewed.

    One that did not come back from its restart stays too, or the others would be restarted in their turn.
    """
    component = state.components.get(member)
    runs = component is not None and component.life is not None and component.condition is not Condition.UNKNOWN
    return runs or member in state.renewals


def _stays(state: State, member: str, now: float, linger: float) -> bool:
    """Says whether a member that is not listed as running is still one."""
    if (component := state.components.get(member)) is None:
        return False
    if _is_in_use(state, member) or component.condition is Condition.STARTING:
        return True
    return now < component.since + (_STAYS_FAILED if component.condition is Condition.FAILED else linger)


def _by_number(name: str) -> list[tuple[int, str]]:
    """Returns a key by which api/9 comes before api/10."""
    return [(len(part) if part.isdigit() else 0, part) for part in re.split(r"([0-9]+)", name)]


def reconcile(cycle: Cycle) -> None:
    """Gives each set its state, with its present members. Under another wildcard it is another set."""
    sets = {}
    for name, of_set in cycle.settings.sets.items():
        stored, members = cycle.sets.get(name), cycle.settings.members.get(name, {})
        if stored is None or stored.locator != of_set.stand_in.locator:
            stored = SetState(of_set.stand_in.locator)
            cycle.learned.pop(f"component {name}", None)
        sets[name] = replace(stored, members=members, has_had_members=stored.has_had_members or bool(members))
    cycle.sets = sets


def new_component(cycle: Cycle, name: str) -> ComponentState:
    """Returns the state of a component that is new. A member of a set starts with what the others have shown."""
    component, shared = ComponentState(cycle.settings.locator_of(name)), cycle.set_state_of(name)
    if shared is None:
        return component
    version = shared.version if cycle.settings.components[name].container else ""  # units may run in other folders
    return replace(component, ruled_out=shared.ruled_out, forgotten=shared.forgotten, version=version)


def note_listings(cycle: Cycle, listings: Mapping[str, Listing]) -> None:
    """Notes which sets cannot be listed, and how many that run are no members, since their set is full."""
    for name, listing in listings.items():
        state = cycle.sets[name]
        left_out = _left_out(name, listing, state.members) if len(state.members) >= MAX_MEMBERS else 0
        if left_out and not state.left_out:
            reason = f"the set {name} is at its limit of {MAX_MEMBERS:,} members, so further ones are not watched"
            cycle.record(EventKind.CONFIGURATION, reason)
        left_out = state.left_out if listing.error else left_out
        if (left_out, bool(listing.error)) != (state.left_out, state.is_unreadable):
            cycle.sets[name] = replace(state, left_out=left_out, is_unreadable=bool(listing.error))


def _left_out(name: str, listing: Listing, members: Mapping[str, Instance]) -> int:
    return sum(member_name(name, found.instance) not in members for found in listing.running)


def alone_until(cycle: Cycle, name: str) -> float | None:
    """Returns until when a member is spared because its set has just shrunk, or None if it is not."""
    shared = cycle.set_state_of(name)
    if shared is None or shared.shrank_at is None or cycle.now >= shared.shrank_at + HOLD_AFTER_SHRINKING:
        return None
    is_needed = any(name in cycle.settings.systems[key].single_points for key in cycle.settings.systems_of[name])
    return shared.shrank_at + HOLD_AFTER_SHRINKING if is_needed else None
