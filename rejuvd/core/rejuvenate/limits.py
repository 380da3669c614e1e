"""How often one component may be restarted: `min_interval` and `max_per_day`.

A value that the operator wrote holds. A default is there to stop a loop, and not to let a service die, so it gives way
to a death that is really foreseen. A restart that is in time hides whether it was needed, so the default of
`max_per_day` gives way only for a day after each such death. Then it holds one run back, which either dies and renews
the evidence, or lives on and ends the restarts.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from rejuvd.config.quantities import DAY, counted, format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure.signals import JVM_HEAP
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import Condition
from rejuvd.core.state import Alert, Hold
from rejuvd.core.track import failures
from rejuvd.core.track.threats import threats_to

_EVIDENCE_LASTS = DAY
_EARLIEST_SHARE = 1 / 3  # of the age at a foreseen death. A restart for it may be planned that early, and none earlier
_HEAP_LAG_IN_SAMPLES = 2  # a JVM's live heap is a low-water mark, so it reads what was live a little earlier


class Limit(NamedTuple):
    """A limit of one system that holds a component back."""

    key: str
    system: str
    is_written: bool
    until: float
    hold: Hold


def holds_on(cycle: Cycle, name: str) -> Iterator[Hold]:
    """Yields a hold for each limit that stands against a restart of the component for its own sake."""
    return (limit.hold for limit in reached(cycle, name, renewed=name))


def reached(cycle: Cycle, name: str, *, renewed: str) -> Iterator[Limit]:
    """Yields `max_per_day` and `min_interval`, where reached. Of its systems', the one that holds longest counts.

    `renewed` is the component that needs the restart, to whose death a default gives way: this one, or one that systemd
    would restart it with.
    """
    if not cycle.components[name].restarts:
        return
    for limit_of in (_max_per_day, _min_interval):
        of_each_system = (limit_of(cycle, name, system, renewed) for system in cycle.settings.systems_of[name])
        if limit := max(filter(None, of_each_system), key=lambda limit: limit.until, default=None):
            yield limit


def is_past_max_per_day(cycle: Cycle, name: str) -> bool:
    """Says whether the component has had more restarts in a day than one of its systems would ordinarily allow."""
    most = min(cycle.settings.systems[system].max_per_day for system in cycle.settings.systems_of[name])
    return sum(time > cycle.now - DAY for time in cycle.components[name].restarts) > most


def count_restart(cycle: Cycle, name: str) -> None:
    """Counts a restart now against the component's limits, and forgets those that no limit looks at."""
    most = max(cycle.settings.systems[system].max_per_day for system in cycle.settings.systems_of[name])
    recent = [time for time in cycle.components[name].restarts[-most:] if time > cycle.now - DAY]
    cycle.put_component(name, replace(cycle.components[name], restarts=(*recent, cycle.now)))


def uncount_restart(cycle: Cycle, name: str) -> None:
    """Takes back the last restart that was counted, because it did not take place."""
    cycle.put_component(name, replace(cycle.components[name], restarts=cycle.components[name].restarts[:-1]))


def _max_per_day(cycle: Cycle, name: str, system: str, renewed: str) -> Limit | None:
    definition, restarts = cycle.settings.systems[system], cycle.components[name].restarts
    most, is_written = definition.max_per_day, definition.gives("max_per_day")
    if len(restarts) < most or cycle.now >= (allowed := restarts[-most] + DAY):
        return None
    until = allowed if is_written else min(allowed, _when_max_per_day_gives_way(cycle, renewed))
    if cycle.now >= until:
        return None
    had = f"{name} has had its max_per_day of {counted(most, 'restart')}"
    if until < allowed:
        hold = Hold(f"{had}, and is restarted only shortly before it would fail", until)
    else:
        hold = Hold(f"{had}; the next is allowed at {cycle.date(until)}", until, Alert.RESTART_LIMIT)
    return Limit("max_per_day", system, is_written, until, hold)


def _when_max_per_day_gives_way(cycle: Cycle, name: str) -> float:
    """Returns the time from which the default lets the component be restarted in spite of it, which may be never.

    One that is down may be started, since the restarts that kept it alive must not be what keeps it down. A crash loop
    ends that, because its deaths soon take the place of those that are the evidence.
    """
    component, deaths = cycle.components[name], failures.deaths_by_ageing(cycle, name)
    is_shown_lately = any(cycle.now - death.time < _EVIDENCE_LASTS for death in deaths)
    if component.condition is Condition.FAILED or _is_suspect(cycle, name):
        return -math.inf if is_shown_lately else math.inf
    has_died_at_a_limit = any(death.ran_out for death in deaths)  # which is measured, so it needs no new proof
    deadlines = [
        threat.deadline
        for threat in threats_to(cycle, name)
        if threat.cause is not Cause.RULE
        and not threat.trouble
        and (is_shown_lately or (threat.is_fatal and has_died_at_a_limit))
    ]
    if not deadlines or component.life is None:
        return math.inf
    return component.life.last_renewed + _EARLIEST_SHARE * (min(deadlines) - component.life.last_renewed)


def _min_interval(cycle: Cycle, name: str, system: str, renewed: str) -> Limit | None:
    definition = cycle.settings.systems[system]
    interval, is_written = definition.min_interval, definition.gives("min_interval")
    until = cycle.components[name].restarts[-1] + interval
    if cycle.now >= until:
        return None
    # After a restart that went wrong, the back-off takes the place of the default, and an operator can end the wait.
    if _went_wrong(cycle, renewed) and (not is_written or _is_resumed(cycle, renewed)):
        return None
    if renewed in cycle.settings.cold_gate_of and cycle.components[renewed].life is None:
        return None  # it is not started again, but replaced
    if not is_written:
        until = min(until, _when_min_interval_gives_way(cycle, renewed, interval))
    verb = "renewed" if cycle.settings.components[name].remedies else "restarted"
    hold = Hold(f"{name} was {verb} less than its min_interval of {format_duration(interval)} ago", until)
    return Limit("min_interval", system, is_written, until, hold) if cycle.now < until else None


def _when_min_interval_gives_way(cycle: Cycle, name: str, interval: float) -> float:
    """Returns the time from which the default lets the component be restarted in spite of it, which may be never.

    It does not hold back one that cannot live that long, and lets go of any other at the last moment before it would
    die. Until then a warm-up can still level off.
    """
    if failures.dies_within(cycle, name, interval):
        return -math.inf
    fatal = [threat for threat in threats_to(cycle, name) if threat.is_fatal and not threat.trouble]
    heap_lag = _HEAP_LAG_IN_SAMPLES * cycle.settings.daemon.sample_interval
    return min((threat.deadline - (heap_lag if threat.signal == JVM_HEAP else 0) for threat in fatal), default=math.inf)


def _is_suspect(cycle: Cycle, name: str) -> bool:
    return name in cycle.renewals and cycle.renewals[name].suspect


def _went_wrong(cycle: Cycle, name: str) -> bool:
    """Says whether the component's last restart has left it unhealthy, or in its old life."""
    life, restarts = cycle.components[name].life, cycle.components[name].restarts
    old_life_goes_on = life and restarts and max([life.seen_from, *life.reloads]) < restarts[-1] - 1
    return bool(old_life_goes_on) or _is_suspect(cycle, name)


def _is_resumed(cycle: Cycle, name: str) -> bool:
    """Says whether an operator has ended the back-off of a halted system that the component is in."""
    systems = (cycle.systems[system] for system in cycle.settings.systems_of[name])
    return any(system.halt and not system.failed_steps for system in systems)
