"""The chance that a component or a system fails, if it is left alone, before its next window but one.

Wear and each thing that is foreseen are taken as independent, and all is counted from now, with the members as they are
seen to be. A system's risk is its fault tree over those of its members.
"""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from rejuvd.config.quantities import DAY
from rejuvd.config.systems import System
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.members import with_odds
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate.windows import far_enough_after, open_spans
from rejuvd.core.schedule import deadlines
from rejuvd.core.track import breaches, failures, resources, spares
from rejuvd.reliability.lifetime import Member
from rejuvd.reliability.solver import unreliability

_WITHOUT_WINDOWS = DAY
_FAILURES_COUNT_FOR = 7 * DAY
_AROUND_A_FATAL_AGE = 0.02  # of that age, by which the next death may lie outside those that were seen


class Foreseen(NamedTuple):
    """What may end a component's run, beside its wear."""

    leaks: Mapping[str, Odds]  # by signal
    fatal_age: Odds | None = None  # where it dies like clockwork

    @property
    def odds(self) -> list[Odds]:
        return [*self.leaks.values(), *filter(None, [self.fatal_age])]


class ComponentRisk(NamedTuple):
    """The chance that a component fails between now and `until`, by each cause alone."""

    until: float
    of_age: float  # by its model, or at the age at which it has died before
    of_signals: Mapping[str, float]

    @property
    def of_leaks(self) -> float:
        return _any_of(self.of_signals.values())

    @property
    def chance(self) -> float:
        return _any_of((self.of_age, self.of_leaks))


def foreseen_for(cycle: Cycle, name: str) -> Foreseen:
    """Returns what is foreseen for a component. Only its own host knows of anything, and only while it is up."""
    component = cycle.components[name]
    if component.life is None or component.remote or component.condition is not Condition.UP:
        return Foreseen({})
    leaks = {signal: odds for signal, odds in resources.odds_of(cycle, name).items() if odds.times[-1] > cycle.now}
    if (lesson := failures.fatal_age(cycle, name)) is None:
        return Foreseen(leaks)
    ages = (0.0, (1 - _AROUND_A_FATAL_AGE) * lesson.least, (1 + _AROUND_A_FATAL_AGE) * lesson.most)
    count = len(lesson.deaths)
    again = (count + 1) / (count + 2)  # Laplace's rule of succession
    return Foreseen(leaks, Odds(tuple(component.life.started + age for age in ages), (0.0, 0.0, again)))


def foreseen_in(cycle: Cycle, system: str) -> dict[str, Foreseen]:
    """Returns what is foreseen for those of a system's members for which anything is."""
    members = cycle.settings.systems[system].members
    return {member: foreseen for member in members if (foreseen := foreseen_for(cycle, member)).odds}


def horizon_of(cycle: Cycle, system: str) -> float:
    """Returns when the system's next window but one opens, where one that is open is the next; or a day from now."""
    definition, wall = cycle.settings.systems[system], cycle.now + cycle.skew
    if definition.windows:
        far_enough = far_enough_after(definition, far_enough_after(definition, wall))
        if len(coming := open_spans(definition, wall, far_enough)) > 1:
            return coming[1].opens - cycle.skew
    return cycle.now + _WITHOUT_WINDOWS


def component_risk(cycle: Cycle, name: str) -> ComponentRisk | None:
    """Returns the component's risk, by the windows of the system that restarts it."""
    return risk_until(
        cycle, name, foreseen_for(cycle, name), horizon_of(cycle, cycle.settings.system_in_charge_of(name))
    )


