"""The verdict on one component: whether rejuvd protects it, why, and what its operator should do next.

It never says "protected" without grounds. The checks are made worst first, and the first that finds something counts.
"""

import shlex
from collections.abc import Iterator
from enum import StrEnum
from itertools import chain
from typing import NamedTuple

from rejuvd.config.quantities import DAY, counted, format_duration, format_size
from rejuvd.core.cycle import Cycle
from rejuvd.core.measure import signals
from rejuvd.core.measure.deaths import Death
from rejuvd.core.messages.orders import Cause, Step
from rejuvd.core.messages.samples import CeilingSource, Condition
from rejuvd.core.rejuvenate import collateral, dry_run, guards, limits
from rejuvd.core.report.climbs import climbs_of
from rejuvd.core.schedule import start_times
from rejuvd.core.state import Alert
from rejuvd.core.track import cold_spares, failures, freezes, troubles
from rejuvd.core.track.threats import NEEDS_A_RESTART, Threat, has_a_fatal_limit, threats_to

_FAILURES_COUNT_FOR = 7 * DAY
_REPLACEMENTS_IN_A_DAY = 4
_NOTHING = "Nothing needs doing."
# What needs a restart more often than the default min_interval allows is past the default max_per_day too.
_LOOSER = {"min_interval": "min_interval: 30s, max_per_day: 1000", "max_per_day": "max_per_day: 1000"}


class ProtectionState(StrEnum):
    PROTECTED = "protected"  # rejuvd measures it, knows a ceiling, and may act in time
    WATCHING = "watching"  # it measures, but will not act
    AT_RISK = "at_risk"  # it is in trouble, or heading for a failure that rejuvd will not prevent
    BLIND = "blind"  # it cannot be measured


class Protection(NamedTuple):
    state: ProtectionState
    why: str
    next_step: str


class _Finding(NamedTuple):
    why: str  # a clause
    next_step: str  # a sentence


def protection_of(cycle: Cycle, name: str) -> Protection:
    """Returns the verdict on a component, in whole sentences."""
    return shortfall_of(cycle, name) or as_protected(cycle, name)


def shortfall_of(cycle: Cycle, name: str) -> Protection | None:
    """Returns the verdict on a component that is not protected, and None for one that is."""
    if host := cycle.settings.remote.get(name):
        return Protection(ProtectionState.WATCHING, f"It runs on {host}, which looks after it.", "Ask on that host.")
    checks = (
        (ProtectionState.BLIND, chain(_unmeasured(cycle, name), _rules_without_readings(cycle, name))),
        (
            ProtectionState.AT_RISK,
            chain(_cold_spare_trouble(cycle, name), _unwell(cycle, name), _unprevented(cycle, name)),
        ),
        (ProtectionState.AT_RISK, _outpaced(cycle, name)),
        (ProtectionState.AT_RISK, chain(_unforeseen(cycle, name), _too_late(cycle, name), _unexplained(cycle, name))),
        (ProtectionState.WATCHING, chain(_not_acted_on(cycle, name), _nothing_to_go_by(cycle, name))),
        (ProtectionState.WATCHING, _perhaps_too_late(cycle, name)),
    )
    for state, findings in checks:
        if finding := next(findings, None):
            return Protection(state, as_a_sentence(cycle, finding.why), finding.next_step)
    return None


def as_protected(cycle: Cycle, name: str) -> Protection:
    """Returns the verdict on a component that has no shortfall, with its grounds."""
    return Protection(
        ProtectionState.PROTECTED, as_a_sentence(cycle, _grounds(cycle, name)), _while_protected(cycle, name)
    )


def _while_protected(cycle: Cycle, name: str) -> str:
    """Returns the next step for a protected component, which is none unless it takes very many restarts."""
    if limits.is_past_max_per_day(cycle, name):
        forget = f"`rejuvd forget {shlex.quote(name)}`"
        return f"It needs more restarts than the default max_per_day, so mend the cause, and then run {forget}."
    return _NOTHING


def as_a_sentence(cycle: Cycle, clause: str) -> str:
    """Returns the clause as a sentence. A name at its start keeps its letter case."""
    first = clause.partition(" ")[0]
    is_name = first == "rejuvd" or first in cycle.components or first in cycle.systems
    return f"{clause if is_name else clause[0].upper() + clause[1:]}."


