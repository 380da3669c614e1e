"""Previews schedules, given the levels and restarts that an operator wants to imagine."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rejuvd.config.faults import choices
from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, parse_duration
from rejuvd.config.settings import Settings
from rejuvd.core.kinds import Kind
from rejuvd.core.messages import Event
from rejuvd.errors import InputError
from rejuvd.offline.preview import MAX_RESTARTS, Preview


class Happening(NamedTuple):
    time: float
    component: str
    level: Level | None  # None is a restart


@dataclass(slots=True)
class SystemPlan:
    reason: str
    rejuvenations: list[float] = field(default_factory=list)
    reliability: dict[float, float | None] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Plan:
    systems: Mapping[str, SystemPlan]


def parse_level(text: str, settings: Settings) -> Happening:
    """`NAME=LEVEL`, from the start."""
    name, _, level = text.rpartition("=")
    try:
        return Happening(0.0, _component(name, settings), Level.parse(level))
    except ValueError as error:
        raise InputError(f"--level {text!r}: expected NAME=LEVEL, with {error}") from None


def parse_event(text: str, settings: Settings) -> Happening:
    """`WHEN:NAME=LEVEL` or `WHEN:NAME=restart`."""
    when, _, rest = text.partition(":")
    name, _, what = rest.rpartition("=")
    try:
        time = parse_duration(when)
        if time < 0:
            raise ValueError("a time of 0s or later")
        return Happening(time, _component(name, settings), None if what.lower() == "restart" else Level.parse(what))
    except ValueError as error:
        raise InputError(f"--event {text!r}: expected WHEN:NAME=LEVEL or WHEN:NAME=restart, with {error}") from None


def without_effect(happening: Happening, settings: Settings, end: float) -> str | None:
    if happening.time > end:
        return "it comes after the horizon"
    spare = happening.component in settings.spares and happening.level is not None
    if spare and (happening.time == 0 or settings.components[happening.component].levels is None):
        return "the forecast takes a spare to be low on standby, and high once it serves"
    return None


def _component(name: str, settings: Settings) -> str:
    if name not in settings.components:
        raise ValueError(f"the name of a component.{choices(name, settings.components)}")
    return name


def plan(
    settings: Settings,
    happenings: Sequence[Happening],
    start: float,
    horizon: float,
    at: Sequence[float] = (),
    most_restarts: int = MAX_RESTARTS,
) -> Plan:
    """Times are seconds from `start`, at which every component is fresh."""
    if _restarts_expected(settings, max([horizon, *at])) > most_restarts:
        raise InputError(f"The plan has more than the limit of {most_restarts:,} restarts. Shorten --horizon.")
    systems: dict[str, SystemPlan] = {}
    for part in settings.with_dry_run(False).parts():
        own = [each for each in happenings if each.component in part.components]
        systems |= _plan_part(part, own, start, horizon, at, most_restarts)
    return Plan({name: systems[name] for name in settings.systems})


def _restarts_expected(settings: Settings, horizon: float) -> float:
    """At med. A window can make a rejuvenation wait for a week."""
    total = 0.0
    for name, (period, _) in fresh_periods(settings).items():
        system = settings.systems[name]
        if period is not None:
            least = max(system.min_interval, DAY / system.max_per_day, 7 * DAY if system.windows else 0)
            total += len(system.members) * horizon / max(period, least)
    return total


def _plan_part(
    settings: Settings,
    happenings: Sequence[Happening],
    start: float,
    horizon: float,
    at: Sequence[float],
    most_restarts: int,
) -> dict[str, SystemPlan]:
    times: dict[str, list[float]] = {name: [] for name in settings.systems}

    def note(time: float, event: Event) -> None:
        if event.kind is Kind.REJUVENATION and event.system and event.component is None and time <= horizon:
            times[event.system].append(time)

    preview = Preview(settings, start, note, most_restarts)
    end = max([horizon, *at])
    ahead = deque(sorted((each for each in happenings if each.time <= end), key=lambda each: each.time))
    systems: dict[str, SystemPlan] = {}
    for time in sorted({0.0, *at, end}):
        while ahead and ahead[0].time <= time:
            when, name, level = ahead.popleft()
            preview.go_to(when)
            preview.restart(name) if level is None else preview.set_level(name, level)
        preview.go_to(time)
        systems = systems or {name: SystemPlan(preview.reason(name), times[name]) for name in settings.systems}
        for name, system in systems.items():
            system.reliability[time] = preview.reliability(name) if time in at else None
    return systems


def fresh_periods(settings: Settings) -> dict[str, tuple[float | None, str]]:
    """For each system, how long after a fresh start its deadline is, or why it has none."""
    outlooks = Preview(settings.with_dry_run(True), 0.0).state.outlooks
    return {name: (each.forecast.crossing, each.forecast.why_not) for name, each in outlooks.items()}
