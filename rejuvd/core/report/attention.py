"""What an operator should look at first. `status` and the page both lead with this list, so they cannot disagree."""

import shlex
from collections.abc import Iterable, Iterator, Mapping
from enum import StrEnum
from typing import NamedTuple

from rejuvd.config.quantities import DAY, counted, format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.samples import Condition
from rejuvd.core.report import status
from rejuvd.core.report.protection import Protection, ProtectionState, as_a_sentence
from rejuvd.core.track import cold_spares

RECENT = DAY  # for how long a failure is news


class Concern(StrEnum):
    """Why something needs attention, the most pressing first."""

    BLIND = "blind"
    AT_RISK = "at_risk"
    ALERT = "alert"
    FAILED = "failed"
    STOPPED = "stopped"
    PAUSED = "paused"


class Item(NamedTuple):
    concern: Concern
    name: str  # of a component or, for an alert or a pause, of a system
    headline: str
    why: str
    next_step: str


def items_of(cycle: Cycle, verdicts: Mapping[str, Protection | None], systems: Iterable[str]) -> list[Item]:
    """Returns at most one item for each of these systems, and for each component whose verdict is given.

    None may stand for the verdict on a component that is protected.
    """
    of_components = {name: item for name, verdict in verdicts.items() if (item := _of_component(cycle, name, verdict))}
    in_trouble = {name for name, item in of_components.items() if item.concern in (Concern.BLIND, Concern.AT_RISK)}
    of_systems = (next(_of_system(cycle, name, in_trouble), None) for name in systems)
    order = list(Concern)
    return sorted((*of_components.values(), *filter(None, of_systems)), key=lambda item: order.index(item.concern))


def _of_component(cycle: Cycle, name: str, verdict: Protection | None) -> Item | None:
    component = cycle.components[name]
    if verdict and verdict.state in (ProtectionState.BLIND, ProtectionState.AT_RISK):
        why = f"It{verdict.why.removeprefix(name)}" if verdict.why.startswith(f"{name} ") else verdict.why
        return Item(
            Concern(verdict.state), name, f"{name} is {verdict.state.replace('_', ' ')}", why, verdict.next_step
        )
    if recent := [death for death in component.deaths if cycle.now - death.time < RECENT]:
        again = f", and {counted(len(recent) - 1, 'time')} more within a day" if recent[1:] else ""
        headline = f"{name} failed {format_duration(cycle.now - recent[-1].time)} ago{again}"
        step = f"Look at its log, and at `rejuvd history --component {shlex.quote(name)} --kind failure`."
        return Item(Concern.FAILED, name, headline, as_a_sentence(cycle, recent[-1].cause), step)
    if (
        component.condition is Condition.STOPPED
        and not cold_spares.stands_by(cycle, name)
        and name not in cycle.renewals
    ):
        return Item(
            Concern.STOPPED, name, f"{name} is stopped", "rejuvd starts nothing that is.", "Start it when it is wanted."
        )
    if pauses := cycle.own_pauses(name):
        return _paused(cycle, name, pauses[0], cycle.pauses[pauses[0]])
    return None


def _of_system(cycle: Cycle, name: str, in_trouble: set[str]) -> Iterator[Item]:
    """Yields the system's alerts, unless a member's verdict tells of its trouble, and then any pause of its own."""
    if (alerts := cycle.systems[name].alerts) and in_trouble.isdisjoint(cycle.settings.systems[name].members):
        why = as_a_sentence(cycle, status.reason(cycle.settings, cycle.before, name))
        step = f"Run `rejuvd explain {shlex.quote(name)}` to see all that holds it back."
        yield Item(Concern.ALERT, name, f"{name} has an alert: {', '.join(alerts).replace('_', ' ')}", why, step)
    if name in cycle.pauses:
        yield _paused(cycle, name, name, cycle.pauses[name])
    if name in cycle.fleet_pauses:
        yield _paused(cycle, name, name, cycle.fleet_pauses[name], " --fleet")


def _paused(cycle: Cycle, name: str, key: str, until: float | None, option: str = "") -> Item:
    why = f"It is not restarted until {cycle.date(until) if until else 'it is resumed'}."
    step = f"Run `rejuvd resume {shlex.quote(key)}{option}` when it may be restarted again."
    return Item(Concern.PAUSED, name, f"{name} is paused", why, step)