def risk_until(cycle: Cycle, name: str, foreseen: Foreseen, until: float) -> ComponentRisk | None:
    """Returns the component's risk, or None if it is not up on this host, or there is nothing to go by."""
    component, model = cycle.components[name], cycle.model_of(name)
    life = component.life
    if life is None or component.remote or component.condition is not Condition.UP:
        return None
    if not foreseen.leaks and _has_run_out(cycle, name):
        return None
    if not (model or foreseen.odds or _is_seen_to_be_safe(cycle, name)):
        return None

    def chance_of(odds: Odds) -> float:
        return float(odds.between(cycle.now, np.array([until]))[0])

    of_wear = -math.expm1(life.wear_at(cycle.now, model) - life.wear_at(until, model))
    of_age = _any_of((of_wear, chance_of(foreseen.fatal_age) if foreseen.fatal_age else 0.0))
    return ComponentRisk(until, of_age, {signal: chance_of(odds) for signal, odds in foreseen.leaks.items()})


def _has_run_out(cycle: Cycle, name: str) -> bool:
    """Says whether a component that has no odds left is past a ceiling, or is known to leak all the same."""
    is_past = any(breach.rule is None for breach in breaches.lasting(cycle, name).values())
    return is_past or cycle.components[name].leaking is not None


def _is_seen_to_be_safe(cycle: Cycle, name: str) -> bool:
    """Says whether there are grounds for a risk of 0, where a component has no model and nothing is foreseen.

    There are none if it is not followed, has run out, or has lately failed for a cause that was not seen.
    """
    unforeseen = (death.time for death in cycle.components[name].deaths if not death.ran_out)
    if any(cycle.now - time < _FAILURES_COUNT_FOR for time in unforeseen):
        return False
    return bool(cycle.resource_series.get(name)) and not _has_run_out(cycle, name)


def system_risk(cycle: Cycle, name: str, foreseen: Mapping[str, Foreseen]) -> float | None:
    """Returns the system's risk, or None if it is down, has nothing to go by, or has a tree that needs a worker."""
    system, until = cycle.settings.systems[name], horizon_of(cycle, name)
    if only := _only_member(cycle, system):
        risk = risk_until(cycle, only, foreseen.get(only, Foreseen({})), until)
        return risk.chance if risk else None
    is_read = all(cycle.components[member].condition is not Condition.UNKNOWN for member in system.members)
    if not (system.is_direct and is_read) or cycle.schedules[name].forecast.constant == 0:
        return None
    if not foreseen and not any(map(cycle.model_of, system.members)):
        running = (member for member in system.members if cycle.components[member].condition is Condition.UP)
        return 0.0 if all(_is_seen_to_be_safe(cycle, member) for member in running) else None
    members = members_with(cycle, name, foreseen, cycle.now, until)
    return unreliability(spares.tree_of(cycle, system.fails_when), members, until - cycle.now)


class Chances(NamedTuple):
    """The risks of all the systems, and of all this host's components, by name."""

    systems: Mapping[str, float | None]
    components: Mapping[str, float | None]


def chances_of(cycle: Cycle) -> Chances:
    """Returns every risk. That of a component which is a system by itself is worked out once for both."""
    settings = cycle.settings
    components = {name: risk.chance if (risk := component_risk(cycle, name)) else None for name in settings.local}
    systems = {}
    for name, system in settings.systems.items():
        only = _only_member(cycle, system)
        if only in components and settings.systems_of[only] == (name,):
            systems[name] = components[only]
        else:
            systems[name] = system_risk(cycle, name, foreseen_in(cycle, name))
    return Chances(systems, components)


def _only_member(cycle: Cycle, system: System) -> str:
    """Returns the component whose risk is that of the whole system, or "" if there is none."""
    only = system.fails_when
    return only if isinstance(only, str) and cycle.components[only].spare_state is None else ""


def members_with(
    cycle: Cycle, system: str, foreseen: Mapping[str, Foreseen], origin: float, until: float
) -> dict[str, Member]:
    """Returns the members as the solver takes them from `origin` to `until`, with all that is foreseen."""
    return {
        name: with_odds(member, foreseen[name].odds if name in foreseen else (), origin, cycle.now, until)
        for name, member in deadlines.inputs_of(cycle, system).items()
    }


def _any_of(chances: Iterable[float]) -> float:
    """Returns the chance of at least one of these independent events, in a way that keeps the digits of a small one."""
    total = 0.0
    for chance in chances:
        total += (1 - total) * chance
    return total
