"""Compares policies by Monte Carlo.

Members' failures go unnoticed, so a system keeps the schedule that it had when fresh, and a system that fails is
repaired whole and begins that schedule again. Each policy is then one cumulative hazard of the time to the next
failure: the system's exact one, begun afresh at each rejuvenation. Times are drawn by inverting it.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rejuvd.config.models import Level
from rejuvd.config.quantities import DAY, format_duration
from rejuvd.config.settings import Settings
from rejuvd.errors import InputError
from rejuvd.offline.plan import Happening, plan
from rejuvd.offline.preview import Preview
from rejuvd.offline.tree_of_system import as_new
from rejuvd.reliability.intervals import Z_95, Figure, share
from rejuvd.reliability.solver import Solution
from rejuvd.reliability.weibull import Floats

MAX_DRAWS = 1e9  # trials times failures, for one policy
MAX_CYCLES = 5_000_000
_BATCH = 100_000
_GRID = np.concatenate([[0.0], np.geomspace(1e-12, 1, 12_000)])
_IN_A_CYCLE = np.linspace(0, 1 - 1e-6, 9)[1:]
_CERTAIN = 1 - 1e-15


@dataclass(frozen=True, slots=True)
class Trials:
    horizon: float
    repair: float
    count: int
    seed: int


@dataclass(frozen=True, slots=True)
class Comparison:
    policies: Mapping[str, Mapping[str, Figure]]
    period: float | None  # the configured one, from fresh
    remark: str | None


def simulate(
    settings: Settings,
    levels: Sequence[Happening],
    periods: Sequence[float],
    trials: Trials,
    start: float,
    progress: Callable[[float], None] = lambda _: None,
) -> dict[str, Comparison]:
    settings = settings.without_missions()
    preview = Preview(settings.with_dry_run(True), start)
    for each in levels:
        preview.set_level(each.component, each.level or Level.LOW)
    results: dict[str, Comparison] = {}
    for name, system in settings.systems.items():
        forecast = preview.state.outlooks[name].forecast
        members = {each: as_new(settings, each, preview.state.components[each].level) for each in system.members}
        if forecast.solution is None:
            results[name] = Comparison({}, None, forecast.why_not or "there is no model to draw failures from")
            continue
        failed_by = Solution(system.fails_when, members, trials.horizon, 1e-6, held=True).bounds(
            trials.horizon * _GRID
        )[1]
        hazard = -np.log1p(-np.minimum(np.maximum.accumulate(failed_by), _CERTAIN))
        processes = {
            "configured": _configured(settings, name, hazard, forecast.crossing, levels, trials.horizon, start),
            "none": _renewing(hazard, np.empty(0), trials.horizon),
        }
        processes |= {
            f"every_{format_duration(each).replace(' ', '')}": _renewing(
                hazard, _every(each, trials.horizon), trials.horizon
            )
            for each in periods
        }
        policies: dict[str, Mapping[str, Figure]] = {}
        for policy, process in processes.items():
            done = len(results) + len(policies) / len(processes)

            def report(part: float, done: float = done, size: int = len(processes)) -> None:
                progress((done + part / size) / len(settings.systems))

            policies[policy] = _run(process, trials, report)
        kept = [
            each for each in system.members if settings.model_of(each) and not settings.components[each].restartable
        ]
        remark = f"{', '.join(kept)} has no restart command, and is taken to be renewed all the same" if kept else None
        if not system.renews_all:
            remark = (
                "each of its rejuvenations starts the members that have failed, which is taken to leave them as worn"
            )
        results[name] = Comparison(policies, forecast.crossing, forecast.why_not or remark)
    return {name: results[name] for name in settings.systems}


def _every(period: float, horizon: float) -> Floats:
    if horizon / period > MAX_CYCLES:
        raise InputError(
            f"A period of {format_duration(period)} comes to more than the limit of {MAX_CYCLES:,} restarts."
        )
    return period * np.arange(1.0, math.floor(horizon / period) + 1)


class _Process(NamedTuple):
    """The time from a fresh start to the next failure, under one schedule."""

    schedule: Floats
    failure_at: Callable[[Floats], Floats]  # of draws of the cumulative hazard. Infinite where that is past the horizon


def _configured(
    settings: Settings,
    name: str,
    hazard: Floats,
    period: float | None,
    levels: Sequence[Happening],
    horizon: float,
    start: float,
) -> _Process:
    system = settings.systems[name]
    if period is None:
        return _renewing(hazard, np.empty(0), horizon)
    if system.renews_all and not system.windows and period >= max(system.min_interval, DAY / system.max_per_day):
        return _renewing(hazard, _every(period, horizon), horizon)
    part = next(each for each in settings.parts() if name in each.systems)
    schedule = np.array(plan(part, levels, start, horizon).systems[name].rejuvenations)
    if system.renews_all:
        return _renewing(hazard, schedule, horizon)
    # No cycle begins as new, so each takes its hazard from the core's own forecast.
    ends = np.unique([0.0, *schedule, horizon])
    times = ends[:-1, None] + np.diff(ends)[:, None] * _IN_A_CYCLE
    reliability = plan(part, levels, start, horizon, times.ravel().tolist()).systems[name].reliability
    within = -np.log(np.maximum([[reliability[time] or 0.0 for time in row] for row in times.tolist()], 1 - _CERTAIN))
    total = np.maximum.accumulate(np.append(0.0, within + (within[:, -1].cumsum() - within[:, -1])[:, None]))
    return _Process(schedule, lambda draws: np.interp(draws, total, np.append(0.0, times), right=np.inf))


def _renewing(hazard: Floats, schedule: Floats, horizon: float) -> _Process:
    ages, starts = horizon * _GRID, np.append(0.0, schedule)
    before = np.append(0.0, np.interp(np.diff(starts, append=horizon), ages, hazard).cumsum())

    def failure_at(draws: Floats) -> Floats:
        cycle = before.searchsorted(draws, side="right") - 1
        within = np.interp(draws - before[cycle], hazard, ages)
        return np.where(cycle < len(starts), starts[np.minimum(cycle, len(starts) - 1)] + within, np.inf)

    return _Process(schedule, failure_at)


def _run(process: _Process, trials: Trials, progress: Callable[[float], None]) -> dict[str, Figure]:
    typical = float(np.minimum(process.failure_at(-np.log(np.linspace(0.005, 0.995, 100))), trials.horizon).mean())
    if max(trials.count, 1000) * trials.horizon / (typical + trials.repair) > MAX_DRAWS:
        raise InputError(
            f"This comes to more than the limit of {MAX_DRAWS:,.0f} failures. Shorten --horizon, or use fewer --trials."
        )
    random = np.random.default_rng(trials.seed)  # the same for each policy, which makes their differences steadier
    sums, squares, clean = np.zeros(3), np.zeros(3), 0
    for first in range(0, trials.count, _BATCH):
        size = min(_BATCH, trials.count - first)
        tally, left, going = np.zeros((3, size)), np.full(size, trials.horizon), np.arange(size)
        while len(going):
            failure = process.failure_at(random.standard_exponential(len(going)))
            tally[2, going] += process.schedule.searchsorted(np.minimum(failure, left[going]), side="right")
            fails = failure < left[going]
            going, after = going[fails], (left[going] - failure)[fails]
            tally[0, going] += 1
            tally[1, going] += np.minimum(after, trials.repair)
            left[going] = after - trials.repair
            going = going[left[going] > 0]
            progress((first + size - float(left[going].sum()) / trials.horizon) / trials.count)
        sums, squares, clean = (
            sums + tally.sum(axis=1),
            squares + (tally**2).sum(axis=1),
            clean + int((tally[0] == 0).sum()),
        )
    means = sums / trials.count
    errors = Z_95 * np.sqrt(np.maximum(squares / trials.count - means**2, 0) / max(trials.count - 1, 1))
    figures = [
        Figure(max(mean - error, 0.0), mean, mean + error)
        for mean, error in zip(means.tolist(), errors.tolist(), strict=True)
    ]
    return {"failure_free_share": share(clean, trials.count)} | dict(
        zip(("failures", "downtime_seconds", "restarts"), figures, strict=True)
    )
