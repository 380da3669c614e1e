"""Feeds each component's samples to its leak forecasts, and records what they find."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial

from rejuvd.config.components import Component
from rejuvd.config.quantities import format_duration, per_unit_of_time
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast import exhaustion
from rejuvd.core.forecast.exhaustion import Resource, ResourceSeries, Watch
from rejuvd.core.forecast.leak import Leak
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.forecast.past_runs import PastRuns, after_a_run, after_an_early_restart
from rejuvd.core.forecast.rush import YOUNG, is_young
from rejuvd.core.measure import signals, time_series
from rejuvd.core.measure.deaths import Death
from rejuvd.core.measure.lives import Ending
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import CeilingSource, Usage

_NO_SERIES, _NO_PAST = ResourceSeries(), PastRuns()


def take_sample(cycle: Cycle, name: str, usage: Usage, followed: Sequence[signals.Reading]) -> None:
    """Adds a sample to the series of each signal that is followed, and reschedules if a leak's forecast moves."""
    resource_series = cycle.resource_series[name] = dict(cycle.resource_series.get(name, ()))
    now, finest, moved = cycle.now, cycle.finest_tier, False
    for signal, value, limit in followed:
        old = resource_series.get(signal, _NO_SERIES)
        if old.leaks is None:
            moved |= bool(old is _NO_SERIES or old.leak or cycle.components[name].leaking)
            old = old._replace(leaked_before=_has_leaked(cycle, name, signal))
        is_expected = usage.memory_plateau is not None and signal == Resource.MEMORY and _is_below_its_plateau(usage)
        ceiling = None if is_expected else limit
        new, needs_judging = exhaustion.extended(old, value, ceiling, now, finest)
        if needs_judging:
            new = exhaustion.judged(new, ceiling, now, watch_on(cycle, name, signal))
        new = resource_series[signal] = new._replace(leak=None) if is_expected and new.leak else new
        if new.leak is not old.leak:
            moved |= _changes_the_schedule(old.leak, new.leak)
    if moved:
        _announce(cycle, name)
        cycle.reschedule(name)


def _changes_the_schedule(old: Leak | None, new: Leak | None) -> bool:
    """Says whether a signal's new forecast ends its growth, or has or takes away a deadline."""
    return old != new and (new is None or any(leak and leak.deadline is not None for leak in (old, new)))


def watch_on(cycle: Cycle, name: str, signal: str) -> Watch:
    settings = cycle.settings
    past = partial(_past_runs, cycle, name, signal)
    has_died_young = bool(cycle.evidence_of(name).deaths) and _has_died_young(cycle, name, signal)
    return Watch(
        settings.daemon.sample_interval, name in settings.kept_to_windows, past, has_died_young, cycle.allowance
    )


def _past_runs(cycle: Cycle, name: str, signal: str) -> PastRuns:
    """Returns what the latest earlier runs have shown: the component's own, or those of its set or its model."""
    component = cycle.components[name]
    past = cycle.evidence_of(name).past_runs.get(signal, _NO_PAST)
    if cycle.settings.components[name].model is not None:
        past = _latest_by_pool(cycle).get((cycle.settings.pool_of(name), signal), past)
    if component.forgotten is not None and past.time <= component.forgotten:
        return _NO_PAST
    return past.for_version(component.version)


def _latest_by_pool(cycle: Cycle) -> Mapping[tuple[str, str], PastRuns]:
    if cycle.past_runs_by_pool is None:
        latest = cycle.past_runs_by_pool = {}
        for name in cycle.settings.components:
            for signal, past in cycle.evidence_of(name).past_runs.items():
                key = cycle.settings.pool_of(name), signal
                if key not in latest or past.time > latest[key].time:
                    latest[key] = past
    return cycle.past_runs_by_pool


def _has_leaked(cycle: Cycle, name: str, signal: str) -> bool:
    """Says whether an earlier run ended on this signal's way to its limit."""
    known = cycle.evidence_of(name)
    return known.leaked == signal or any(_came_of(death, signal) for death in known.deaths)


def _has_died_young(cycle: Cycle, name: str, signal: str) -> bool:
    """Says whether this signal's growth has ended a run that was too young to tell that from a warm-up."""
    youth = (YOUNG + 1) * time_series.WIDTHS[time_series.finest_for(cycle.settings.daemon.sample_interval)]
    return any(_came_of(death, signal) and (death.age or 0) < youth for death in cycle.evidence_of(name).deaths)


def _came_of(death: Death, signal: str) -> bool:
    return death.ran_out == signal or (signal == Resource.MEMORY and bool(death.size))


def _is_below_its_plateau(usage: Usage) -> bool:
    """Says whether memory is still within what its runtime takes by design, and has room for."""
    plateau, limit = usage.memory_plateau, usage.memory_limit
    return plateau is not None and (usage.memory or 0) < plateau and (limit is None or plateau < limit)


def followed_by(component: Component, resource_series: Mapping[str, ResourceSeries]) -> dict[str, ResourceSeries]:
    """Returns the series that new settings still follow. They are judged anew, since limits and windows may differ."""
    return {
        signal: series._replace(usual_limit=0.0, leaks=None)
        for signal, series in resource_series.items()
        if signals.is_followed(component, signal)
    }


def most_pressing(resource_series: Mapping[str, ResourceSeries]) -> tuple[str, Leak, float] | None:
    """Returns the signal whose leak has the earliest deadline, with that leak and that deadline."""
    candidates = [
        (signal, series.leak, series.leak.deadline)
        for signal, series in resource_series.items()
        if series.leak and series.leak.deadline
    ]
    return min(candidates, key=lambda candidate: candidate[2], default=None)