def _command(cycle: Cycle, verb: str, name: str) -> str:
    return f"`rejuvd {verb} {shlex.quote(cycle.settings.system_in_charge_of(name))}`"


def _unmeasured(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields why the component, or a signal that its protection rests on, cannot be read."""
    state, component, usage = cycle.components[name], cycle.settings.components[name], cycle.usage.get(name)
    if state.condition is Condition.UNKNOWN:
        yield _Finding(f"it cannot be read: {state.detail}", "Mend that, or the way that the configuration names it.")
    if name in cycle.sets and not cycle.sets[name].has_had_members:
        yield _Finding(state.detail, "Start one, or mend the name in the configuration. It is found by itself.")
    if usage is None or name in cycle.renewals:
        return
    wants_memory = component.leaks.memory and (
        component.kind != "promql" or (component.promql and component.promql.memory)
    )
    wants_signal = signals.is_followed(component, "signal")
    if (wants_memory and usage.memory is None) or (wants_signal and usage.signal is None):
        cause = cycle.statuses[name].detail or "no figure has come yet"
        what = "memory" if wants_memory and usage.memory is None else "leak signal"
        yield _Finding(
            f"its {what} cannot be measured: {cause}", "Mend that source, or give rejuvd the right to read it."
        )
    for signal, gauge in usage.gauges.items():
        if gauge.error and (signals.is_followed(component, signal) or component.has_rule_on(signal)):
            why = f"{signals.in_words(component, signal)} cannot be read: {gauge.error}"
            yield _Finding(why, "Mend that. Its other signals are still followed.")


def _rules_without_readings(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields each rule whose signal the component does not have, once it has had the time to show one."""
    component, life, usage = cycle.settings.components[name], cycle.components[name].life, cycle.usage.get(name)
    if component.restart_when and usage and life and cycle.now - life.seen_from > cycle.settings.startup_of(name):
        gauges = signals.signals_in(usage, component)
        for rule in component.restart_when:
            if rule.signal not in gauges:
                yield _Finding(
                    f"it has a rule on {rule.signal}, which gives no reading", "Mend that, or remove the rule."
                )


def _unwell(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields what is wrong with the component now."""
    state, renewal = cycle.components[name], cycle.renewals.get(name)
    if renewal and (renewal.step is Step.HALTED or renewal.stuck):
        halt = cycle.systems[renewal.system].halt if renewal.system in cycle.systems else None
        step = f"Look at its log, mend it, and run {_command(cycle, 'resume', name)}."
        yield _Finding(halt or "it has not come back healthy from its restart", step)
    if state.unhealthy and not renewal:
        why = f"it has not passed its health check since rejuvd renewed it: {state.unhealthy}"
        yield _Finding(why, "Look at its log, and mend it. rejuvd goes on checking it.")
    if state.condition is Condition.FAILED and not renewal:
        is_revived = cycle.settings.components[name].revive and not any(_not_acted_on(cycle, name))
        step = "rejuvd will start it again." if is_revived else "Start it again. With revive: true, rejuvd would."
        if name in cycle.settings.cold_gate_of and not any(_not_acted_on(cycle, name)):
            is_revived, step = True, "rejuvd will start a cold spare in its place."
        why = f"it has failed: {state.detail}"
        if is_revived and (limit := next(_limits(cycle, name, past=cycle.now), None)):
            why, step = f"{why}, and is not started yet since {limit.why}", limit.next_step
        yield _Finding(why, f"Look at its log for the cause. {step}")
    if (
        state.condition is Condition.STARTING
        and cycle.now - state.since > cycle.settings.components[name].restart_timeout
    ):
        yield _Finding(f"it has been starting for {format_duration(cycle.now - state.since)}", "Look at its log.")
    if uncured := troubles.not_cured(cycle, name):
        yield _Finding(
            uncured, f"Find the cause, or raise the figure. `rejuvd forget {shlex.quote(name)}` allows another try."
        )
    if (excess := troubles.past_its_ceiling(cycle, name)) and name not in cycle.renewals:
        rule = "{signal: memory, above: 95%, urgent: true}"
        step = f"Restart it, raise that limit, or add a rule under restart_when, such as {rule}."
        if threats_to(cycle, name) and (limit := next(_limits(cycle, name, past=cycle.now), None)):
            excess, step = f"{excess}, and {limit.why}", limit.next_step
        yield _Finding(excess, step)


def _unprevented(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields each failure that is foreseen, and that rejuvd will not be in time for."""
    if name in cycle.renewals:
        return
    for threat in threats_to(cycle, name):
        if obstacle := next(_obstacles(cycle, name, threat), None):
            yield _Finding(f"{threat.reason}, and {obstacle.why}", obstacle.next_step)
    for key in cycle.settings.systems_of[name]:
        system = cycle.systems[key]
        if Alert.OVERDUE in system.alerts and name not in cycle.settings.systems[key].outsiders:
            why = f"the restart of {key} is overdue: {start_times.why_overdue(cycle, key)}"
            yield _Finding(why, f"Run {_command(cycle, 'explain', name)} to see all that holds it back.")


def _outpaced(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields a finding if the leak of its last run is back, and will fill it again before a limit allows a restart."""
    if name in cycle.renewals or not cycle.components[name].leaked:
        return
    for climb in climbs_of(cycle, name):
        if climb.leak_runs_out is not None:
            left = format_duration(max(climb.leak_runs_out - cycle.now, 0))
            may_give_way = has_a_fatal_limit(cycle, name, climb.signal) or bool(failures.deaths_by_ageing(cycle, name))
            for limit in _limits(cycle, name, past=climb.leak_runs_out, only_written=may_give_way):
                why = f"it leaks again: {climb.words}, which it will reach in about {left}, and {limit.why}"
                yield _Finding(why, limit.next_step)


def _obstacles(cycle: Cycle, name: str, threat: Threat) -> Iterator[_Finding]:
    """Yields what keeps rejuvd from restarting the component for this threat before its deadline."""
    key = cycle.settings.system_in_charge_of(name)
    yield from _not_acted_on(cycle, name, until=threat.deadline)
    if threat.trouble == NEEDS_A_RESTART:
        yield _Finding(threat.trouble, "Add restart to its remedies, or restart it yourself.")
    elif threat.trouble:
        yield _Finding(threat.trouble, "Free it by other means, or raise the limit.")
    yield from _limits(cycle, name, past=threat.deadline)
    if trouble := start_times.start_for(cycle, key, name, threat, (name,)).trouble:
        yield _Finding(trouble, _way_round(cycle, name, trouble))
    system = cycle.systems[key]
    needs_an_operator = Alert.NO_REDUNDANCY in system.alerts or Alert.HALTED in system.alerts
    if system.waiting and (needs_an_operator or cycle.now >= threat.deadline):
        yield _Finding(f"its restart waits: {system.waiting}", f"Run {_command(cycle, 'explain', name)} to see why.")


def _way_round(cycle: Cycle, name: str, why_late: str) -> str:
    if why_late != start_times.NO_WINDOW:
        return "Shorten the blackout, or add a rule with urgent: true under restart_when."
    return f"Run {_command(cycle, 'rejuvenate --outside-windows', name)}, or set outside_windows."


def _perhaps_too_late(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields each leak whose deadline comes before the next window, while it is still more likely to stop."""
    for threat in threats_to(cycle, name) if name not in cycle.renewals else ():
        system = cycle.settings.system_in_charge_of(name)
        start = start_times.start_for(cycle, system, name, threat, (name,)).start_time
        if threat.cause is Cause.LEAK and start and start.start > max(threat.deadline, cycle.now):
            late = start_times.why_late(cycle, system, threat.deadline)
            why = f"{threat.reason}. That may yet stop, but if it does not, {late}"
            yield _Finding(why, _way_round(cycle, name, late))


def _limits(cycle: Cycle, name: str, *, past: float, only_written: bool = False) -> Iterator[_Finding]:
    """Yields each limit that holds the component back beyond the time `past`, with whose limit that is."""
    for member in (name, *collateral.restarted_with(cycle, name)):
        link = "" if member == name else f"systemd would restart {member} with it, and "
        for limit in (limit for limit in limits.reached(cycle, member, renewed=name) if limit.until > past):
            if limit.is_written:
                change = "raise" if limit.key == "max_per_day" else "lower"
                step = f"The {limit.key} that is written for the system {limit.system} always holds, so {change} it"
            elif only_written:
                continue
            else:
                line = f"`defaults: {{system: {{{_LOOSER[limit.key]}}}}}`"
                step = f"Let rejuvd act more often, with a line such as {line} and a reload"
            yield _Finding(link + limit.hold.reason, f"{step}, or mend the cause.")


def _too_late(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields a finding if the component has died of what rejuvd follows, with no restart in time since."""
    component = cycle.components[name]
    since = max([cycle.now - _FAILURES_COUNT_FOR, component.forgotten or 0.0, *component.restarts])
    if missed := [
        death for death in component.deaths if death.time > since and (death.ran_out or death.despite_a_lesson)
    ]:
        death = missed[-1]
        subject = signals.in_words(cycle.settings.components[name], death.ran_out) if death.ran_out else None
        cause = f"when {subject} reached its limit" if subject else "though rejuvd had learned to expect a failure"
        step = (
            "See whether `rejuvd history --kind waiting` names what held its restart. If not, shorten sample_interval."
        )
        why = f"it failed {format_duration(cycle.now - death.time)} ago, {cause}"
        if limit := next(_limits(cycle, name, past=death.time + (death.age or 0)), None):
            why, step = f"{why}, and {limit.why}", limit.next_step
        yield _Finding(why, step)


def _unforeseen(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields a finding if the component keeps failing, counting from the last failure that taught rejuvd something."""
    deaths = cycle.components[name].deaths
    if len(deaths) < 2:
        return
    lessons = filter(None, (failures.fatal_size(cycle, name), failures.fatal_age(cycle, name)))
    since = max([cycle.now - _FAILURES_COUNT_FOR, *(death.time for lesson in lessons for death in lesson.deaths)])
    unforeseen = [death for death in deaths if death.time > since and not death.ran_out]
    if len(unforeseen) > 1:
        how_often = f"{counted(len(unforeseen), 'time')} in {format_duration(cycle.now - unforeseen[0].time)}"
        if (in_all := cycle.components[name].failures) > len(deaths):
            how_often += f" ({counted(in_all, 'time')} in all)"
        step = f"{_what_to_try(cycle, name, unforeseen)} Once it is mended, run `rejuvd forget {shlex.quote(name)}`."
        yield _Finding(f"it has failed {how_often}, for a cause that rejuvd does not see", step)


def _unexplained(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields a finding if the component's process is replaced so often that it is probably crashing."""
    times = [time for time in cycle.components[name].replaced if cycle.now - time < DAY]
    if len(times) >= _REPLACEMENTS_IN_A_DAY:
        how_often = f"{counted(len(times), 'time')} in {format_duration(cycle.now - times[0])}"
        why = f"its process has been replaced {how_often}, and rejuvd cannot tell whether it crashed"
        step = "Look at its supervisor's log. Name it by unit if it has one, or leave starting it to revive: true."
        yield _Finding(why, step)


def _what_to_try(cycle: Cycle, name: str, deaths: list[Death]) -> str:
    if any(death.out_of_memory for death in deaths):
        return "It was killed for memory with no growth before, so raise its limit or shorten sample_interval."
    if all((death.age or 0) < cycle.settings.startup_of(name) for death in deaths):
        return "It fails soon after it starts, so look at its log. If it fills up that fast, shorten sample_interval."
    return (
        "Look at its log and at `rejuvd history --kind failure`. If a heap, a queue or a latency gives warning, "
        "add it under signals; if it fails with age, give it a policy with every."
    )


def _not_acted_on(cycle: Cycle, name: str, until: float = 0.0) -> Iterator[_Finding]:
    """Yields why rejuvd would not restart the component, leaving out any pause that ends before `until`."""
    yield from _not_switched_on(cycle, name)
    if cycle.unable:
        yield _Finding(cycle.unable, "Mend that. Nothing is restarted until then.")
    for hold in guards.pauses_on(cycle, name):
        if hold.until is None or hold.until > until:
            yield _Finding(hold.reason, "Run `rejuvd resume` when it may be restarted again.")
    if cycle.components[name].condition is Condition.STOPPED and not _is_a_spare(cycle, name):
        yield _Finding("it is stopped, and rejuvd starts nothing that is", "Start it when it is wanted.")
    if why := freezes.why_frozen(cycle, name):
        yield _Finding(why, "Let it run again when you are done.")
    if (status := cycle.statuses.get(name)) and status.never_restarted:
        yield _Finding(status.refusal, "Name it by its unit if it has one, or give it a restart command.")
    for hold in guards.lasting_objection(cycle, name):
        yield _Finding(hold.reason, "Change the units or the configuration as that says.")


def _not_switched_on(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields what in the configuration keeps rejuvd from acting on the component."""
    if not cycle.settings.components[name].renewable:
        yield _Finding("it has no restart command", "Give it one under restart, if rejuvd is to restart it.")
    if cycle.settings.components[name].watch_only:
        yield _Finding(guards.why_only_watched(name), "Remove watch_only if rejuvd is to restart it.")
    if dry_run.is_on(cycle.settings):
        yield _Finding(
            "this is a dry run, so nothing is restarted", "Remove dry_run once `rejuvd history` looks right."
        )


def _is_a_spare(cycle: Cycle, name: str) -> bool:
    """Says whether the component is a cold spare for a member that runs or has failed."""
    return cold_spares.is_at_rest(cycle, name) and not cold_spares.is_at_rest(cycle, cold_spares.head_of(cycle, name))


def _cold_spare_trouble(cycle: Cycle, name: str) -> Iterator[_Finding]:
    """Yields why a cold spare has not taken over, for that spare and for a member that has failed."""
    has_failed = name in cycle.settings.cold_gate_of and cycle.components[name].condition is Condition.FAILED
    if has_failed or _is_a_spare(cycle, name):
        system = cycle.systems[cycle.settings.system_in_charge_of(name)]
        if system.halt:
            yield _Finding(system.halt, f"Look at its log, mend it, and run {_command(cycle, 'resume', name)}.")
        elif not has_failed and (refusal := cycle.statuses[name].refusal):
            yield _Finding(f"it is a cold spare that cannot be started: {refusal}", "Mend that before it is needed.")
        elif has_failed and system.waiting:
            why = f"it has failed, and its cold spare is not started yet: {system.waiting}"
            yield _Finding(why, "Mend that, or start one of them yourself.")


def _nothing_to_go_by(cycle: Cycle, name: str) -> Iterator[_Finding]:
    if cycle.components[name].condition is Condition.UP and name in cycle.usage and not any(_safeguards(cycle, name)):
        why = "no signal of it is followed against a limit, and it has no rule and no schedule"
        yield _Finding(
            why, "Give it a memory_limit with leaks on, a signal with a limit, or a rule under restart_when."
        )


def _grounds(cycle: Cycle, name: str) -> str:
    """Returns a clause on what protects the component, or on the restart that is coming."""
    is_gentle = bool(cycle.settings.components[name].remedies) or name in cycle.settings.cold_gate_of
    if name in cycle.renewals:
        return f"it is being {'renewed' if is_gentle else 'restarted'}: {cycle.renewals[name].reason}"
    if threats := threats_to(cycle, name):
        return f"{threats[0].reason}, and rejuvd will {'renew' if is_gentle else 'restart'} it"
    if _is_a_spare(cycle, name):
        return f"it is a cold spare, which rejuvd starts when {cold_spares.head_of(cycle, name)} is due or has failed"
    if name not in cycle.usage:
        return "it has just started, and is measured from the next sample on"
    grounds = f"rejuvd {'renews' if is_gentle else 'restarts'} it {'; and '.join(_safeguards(cycle, name))}"
    if climb := next(climbs_of(cycle, name), None):
        return (
            f"{climb.words}. That may still be a warm-up, and is not yet counted in its risk. If it goes on, {grounds}"
        )
    return grounds


def _safeguards(cycle: Cycle, name: str) -> Iterator[str]:
    """Yields each thing that would have rejuvd restart the component, as the end of "rejuvd restarts it"."""
    component, usage = cycle.settings.components[name], cycle.usage[name]
    ceiling = signals.ceiling_of(usage) if component.leaks.memory and usage.memory is not None else None
    if ceiling:
        doubt = (
            ", since no nearer ceiling is known" if ceiling.source is CeilingSource.HOST and not component.host else ""
        )
        what = "live heap" if ceiling.size == usage.heap_size else "memory"
        yield f"before its {what} reaches {format_size(ceiling.size)}, going by {ceiling.reason}{doubt}"
    limited = [
        signal
        for signal, gauge in signals.signals_in(usage, component).items()
        if gauge.limit
        and signals.is_followed(component, signal)
        and (signal in component.signals or signal == "signal")
    ]
    if limited:
        yield f"before {' or '.join(signals.in_words(component, signal) for signal in limited)} reaches its limit"
    if component.restart_when:
        yield f"by {counted(len(component.restart_when), 'rule')}"
    if any(cycle.systems[key].deadline is not None for key in cycle.settings.systems_of[name]):
        yield "on its system's schedule"
