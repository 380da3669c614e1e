"""Feeds each component's samples to its leak forecasts, and records what they find."""

from collections.abc import Mapping
from dataclasses import replace

from rejuvd.config.components import Component
from rejuvd.config.quantities import DAY, HOUR, MINUTE, format_duration
from rejuvd.core.cycle import Cycle
from rejuvd.core.forecast import exhaustion
from rejuvd.core.forecast.exhaustion import Leak, Resource, ResourceSeries
from rejuvd.core.forecast.odds import Odds
from rejuvd.core.measure import signals, time_series
from rejuvd.core.messages.events import EventKind
from rejuvd.core.messages.samples import Gauge, Usage

_UNITS = ((DAY, "a day"), (HOUR, "an hour"), (MINUTE, "a minute"))
_NO_SERIES = ResourceSeries()


def take_sample(cycle: Cycle, name: str, usage: Usage, followed: Mapping[str, Gauge]) -> None:
    """Adds a sample to the series of each signal that is followed, and reschedules if a leak's deadline moves."""
    before = cycle.resource_series.get(name, {})
    finest = time_series.finest_for(cycle.settings.daemon.sample_interval)
    resource_series = cycle.resource_series[name] = dict(before)
    moved = False
    for signal, (value, limit, *_) in followed.items():
        old = before.get(signal, _NO_SERIES)
        if value is None:
            continue
        if old.trends is None:
            old = old._replace(leaked_before=_has_leaked(cycle, name, signal))
        is_expected = signal == Resource.MEMORY and _is_below_its_plateau(usage)
        new = exhaustion.with_sample(old, value, None if is_expected else limit, cycle.now, finest)
        new = resource_series[signal] = new._replace(leak=None) if is_expected else new
        moved |= old.trends is None or (old.leak and old.leak.deadline) != (new.leak and new.leak.deadline)
    if moved:
        _announce(cycle, name)
        cycle.reschedule(name)


def _has_leaked(cycle: Cycle, name: str, signal: str) -> bool:
    """Says whether an earlier run ended on this signal's way to its limit."""
    component = cycle.components[name]
    return component.leaked == signal or any(
        death.ran_out == signal or (signal == Resource.MEMORY and death.size) for death in component.deaths
    )


def _is_below_its_plateau(usage: Usage) -> bool:
    """Says whether memory is still within what its runtime takes by design, and has room for."""
    plateau, limit = usage.memory_plateau, usage.memory_limit
    return plateau is not None and (usage.memory or 0) < plateau and (limit is None or plateau < limit)


def followed_by(component: Component, resource_series: Mapping[str, ResourceSeries]) -> dict[str, ResourceSeries]:
    """Returns the series that new settings still follow. Their usual limits are reset, since limits may differ now."""
    return {
        signal: series._replace(usual_limit=0.0)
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
        signal: Odds((leak.seen, leak.earliest + 1, leak.latest + 2), (0.0, 0.05, 0.95))
        for signal, series in cycle.resource_series.get(name, {}).items()
        if (leak := series.leak) and leak.deadline and leak.earliest and leak.latest
    }


def end_of_life(cycle: Cycle, name: str) -> None:
    """Drops the component's series, since a new life starts without evidence, and notes what was leaking."""
    cycle.resource_series.pop(name, None)
    component = cycle.components[name]
    cycle.put_component(name, replace(component, leaking=None, leaked=component.leaking))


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
    elif announced and not pressing:
        reason = f"{signals.in_words(component, announced)} is no longer set to reach the limit soon"
        cycle.record(EventKind.LEAK, reason, component=name)
    cycle.put_component(name, replace(cycle.components[name], leaking=pressing[0] if pressing else None))


def describe(component: Component, signal: str, leak: Leak) -> str:
    """Returns a clause on how fast the signal grows, and towards what limit."""
    units = ((seconds, words) for seconds, words in _UNITS if leak.trend.span >= seconds)
    unit, per_unit = next(units, (1.0, "a second"))
    spell = component.unit_of(signal).spell
    limit = f" towards a limit of {spell(leak.limit)}" if leak.limit else ""
    return f"{signals.in_words(component, signal)} grows by {spell(leak.trend.rate * unit)} {per_unit}{limit}"