def odds_of(cycle: Cycle, name: str) -> dict[str, Odds]:
    """Returns, for each of the component's signals that may reach its ceiling, when it will."""
    return {
        signal: series.leak.odds
        for signal, series in cycle.resource_series.get(name, {}).items()
        if series.leak and series.leak.odds
    }


def end_of_life(cycle: Cycle, name: str, ending: Ending) -> None:
    """Drops the component's series, since a new life has its own, and keeps what they have shown."""
    ended = cycle.resource_series.pop(name, {})
    if ending is not Ending.REMOVED:  # it has no settings any more, and no next run
        _learn_from(cycle, name, ended, by_rejuvd=ending is Ending.REJUVENATION)
        _end_leak(cycle, name)


def _end_leak(cycle: Cycle, name: str) -> None:
    """Notes what was leaking when a run ended. A set is taken to leak for as long as any of its members does."""
    component = cycle.components[name]
    if set_name := cycle.settings.set_of.get(name):
        members = (cycle.components.get(member) for member in cycle.settings.members[set_name])
        cycle.put_set_state(name, leaked=next((each.leaking for each in members if each and each.leaking), None))
    cycle.put_component(name, replace(component, leaking=None, leaked=component.leaking))


def start_afresh(cycle: Cycle, name: str, fallen: Collection[str]) -> None:
    """Does the same for the signals that a remedy in place has brought down."""
    every = cycle.resource_series.get(name, {})
    cycle.resource_series[name] = {signal: series for signal, series in every.items() if signal not in fallen}
    _learn_from(cycle, name, {signal: series for signal, series in every.items() if signal in fallen}, by_rejuvd=True)
    if cycle.components[name].leaking in fallen:
        _end_leak(cycle, name)
    _announce(cycle, name)


def _learn_from(cycle: Cycle, name: str, ended: Mapping[str, ResourceSeries], *, by_rejuvd: bool) -> None:
    component, finest = cycle.components[name], time_series.finest_for(cycle.settings.daemon.sample_interval)
    past_runs = dict(cycle.evidence_of(name).past_runs)
    for signal, series in ended.items():
        main, before = exhaustion.main_tier(series.tiers, finest), _past_runs(cycle, name, signal)
        past = after_a_run(before, series.tiers[main], time_series.WIDTHS[main], series.leak, by_rejuvd=by_rejuvd)
        if by_rejuvd and series.leak and series.leak.deadline and series.leak.limit and is_young(series.tiers[finest]):
            is_exact = _has_an_exact_limit(cycle.usage.get(name, Usage()), signal)
            past = after_an_early_restart(past, series.samples[-1][1], series.leak.limit, is_exact=is_exact)
        if past != before:
            past_runs[str(signal)] = past._replace(time=cycle.now, version=component.version)
    leak_rates = dict(component.leak_rates)
    if pressing := most_pressing(ended):
        leak_rates[str(pressing[0])] = pressing[1].trend.rate
    cycle.put_component(name, replace(component, past_runs=past_runs, leak_rates=leak_rates))
    cycle.put_set_state(name, past_runs=past_runs)
    cycle.past_runs_by_pool = None


def _has_an_exact_limit(usage: Usage, signal: str) -> bool:
    """Says whether the component is sure to live until the signal reaches its limit. A runtime may give up sooner."""
    if signal == Resource.MEMORY:
        return usage.memory_limit_source not in (CeilingSource.RUNTIME, CeilingSource.DEATHS)
    return signal in (Resource.DESCRIPTORS, Resource.THREADS, Resource.DISK_SPACE)


def _announce(cycle: Cycle, name: str) -> None:
    """Records when a leak's deadline appears and when it goes. `status` has the moves in between."""
    pressing, announced = most_pressing(cycle.resource_series[name]), cycle.components[name].leaking
    component = cycle.settings.components[name]
    if pressing and pressing[0] != announced:
        signal, leak, _ = pressing
        assert leak.exhaustion is not None
        assert leak.earliest is not None
        likely, earliest = (format_duration(max(time - cycle.now, 0)) for time in (leak.exhaustion, leak.earliest))
        if leak.exhaustion > cycle.now:
            when = f"it will reach in {likely}, or at the earliest {earliest}"
        else:
            when = "its peaks have reached"
        cycle.record(EventKind.LEAK, f"{describe(component, signal, leak)}, which {when}", component=name)
        cycle.put_set_state(name, leaked=signal)
    elif announced and not pressing:
        if cycle.resource_series[name].get(announced, _NO_SERIES).leak:
            return  # it still grows, and its deadline may come and go for as long as that is far off
        reason = f"{signals.in_words(component, announced)} is no longer set to reach the limit soon"
        cycle.record(EventKind.LEAK, reason, component=name)
    cycle.change_component(name, leaking=pressing[0] if pressing else None)


def describe(component: Component, signal: str, leak: Leak) -> str:
    """Returns a clause on how fast the signal grows, and towards what limit."""
    unit, per_unit = per_unit_of_time(leak.trend.span)
    spell = component.unit_of(signal).spell
    limit = f" towards a limit of {spell(leak.limit)}" if leak.limit else ""
    return f"{signals.in_words(component, signal)} grows by {spell(leak.trend.rate * unit)} {per_unit}{limit}"
