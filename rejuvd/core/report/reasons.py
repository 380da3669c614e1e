"""The steps from a system's policy to its deadline, and from there to its next rejuvenation, as sentences."""

from collections.abc import Iterator, Sequence

from rejuvd.config.quantities import format_chance, format_duration
from rejuvd.config.systems import Action, Order, System
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast.policies.registry import policy_of
from rejuvd.core.forecast.result import NEVER
from rejuvd.core.measure import signals
from rejuvd.core.messages.orders import Cause
from rejuvd.core.messages.samples import Condition
from rejuvd.core.rejuvenate import dry_run, guards
from rejuvd.core.rejuvenate.windows import blackout_in_the_way
from rejuvd.core.report import failure_risks
from rejuvd.core.schedule import start_times
from rejuvd.core.schedule.window_fit import StartTime
from rejuvd.core.track import cold_spares, resources, spares, troubles
from rejuvd.core.track.threats import Threat

_MOST_NAMED = 8
_SAME_TIME = 1.0
_NEARLY_SURE = 0.999999


def reasons_for_deadline(cycle: Cycle, name: str) -> list[str]:
    """Returns the sentences in which `explain` says why the system's deadline and next start are where they are."""
    steps = (_policy, _origin, _members, _deadline, _start, _threats, _growth, _risks, _rules, _hosts)
    return [sentence for step in steps for sentence in step(cycle, name)]


def listed(names: Sequence[str]) -> str:
    """Returns the names as `a, b and c`. Those past the first few are only counted."""
    shown = list(names[:_MOST_NAMED])
    if len(names) > _MOST_NAMED:
        shown.append(f"{len(names) - _MOST_NAMED} more")
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def moment(cycle: Cycle, time: float) -> str:
    """Returns a time as a date, with how far ahead or how long ago it is."""
    away = format_duration(abs(time - cycle.now))
    return f"{cycle.date(time)} ({f'in {away}' if time > cycle.now else f'{away} ago'})"


def _policy(cycle: Cycle, name: str) -> Iterator[str]:
    system, period = cycle.settings.systems[name], cycle.schedules[name].forecast.fresh_period
    yield from policy_of(system).describe(system, period if period and period < NEVER else None)


def _origin(cycle: Cycle, name: str) -> Iterator[str]:
    forecast = cycle.schedules[name].forecast
    if forecast.solution and (reliability := forecast.reliability(cycle.now)) is not None:
        simulated = ", at the cautious end of a simulation" if forecast.solution.method == "simulation" else ""
        origin = moment(cycle, forecast.origin)
        value = f"{reliability:.6g}" if reliability <= _NEARLY_SURE else f"above {_NEARLY_SURE}"
        yield f"Counted from its origin at {origin}, its reliability is now {value}{simulated}."


def _members(cycle: Cycle, name: str) -> Iterator[str]:
    system, components = cycle.settings.systems[name], cycle.components
    if not cycle.schedules[name].forecast.solution:
        return
    cold = [member for member in system.members if cold_spares.stands_by(cycle, member)]
    others = [member for member in system.members if member not in cold]
    down = [member for member in others if components[member].known in (Condition.FAILED, Condition.STOPPED)]
    up = [member for member in others if member not in down]
    groups = {
        "Down, and so counted as failed": down,
        "Cold spares, which do not wear until they are started": cold,
        "On standby, and so taken to wear at low until called and at high from then on": [
            member for member in up if components[member].spare_state is not None and cycle.model_of(member)
        ],
        "Counted only because members depend on them, and never restarted for it": [
            member for member in up if member in system.outsiders
        ],
        "Only watched, so that their wear outlasts a rejuvenation": [
            member
            for member in up
            if cycle.model_of(member) and member not in system.outsiders and not cycle.is_restartable(member, name)
        ],
    }
    yield from (f"{words}: {listed(names)}." for words, names in groups.items() if names)


def _deadline(cycle: Cycle, name: str) -> Iterator[str]:
    system, state, forecast = cycle.settings.systems[name], cycle.systems[name], cycle.schedules[name].forecast
    if unplanned := cycle.backlog.get(name):
        yield f"Its plan is being worked out, since {unplanned.cause}. Nothing is begun until it has been."
        return
    if state.deadline is None:
        yield f"That sets no deadline: {forecast.why_not}."
        return
    when = moment(cycle, state.deadline)
    if state.rejuvenation and state.rejuvenation.cause.whole and state.rejuvenation.began is not None:
        yield f"The deadline of {when} stands until the rejuvenation that has begun is over."
    elif name in cycle.forecast_jobs and not system.policy.is_fixed:
        cause = cycle.forecast_jobs[name].cause
        yield f"The deadline of {when} stands while a new forecast is worked out, since {cause}."
    elif state.deadline == state.cap:
        if forecast.crossing:
            rule = f"By the forecast alone it would be {moment(cycle, forecast.crossing)}, but critical"
        else:
            rule = "Critical"
        yield f"The deadline is {when}."
        yield f"{rule} events may put it off by one fresh period at most, until a renewal of {listed(state.unrenewed)}."
    else:
        rule = forecast.rule or f"its reliability reaches {system.policy.threshold:.12g}"
        yield f"The deadline is {when}, when {rule}."
        yield from _counted_from(cycle, name)


