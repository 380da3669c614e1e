"""Why a system's deadline is where it is: the answer to `rejuvd explain`."""

import math
from collections.abc import Sequence
from typing import Any

from rejuvd.config.models import Level, Model
from rejuvd.config.quantities import counted, format_chance, format_duration, format_time
from rejuvd.core.cycle import Cycle
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.messages.orders import Cause
from rejuvd.core.report.attention import items_of
from rejuvd.core.report.holds import holds_on_system
from rejuvd.core.report.protection import Protection, protection_of
from rejuvd.core.report.reasons import listed, moment, reasons_for_deadline
from rejuvd.core.report.risk_shares import Risk
from rejuvd.core.report.status import component_summary, date_of, system_report
from rejuvd.core.schedule import start_times
from rejuvd.core.track import learning
from rejuvd.reliability import Weibull

MOVING = (EventKind.DEADLINE, EventKind.LEAK)  # the kinds of event that an explanation needs
_AS_IN_STATUS = ("state", "level", "standby", "age_seconds", "model", "protection", "failure_risk", "leak_risk")


def explain(cycle: Cycle, name: str, risk: Risk | str, events: Sequence[Event]) -> dict[str, Any]:
    """Returns the explanation of one system, as `rejuvd explain --json` prints it.

    `risk` is the result of the job from `risk_shares.risk_job_for`, or why there is none. `events` has the latest
    events of the system and of its members.
    """
    status = system_report(cycle, name)
    known = risk if isinstance(risk, Risk) else None
    shares, without = (known.shares, known.without) if known else ({}, {})
    members = sorted(cycle.settings.systems[name].members, key=lambda member: -shares.get(member, 0.0))
    verdicts = {member: protection_of(cycle, member) for member in members if member in cycle.settings.local}
    moved = _last_move(cycle, name, events)
    return {
        "system": name,
        **{key: status[key] for key in ("reason", "deadline", "next_rejuvenation")},
        "attention": [item._asdict() for item in items_of(cycle, verdicts, [name])],
        "why": reasons_for_deadline(cycle, name),
        "models": _models(cycle, name),
        "risk": {
            "until": date_of(cycle.before, known and known.until),
            "chance": known and known.chance,
            "leak_share": known and known.leak_share,
            "reason": _about_the_risk(cycle, name, risk),
        },
        "components": {
            member: _member(cycle, member, verdicts.get(member))
            | {"share": shares.get(member, 0.0) if shares else None, "risk_without": without.get(member)}
            for member in members
        },
        "last_move": moved and {"time": format_time(moved.time), "component": moved.component, "reason": moved.reason},
        "blocks": holds_on_system(cycle, name),
    }


def _member(cycle: Cycle, name: str, verdict: Protection | None) -> dict[str, Any]:
    status = component_summary(cycle, name, verdict)
    return {key: status[key] for key in _AS_IN_STATUS}


def _about_the_risk(cycle: Cycle, name: str, risk: Risk | str) -> str:
    if isinstance(risk, str):
        return f"There are no shares: {risk}."
    deadline = cycle.systems[name].deadline
    end = moment(cycle, risk.until) if deadline is None else "the deadline" if deadline >= cycle.now else "now"
    if not risk.chance:
        return f"By its models it cannot fail between its origin and {end}."
    whole = f"that it fails between its origin and {end} is {format_chance(risk.chance)}"
    if not risk.leak_share:
        return f"The chance {whole}."
    if not risk.without_leaks:
        return f"If it is left alone, the chance {whole}. All of that would go if nothing leaked."
    shares = f"Leaks make {risk.leak_share:.1%} of that, and wear {1 - risk.leak_share:.1%}"
    return (
        f"If it is left alone, the chance {whole}. {shares}: without leaks it is {format_chance(risk.without_leaks)}."
    )


def _last_move(cycle: Cycle, name: str, events: Sequence[Event]) -> Event | None:
    """Returns the event that last moved the system's deadline or, where a leak comes next, that found that leak."""
    starts = start_times.member_starts(cycle, name) if cycle.schedules[name].threat else []
    first = min(starts, key=lambda own: own.start_time.start if own.start_time else math.inf, default=None)
    leaker = first.member if first and first.threat.cause is Cause.LEAK else None
    moves = [event for event in events if event.kind is EventKind.DEADLINE and event.system == name]
    moves += [event for event in events if event.kind is EventKind.LEAK and leaker and event.component == leaker]
    return moves[-1] if moves else None


def _models(cycle: Cycle, name: str) -> list[str]:
    """Returns one sentence for each group of members that have the same model from the same source."""
    groups: dict[str, list[str]] = {}
    for member in cycle.settings.systems[name].members:
        groups.setdefault(_provenance(cycle, member), []).append(member)
    return [f"{listed(members)}: {words}." for words, members in groups.items()]


def _provenance(cycle: Cycle, member: str) -> str:
    """Returns the words that say which model the member has, and where that comes from."""
    settings, model = cycle.settings, cycle.model_of(member)
    given, label = settings.model_of(member), settings.components[member].model
    if host := settings.remote.get(member):
        source = f"the model {label} of the configuration" if model == given else f"learned on {host}"
        return f"{source}, with {_laws(model)}" if model else f"no model on {host}, so it is not taken to fail with age"
    learned = cycle.learned.get(settings.pool_of(member)) if settings.learns(member) else None
    lives, failures = (learned.lives, learned.failures) if learned else (0, 0)
    evidence = f"{counted(lives, 'run')} with {counted(failures, 'failure')}"
    no_lives = "" if lives else "there are no runs to learn from yet"
    if model is None:
        why = (no_lives or f"{evidence} so far cannot show ageing") if settings.learns(member) else "it learns none"
        return f"no model, so it is not taken to fail with age; {why}"
    if learned and learned.model:
        pooled = f" of all that use the model {label}" if label else ""
        prior = ", starting from its given laws" if given else ""
        clauses = learning.discounts(learned.outdated, learned.contradicted)
        return "; ".join((f"learned from {evidence}{pooled}{prior}: {_laws(model)}, allowing for doubt", *clauses))
    unmoved = ""
    if settings.learns(member):
        unmoved = "; " + (no_lives or f"learning from {evidence} so far has not moved it")
    return f"the model {label} of the configuration, with {_laws(model)}{unmoved}"


def _laws(model: Model) -> str:
    def spelt(law: Weibull) -> str:
        return f"shape {law.shape:.4g} and scale {format_duration(law.scale)}"

    if len(set(model)) == 1:
        return spelt(model.med)
    return ", ".join(f"{spelt(model[level])} at {level}" for level in Level)
