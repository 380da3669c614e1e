"""All that makes one component due by itself: a leak, a signal past its limit, a rule, or what its deaths teach."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.outlook import LIKELY
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import CeilingSource, Condition, Usage
from rejuvd.core.state import Breach
from rejuvd.core.track import breaches, failures, futility, ladder, resources

NEEDS_A_RESTART = "only a restart would help, and its remedies have none"
_BEFORE_THE_FATAL_AGE = 0.95
_FATAL_CEILINGS = (CeilingSource.CGROUP, CeilingSource.RUNTIME)
_FATAL_LIMITS = ("jvm_heap", "address_space", "descriptors")


class Threat(NamedTuple):
    """One reason to restart a component, and the time by which that should be done."""

    cause: Cause
    reason: str
    deadline: float
    evidence: float  # how many seconds of this run it rests on
    is_urgent: bool = False  # it does not wait for a window
    trouble: str | None = None  # why a restart is not to be made for it
    is_fatal: bool = False  # the limit is one at which it really dies, and not one that an operator chose
    likely_at: float = -math.inf  # from when a failure is more likely than not. Only that is cause for an alert
    signal: str = ""  # the one that it comes of, if any
    breach: Breach | None = None  # set if that stands too high already


def threats_to(cycle: Cycle, name: str) -> list[Threat]:
    """Returns the threats to a running component, the most pressing first."""
    component = cycle.components[name]
    is_quiet = not (component.leaking or component.deaths or cycle.evidence_of(name).deaths or name in cycle.breaches)
    if is_quiet or component.condition is not Condition.UP:
        return []
    threats = [*_leaks(cycle, name), *_lessons(cycle, name), *_breaches(cycle, name)]
    threats = [threat._replace(trouble=_lacks_a_remedy(cycle, name, threat) or threat.trouble) for threat in threats]
    return sorted(threats, key=lambda threat: threat.deadline)


def _lacks_a_remedy(cycle: Cycle, name: str, threat: Threat) -> str | None:
    """Returns why rejuvd has no remedy for this threat, or None if it has one."""
    if not cycle.settings.components[name].renewable:
        return "it has no restart command"
    if not ladder.may_be_restarted(cycle, name) and (not threat.signal or ladder.has_none_left(cycle, name)):
        return NEEDS_A_RESTART
    return None


def _leaks(cycle: Cycle, name: str) -> Iterator[Threat]:
    for signal, series in cycle.resource_series.get(name, {}).items():
        if (leak := series.leak) and leak.deadline:
            reason = f"{name} leaks: {resources.describe(cycle.settings.components[name], signal, leak)}"
            likely_at = leak.odds.time_of(LIKELY) if leak.odds else leak.deadline
            threat = _running_out(cycle, name, signal, reason, leak.deadline, leak.trend.span)
            yield threat._replace(likely_at=math.inf if likely_at is None else likely_at)


def _lessons(cycle: Cycle, name: str) -> Iterator[Threat]:
    life = cycle.components[name].life
    if life and (lesson := failures.fatal_age(cycle, name)):
        deadline = life.started + _BEFORE_THE_FATAL_AGE * lesson.least
        yield Threat(
            Cause.CLOCKWORK, f"{name} is expected to fail: {failures.age_in_words(lesson)}", deadline, lesson.least
        )


def _breaches(cycle: Cycle, name: str) -> Iterator[Threat]:
    """Yields a threat for each breach that calls for a restart, unless a restart has failed to cure it."""
    for key, breach in breaches.lasting(cycle, name).items():
        if breaches.calls_for_a_restart(breach) and key not in cycle.components[name].uncured:
            reason = f"{name} is due: {breaches.describe(cycle, name, breach)}"
            if rule := breach.rule:
                threat = Threat(Cause.RULE, reason, breach.since + rule.lasting, rule.lasting, rule.urgent)
            else:
                threat = _running_out(cycle, name, breach.signal, reason, breach.since, 0.0)
            yield threat._replace(signal=breach.signal, breach=breach)


def _running_out(cycle: Cycle, name: str, signal: str, reason: str, deadline: float, evidence: float) -> Threat:
    trouble = "its last restart freed none" if futility.is_futile(cycle, name, signal) else None
    is_fatal = has_a_fatal_limit(cycle, name, signal)
    return Threat(Cause.LEAK, reason, deadline, evidence, trouble=trouble, is_fatal=is_fatal, signal=signal)


def has_a_fatal_limit(cycle: Cycle, name: str, signal: str) -> bool:
    """Says whether the signal's limit is one at which the component really dies, and not one that an operator chose."""
    source = cycle.usage.get(name, Usage()).memory_limit_source
    return source in _FATAL_CEILINGS if signal == "memory" else signal in _FATAL_LIMITS