def _counted_from(cycle: Cycle, name: str) -> Iterator[str]:
    """Yields the sentence that says what a fixed period is counted from."""
    system, last_began = cycle.settings.systems[name], cycle.systems[name].last_began
    starts = {
        member: life.started
        for member in system.members
        if (life := cycle.components[member].life)
        and cycle.components[member].known is Condition.UP
        and cycle.is_restartable(member, name)
        and member not in system.outsiders
    }
    if not starts or not system.policy.is_fixed or system.order is Order.STAGGERED:
        return
    oldest = min(starts, key=starts.__getitem__)
    if not system.renews_all and last_began is not None and last_began > starts[oldest]:
        yield f"That period counts from its last rejuvenation, at {moment(cycle, last_began)}."
    else:
        which = ", the oldest member that rejuvd may restart," if len(system.members) > 1 else ""
        yield f"That period counts from the start of {oldest}{which} at {moment(cycle, starts[oldest])}."


def _start(cycle: Cycle, name: str) -> Iterator[str]:
    system, state = cycle.settings.systems[name], cycle.systems[name]
    if state.rejuvenation:
        left = f" Still to be renewed: {listed(state.rejuvenation.waiting)}." if state.rejuvenation.waiting else ""
        yield f"A rejuvenation is open, because {state.rejuvenation.reason}.{left}"
    elif state.deadline is not None and (start_time := start_times.policy_start(cycle, name)):
        yield f"A rejuvenation {_timed(cycle, system, start_time, state.deadline)}."
        if targets := _targets(cycle, system):
            yield targets


def _timed(cycle: Cycle, system: System, start_time: StartTime, deadline: float) -> str:
    """Returns the clause that says when a rejuvenation starts, and why then."""
    is_held = all(any(guards.pauses_on(cycle, member)) for member in system.members)  # or is only watched
    verb = "would start" if dry_run.is_on(cycle.settings) or is_held else "is to start"
    when = f"{verb} at {moment(cycle, start_time.start)}" if start_time.start > cycle.now else "is due now"
    if blackout := blackout_in_the_way(system, deadline + cycle.skew, cycle.now + cycle.skew):
        if start_time.start > deadline:
            return f"{when}, which is late: it waits for a blackout to end"
        return f"{when}, before the blackout that begins at {moment(cycle, blackout.opens - cycle.skew)}"
    if start_time.outside_windows:
        return f"{when}, outside its windows, since none opens in time"
    if system.windows and start_time.start > deadline + _SAME_TIME:
        return f"{when}, which is late: no window lets it finish in time, and it waits for the next"
    if system.windows and start_time.start > cycle.now:
        shared = " for it and the rest of its group" if _is_grouped(cycle, system) else ""
        return f"{when}, in the last window that leaves time{shared}"
    if start_time.start > cycle.now and start_time.start < deadline - _SAME_TIME:
        shared = ", and for the rest of its group" if _is_grouped(cycle, system) else ""
        return f"{when}, which leaves {format_duration(deadline - start_time.start)} for its steps{shared}"
    return when


def _is_grouped(cycle: Cycle, system: System) -> bool:
    """Says whether any of the system's members on this host is in a group of the fleet."""
    return any(member in system.members for members in cycle.settings.groups.values() for member in members)


def _targets(cycle: Cycle, system: System) -> str | None:
    """Returns the sentence on which members a rejuvenation renews and how, unless it simply restarts them all."""
    if system.order is Order.STAGGERED:
        return "Its order is staggered, so a turn renews only the oldest member."
    if system.action is Action.FAILOVER:
        orders = (spares.present_order(cycle.settings, cycle.components, gate) for gate in system.gates)
        heads = [member for order in orders for member in order if spares.is_active(cycle, member)]
        return f"It fails over from {listed(heads)}, and renews further members only as needed." if heads else None
    if system.action is Action.RELOAD:
        unless = "" if system.policy.is_fixed else ", unless that would buy too little time"
        return f"It reloads the members that can be reloaded{unless}."
    return None


