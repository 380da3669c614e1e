"""Keeps what is known of each component's remedies: which of them are ruled out, since they did not work."""

from dataclasses import replace

from rejuvd.config.quantities import DAY
from rejuvd.config.remedies import RELOAD, RESTART, RemedyConfig
from rejuvd.config.systems import Action
from rejuvd.core.cycle import Cycle
from rejuvd.core.state import RuledOut


def remedies_of(cycle: Cycle, name: str, system: str) -> tuple[RemedyConfig, ...]:
    """Returns the component's remedies, the gentlest first: its own, or else those of the system's action."""
    component, definition = cycle.settings.components[name], cycle.settings.systems[system]
    if component.remedies:
        return component.remedies
    if definition.action is Action.RELOAD:
        return (RELOAD, RESTART) if component.reload else (RESTART,)
    return (RemedyConfig(definition.remedy),)


def may_be_restarted(cycle: Cycle, name: str) -> bool:
    """Says whether the component's remedies let rejuvd end a run of it. Those of an operator may leave that out."""
    remedies = cycle.settings.components[name].remedies
    return not remedies or RESTART in remedies


def why_ruled_out(cycle: Cycle, name: str, remedy: RemedyConfig) -> str | None:
    ruling = cycle.components[name].ruled_out.get(str(remedy))
    return ruling.why if ruling and (ruling.until is None or cycle.now < ruling.until) else None


def has_none_left(cycle: Cycle, name: str) -> bool:
    """Says whether every one of the component's own remedies is ruled out. A restart never is."""
    remedies = cycle.settings.components[name].remedies
    return bool(remedies) and all(why_ruled_out(cycle, name, remedy) for remedy in remedies)


def rule_out(cycle: Cycle, name: str, remedy: str, why: str, *, for_good: bool) -> None:
    """Has the remedy of this name passed over: for a day or, `for_good`, until a new version or `forget`.

    The last remedy that a component has is ruled out for no more than a day. What does not work for one member of
    a set, for good, is passed over for all.
    """
    component, remedies = cycle.components[name], cycle.settings.components[name].remedies
    is_the_last = bool(remedies) and remedy == str(remedies[-1])
    ruling = RuledOut(why, None if for_good and not is_the_last else cycle.now + DAY)
    cycle.put_component(name, replace(component, relief=None))
    if for_good:
        cycle.put_set_state(name, ruled_out={**cycle.evidence_of(name).ruled_out, remedy: ruling})
    for member in cycle.settings.members_of(cycle.settings.set_of.get(name, name)) if for_good else (name,):
        known = cycle.components[member]
        cycle.put_component(member, replace(known, ruled_out={**known.ruled_out, remedy: ruling}))
    cycle.reschedule(name)


def next_review(cycle: Cycle, name: str) -> float | None:
    """Returns when a remedy of the component may next be tried again."""
    times = (ruling.until for ruling in cycle.components[name].ruled_out.values())
    return min((time for time in times if time is not None and time > cycle.now), default=None)


def note_death(cycle: Cycle, name: str, signal: str | None) -> None:
    """Rules out the last remedy if the signal that it seemed to relieve has run out before the next window."""
    relief = cycle.components[name].relief
    if relief and relief.signal == signal and cycle.now < relief.should_last_until:
        rule_out(cycle, name, relief.remedy, "it ran out all the same before it could be renewed again", for_good=True)


def reconcile(cycle: Cycle, name: str) -> None:
    """Drops the rulings on remedies that new settings no longer have."""
    component = cycle.components[name]
    if component.ruled_out:
        known = {str(remedy) for key in cycle.settings.systems_of[name] for remedy in remedies_of(cycle, name, key)}
        ruled_out = {remedy: ruling for remedy, ruling in component.ruled_out.items() if remedy in known}
        cycle.put_component(name, replace(component, ruled_out=ruled_out))
