"""Compares policies by Monte Carlo.

Members' failures go unnoticed, so a system keeps the schedule that it had when fresh, and a system that fails is
repaired whole and begins that schedule again. Each policy is then one cumulative hazard of the time to the next
failure: the system's exact one, begun afresh at each rejuvenation. Times are drawn by inverting it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from rejuvd.config.models import Level
from rejuvd.config.quantities import format_duration
from rejuvd.config.settings import Settings
from rejuvd.errors import InputError
from rejuvd.offline.happenings import Happening
from rejuvd.offline.plan import plan, shortest_period
from rejuvd.offline.preview import Preview
from rejuvd.offline.tree_of_system import as_new
from rejuvd.offline.trials import Experiment, Process, run_trials
from rejuvd.reliability.intervals import Figure
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.weibull import Floats

MAX_CYCLES = 5_000_000
_GRID = np.concatenate([[0.0], np.geomspace(1e-12, 1, 12_000)])
_IN_A_CYCLE = np.linspace(0, 1 - 1e-6, 9)[1:]
_CERTAIN = 1 - 1e-15


@dataclass(frozen=True, slots=True)
class Comparison:
    """One system's figures under each policy, with a remark on what was assumed or why there are none."""

    policies: Mapping[str, Mapping[str, Figure]]
    period: float | None  # the configured policy's period, from fresh
    remark: str | None


def simulate(
    settings: Settings,
    levels: Sequence[Happening],
    periods: Sequence[float],
    experiment: Experiment,
    start: float,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Comparison]:
    """Compares, for each system, its configured policy with no rejuvenation and with each of these fixed periods."""
    settings = settings.without_missions()
    preview = Preview(settings.with_dry_run(True), start)
    for happening in levels:
        preview.set_level(happening.component, happening.level or Level.LOW)
    results: dict[str, Comparison] = {}
    for name in settings.systems:
        forecast = preview.state.schedules[name].forecast
        if forecast.solution is None:
            results[name] = Comparison({}, None, forecast.why_not or "there is no model to draw failures from")
            continue
        processes = _processes(preview, settings, name, levels, periods, experiment.horizon, start)
        policies: dict[str, Mapping[str, Figure]] = {}
        for policy, process in processes.items():
            done = len(results) + len(policies) / len(processes)

            def report(part: float, done: float = done, size: int = len(processes)) -> None:
                progress((done + part / size) / len(settings.systems))

            policies[policy] = run_trials(process, experiment, report)
        results[name] = Comparison(policies, forecast.crossing, forecast.why_not or _assumption(settings, name))
    return results


def _processes(
    fresh: Preview,
    settings: Settings,
    name: str,
    levels: Sequence[Happening],
    periods: Sequence[float],
    horizon: float,
    start: float,
) -> dict[str, Process]:
    """Returns the process of the system's failures under each policy, by the policy's name."""
    system, period = settings.systems[name], fresh.state.schedules[name].forecast.crossing
    members = {member: as_new(settings, member, fresh.state.components[member].level) for member in system.members}
    failed_by = Solution(system.fails_when, members, horizon, 1e-6, held=True).bounds(horizon * _GRID)[1]
    hazard = -np.log1p(-np.minimum(np.maximum.accumulate(failed_by), _CERTAIN))
    processes = {
        "configured": _configured(settings, name, hazard, period, levels, horizon, start),
        "none": _renewing(hazard, np.empty(0), horizon),
    }
    for fixed_period in periods:
        policy = f"every_{format_duration(fixed_period).replace(' ', '')}"
        processes[policy] = _renewing(hazard, _every(fixed_period, horizon), horizon)
    return processes


def _assumption(settings: Settings, name: str) -> str | None:
    """Returns what the simulation assumes of this system that may not be true of it, or None."""
    system = settings.systems[name]
    if not system.renews_all:
        return "each of its rejuvenations starts the members that have failed, which is taken to leave them as worn"
    kept = [member for member in system.members if settings.model_of(member) and not settings.may_renew(name, member)]
    return f"{', '.join(kept)} has no restart command, and is taken to be renewed all the same" if kept else None


def _every(period: float, horizon: float) -> Floats:
    """Returns the multiples of `period` up to the horizon. Raises `InputError` if there are too many."""
    if horizon / period > MAX_CYCLES:
        raise InputError(
            f"A period of {format_duration(period)} comes to more than the limit of {MAX_CYCLES:,} restarts."
        )
    return period * np.arange(1.0, math.floor(horizon / period) + 1)


def _configured(
    settings: Settings,
    name: str,
    hazard: Floats,
    period: float | None,
    levels: Sequence[Happening],
    horizon: float,
    start: float,
) -> Process:
    """Returns the process of the system's failures under the policy that is configured for it."""
    system = settings.systems[name]
    if period is None:
        return _renewing(hazard, np.empty(0), horizon)
    if system.renews_all and not system.has_a_calendar and period >= shortest_period(system):
        return _renewing(hazard, _every(period, horizon), horizon)
    part = next(part for part in settings.parts() if name in part.systems)
    schedule = np.array(plan(part, levels, start, horizon).systems[name].rejuvenations)
    if system.renews_all:
        return _renewing(hazard, schedule, horizon)
    # No cycle begins as new, so each takes its hazard from the core's own forecast.
    ends = np.unique([0.0, *schedule, horizon])
    times = ends[:-1, None] + np.diff(ends)[:, None] * _IN_A_CYCLE
    reliability = plan(part, levels, start, horizon, times.ravel().tolist()).systems[name].reliability
    within = -np.log(np.maximum([[reliability[time] or 0.0 for time in row] for row in times.tolist()], 1 - _CERTAIN))
    total = np.maximum.accumulate(np.append(0.0, within + (within[:, -1].cumsum() - within[:, -1])[:, None]))
    return Process(schedule, lambda draws: np.interp(draws, total, np.append(0.0, times), right=np.inf))


def _renewing(hazard: Floats, schedule: Floats, horizon: float) -> Process:
    """Returns the process of failures for a system that is made as new at each time in `schedule`."""
    ages, starts = horizon * _GRID, np.append(0.0, schedule)
    before = np.append(0.0, np.interp(np.diff(starts, append=horizon), ages, hazard).cumsum())

    def failure_at(draws: Floats) -> Floats:
        cycle = before.searchsorted(draws, side="right") - 1
        within = np.interp(draws - before[cycle], hazard, ages)
        return np.where(cycle < len(starts), starts[np.minimum(cycle, len(starts) - 1)] + within, np.inf)

    return Process(schedule, failure_at)