def _threats(cycle: Cycle, name: str) -> Iterator[str]:
    system, starts = cycle.settings.systems[name], start_times.member_starts(cycle, name)
    for member, threat, start_time, trouble in starts[:_MOST_NAMED]:
        if threat.cause is Cause.RULE:
            yield f"{threat.reason}."
        else:
            yield f"{threat.reason}, which gives it a deadline of its own, {moment(cycle, threat.deadline)}."
        if start_time is None:
            yield f"rejuvd will not restart {member} for that: {trouble}."
        elif member not in cycle.renewals:
            timed = _by_rule(cycle, system, threat, start_time)
            timed = timed or _timed(cycle, system, start_time, threat.deadline)
            yield f"A restart of {member} alone {timed}."
    if rest := [own.member for own in starts[_MOST_NAMED:]]:
        yield f"Later deadlines come from {listed(rest)}."


def _by_rule(cycle: Cycle, system: System, threat: Threat, start_time: StartTime) -> str | None:
    """Returns the clause that says when a restart for a rule starts, or None for any other threat."""
    if threat.cause is not Cause.RULE:
        return None
    if start_time.start > cycle.now:
        awaited = "the next window" if system.windows else "a blackout to end"
        return f"waits for {awaited}, at {moment(cycle, start_time.start)}"
    return "is due now, since the rule is urgent" if threat.is_urgent else "is due now"


def _rules(cycle: Cycle, name: str) -> Iterator[str]:
    """Yields how each rule stands that is not due, and what is wrong that no restart is made for."""
    members = [member for member in cycle.settings.systems[name].members if member in cycle.usage]
    sentences = []
    for member in members:
        for rule in cycle.settings.components[member].restart_when:
            breach = cycle.breaches.get(member, {}).get(rule.key)
            if breach is None or not breach.has_lasted:
                how_long = f" for {format_duration(rule.lasting)}" if rule.lasting else ""
                stands = f"It has been above since {moment(cycle, breach.since)}" if breach else "It is not above now"
                sentences.append(
                    f"A rule restarts {member} once {rule.signal} is above {rule.above}{how_long}. {stands}."
                )
        found = (troubles.past_its_ceiling(cycle, member), troubles.not_cured(cycle, member))
        sentences += [f"For {member}, {trouble}." for trouble in found if trouble]
    yield from sentences[:_MOST_NAMED]


def _growth(cycle: Cycle, name: str) -> Iterator[str]:
    system = cycle.settings.systems[name]
    growing = [
        (member, resource, series.leak)
        for member in system.members
        for resource, series in cycle.resource_series.get(member, {}).items()
        if series.leak and series.leak.deadline is None and not resources.most_pressing(cycle.resource_series[member])
    ]
    for member, resource, growth in growing[:_MOST_NAMED]:
        why = "the evidence does not yet carry that far" if growth.limit else "it has no limit"
        what = resources.describe(cycle.settings.components[member], resource, growth)
        yield f"For {member}, {what}. That sets no deadline, since {why}."


def _risks(cycle: Cycle, name: str) -> Iterator[str]:
    """Yields what makes up the risk of each member that may run out, and that the system's deadline leaves that out."""
    foreseen = failure_risks.foreseen_in(cycle, name)
    leaking = [member for member, each in foreseen.items() if each.leaks]
    risks = {member: risk for member in leaking if (risk := failure_risks.component_risk(cycle, member))}
    for member, risk in sorted(risks.items(), key=lambda pair: -pair[1].chance)[:_MOST_NAMED]:
        component = cycle.settings.components[member]
        causes = {signals.in_words(component, signal): chance for signal, chance in risk.of_signals.items()}
        parts = [f"{format_chance(chance)} from {cause}" for cause, chance in causes.items() if chance]
        if parts:
            parts += [f"{format_chance(risk.of_age)} from wear"] if risk.of_age else []
            whole = f"{member} fails by {moment(cycle, risk.until)} with a chance of {format_chance(risk.chance)}"
            yield f"If it is left alone, {whole}: {listed(parts)}."
    if leaking and cycle.systems[name].deadline is not None and not cycle.settings.systems[name].policy.is_fixed:
        yield "The system's deadline goes by wear alone, since a leak that matters gets a deadline of its own."


def _hosts(cycle: Cycle, name: str) -> Iterator[str]:
    if others := cycle.settings.spanning.get(name):
        yield f"It also runs on {listed(others)}. Each host works out the same deadline, and renews its own members."
