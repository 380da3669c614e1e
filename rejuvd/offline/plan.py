"""Previews schedules, given the levels and restarts that an operator wants to imagine."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from rejuvd.config.quantities import DAY
from rejuvd.config.settings import Settings
from rejuvd.config.systems import Order, System
from rejuvd.core.messages.events import Event, EventKind
from rejuvd.core.state import Clusters, State
from rejuvd.errors import InputError
from rejuvd.offline.happenings import Happening
from rejuvd.offline.preview import MAX_RESTARTS, Preview
from rejuvd.reliability.weibull import Floats

_ACTIONS = {
    EventKind.RESTART: "restart",
    EventKind.RELOAD: "reload",
    EventKind.PROMOTION: "promote",
    EventKind.STOP: "stop",
}


@dataclass(slots=True)
class SystemPlan:
    """When one system is rejuvenated and why, and its reliability at the times that were asked for."""

    reason: str = ""
    rejuvenations: list[float] = field(default_factory=list)
    # For each rejuvenation, what was done and to which member.
    actions: list[list[tuple[str, str]]] = field(default_factory=list)
    reliability: dict[float, float | None] = field(default_factory=dict)


class Reconfiguration(NamedTuple):
    """A change of a mission's clusters, or a remark on the mission."""

    time: float
    clusters: Clusters | None  # None for a remark, which changes no cluster
    reason: str


@dataclass(frozen=True, slots=True)
class Plan:
    """What the daemon would do with each system and each mission, up to the horizon."""

    systems: dict[str, SystemPlan]
    missions: dict[str, list[Reconfiguration]]
    curves: dict[str, Floats] = field(default_factory=dict)  # each system's times and reliabilities, if it is `drawn`


def plan(
    settings: Settings,
    happenings: Sequence[Happening],
    start: float,
    horizon: float,
    at: Sequence[float] = (),
    most_restarts: int = MAX_RESTARTS,
    *,
    drawn: bool = False,
) -> Plan:
    """Returns what the daemon would do up to `horizon`, with each system's reliability at the times `at`.

    Times are seconds from `start`, at which every component is fresh.
    """
    result = Plan({name: SystemPlan() for name in settings.systems}, {name: [] for name in settings.missions})
    end, previews, expected = max([horizon, *at]), deque[Preview](), 0.0
    acting = settings.switched_on()
    for part in [acting] if settings.daemon.max_concurrent else acting.parts():  # a queue ties all systems together
        previews.append(
            Preview(part, start, _Recorder(result, horizon).note, most_restarts, horizon if drawn else None)
        )
        expected += _restarts_expected(previews[-1], end)
        if expected > most_restarts:
            raise InputError(f"The plan has more than the limit of {most_restarts:,} restarts. Shorten --horizon.")
    while previews:
        preview = previews.popleft()
        relevant = [happening for happening in happenings if happening.component in preview.settings.components]
        _follow(preview, relevant, result, horizon, at)
        result.curves.update({name: sawtooth.points() for name, sawtooth in preview.sawteeth.items()})
    return result


def shortest_period(system: System) -> float:
    """Returns the shortest period at which the system's limits let it be rejuvenated again and again."""
    return max(system.min_interval, DAY / system.max_per_day)


def _restarts_expected(fresh: Preview, horizon: float) -> float:
    """Returns about how many restarts there will be up to `horizon`, with every component at the level med.

    A window can make a rejuvenation wait for a week, so a system with windows counts at most one a week.
    """
    total = 0.0
    for name, system in fresh.settings.systems.items():
        if (period := fresh.state.schedules[name].forecast.crossing) is not None:
            least = max(shortest_period(system), 7 * DAY if system.windows else 0)
            total += (1 if system.order is Order.STAGGERED else len(system.members)) * horizon / max(period, least)
    return total


class _Recorder:
    """Writes a preview's events into a plan, up to the horizon."""

    def __init__(self, result: Plan, horizon: float) -> None:
        self._result = result
        self._horizon = horizon
        self._doing: dict[str, list[tuple[str, str]]] = {}

    def note(self, time: float, event: Event, state: State) -> None:
        name = event.system
        if name is None or time > self._horizon:
            return
        if name in self._result.missions:
            mission, recorded = state.missions[name], self._result.missions[name]
            changes_recorded = sum(earlier.clusters is not None for earlier in recorded)
            applied = mission.in_force if mission.applied > changes_recorded else None
            recorded.append(
                Reconfiguration(
                    time, applied.clusters if applied else None, mission.reason if applied else event.reason
                )
            )
        elif event.kind is EventKind.STARTED:
            self._doing[name] = []
        elif event.kind in _ACTIONS and event.component and name in self._doing:
            is_a_start = (
                event.kind is EventKind.RESTART and state.settings and event.component in state.settings.cold_gate_of
            )
            self._doing[name].append(("start" if is_a_start else _ACTIONS[event.kind], event.component))
        elif event.kind is EventKind.REJUVENATION and event.component is None:
            self._result.systems[name].rejuvenations.append(time)
            self._result.systems[name].actions.append(self._doing.pop(name))


def _follow(
    preview: Preview, happenings: Sequence[Happening], result: Plan, horizon: float, at: Sequence[float]
) -> None:
    """Takes the preview through the happenings, and writes each system's reason and reliabilities into `result`."""
    end, asked = max([horizon, *at]), set(at)
    in_time = (happening for happening in happenings if happening.time <= end)
    ahead = deque(sorted(in_time, key=lambda happening: happening.time))
    for time in sorted({0.0, *at, end}):
        while ahead and ahead[0].time <= time:
            when, name, level, fails = ahead.popleft()
            preview.go_to(when)
            if level is not None:
                preview.set_level(name, level)
            elif fails:
                preview.fail(name)
            else:
                preview.restart(name)
        preview.go_to(time)
        for name in preview.settings.systems:
            system = result.systems[name]
            system.reason = system.reason or preview.reason(name)
            system.reliability[time] = preview.reliability(name) if time in asked else None


def fresh_periods(settings: Settings) -> dict[str, tuple[float | None, str]]:
    """Returns, for each system, how long after a fresh start its deadline is, or why it has none."""
    schedules = Preview(settings.with_dry_run(True).without_missions(), 0.0).state.schedules
    return {name: (schedule.forecast.crossing, schedule.forecast.why_not) for name, schedule in schedules.items()}


def most_urgent(plan: Plan, settings: Settings) -> list[str]:
    """Returns the systems in order of their first rejuvenation. A mission's modules are left out if they have none."""
    first = {name: min(system.rejuvenations, default=math.inf) for name, system in plan.systems.items()}
    shown = (name for name, time in first.items() if time < math.inf or name not in settings.mission_of)
    return sorted(shown, key=first.__getitem__)
